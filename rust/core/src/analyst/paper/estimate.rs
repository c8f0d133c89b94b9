//! The estimate under the paper's rule: the mean θ̄ of the iterates (Polyak and Juditsky 1992).
//!
//! With m blocks of l iterates, block k's term is bₖ = Σ_{i in block k} (θᵢ - θ̄)/(m·l). The
//! covariance is that of the bootstrap's law, Σₖ bₖbₖᵀ (Dette and Graw 2024, section 3).

use super::{Snapshots, batch_means, diagnostics, self_normalized};
use crate::analyst::{Estimate, TracePoint};
use crate::support::linalg::{Matrix, Vector, product};
use crate::support::{Progress, Result};

/// A path's snapshots, from step 0 to its latest step.
pub(super) struct Path<'a>(&'a Snapshots);

impl Path<'_> {
    pub fn dim(&self) -> usize {
        self.0.values.len() / self.0.steps.len()
    }

    pub fn steps(&self) -> u64 {
        self.0.steps[self.last()]
    }

    fn last(&self) -> usize {
        self.0.steps.len() - 1
    }

    /// The snapshot closest to a step.
    pub fn nearest(&self, step: u64) -> usize {
        let steps = &self.0.steps;
        let after = steps.partition_point(|&snapshot| snapshot < step).min(self.last());
        after
            - usize::from(
                after > 0 && step.abs_diff(steps[after - 1]) < step.abs_diff(steps[after]),
            )
    }

    fn mean(&self, snapshot: usize) -> Vector {
        Vector::from_fn(self.dim(), |j, _| self.0.values[snapshot * self.dim() + j][0])
    }

    /// V/n at a snapshot.
    fn normaliser(&self, snapshot: usize) -> Vector {
        let steps = self.0.steps[snapshot] as f64;
        Vector::from_fn(self.dim(), |j, _| self.0.values[snapshot * self.dim() + j][1] / steps)
    }

    pub fn length(&self, start: usize, end: usize) -> f64 {
        (self.0.steps[end] - self.0.steps[start]) as f64
    }

    /// The sum of θᵢ - θ̄ between two snapshots.
    pub fn sum(&self, start: usize, end: usize) -> Vector {
        let up_to = |snapshot: usize| {
            (self.mean(snapshot) - self.mean(self.last())) * self.length(0, snapshot)
        };
        up_to(end) - up_to(start)
    }
}

pub(crate) fn estimate(
    snapshots: &Snapshots,
    gamma: f64,
    block_length: Option<u64>,
    progress: &Progress,
) -> Result<Estimate> {
    let path = Path(snapshots);
    let (dim, steps, params) = (path.dim(), path.steps(), path.mean(path.last()));
    let length = block_length.unwrap_or(snapshots.schedule.block_length(steps));
    let count = (steps / length) as usize;
    if count < 2 {
        return Ok(Estimate::unbounded(params, diagnostics::too_few_blocks(steps, length)));
    }
    let mut blocks = Matrix::zeros(dim, count);
    for k in 0..count {
        progress.check()?;
        let [start, end] = [k, k + 1].map(|edge| path.nearest(edge as u64 * length));
        blocks.set_column(k, &(path.sum(start, end) / (count as f64 * length as f64)));
    }
    let covariance = product(&blocks, &blocks.transpose());
    if !covariance.iter().all(|entry| entry.is_finite()) {
        return Ok(Estimate::unbounded(params, diagnostics::DIVERGED.to_owned()));
    }
    Ok(Estimate {
        params,
        covariance,
        covariance_uncertainty: Matrix::zeros(dim, dim),
        batch_means_variance: Some(batch_means::variances(&path, gamma)),
        self_normalized_variance: Some(path.normaliser(path.last())),
        warnings: diagnostics::of_blocks(&blocks),
        blocks,
    })
}

/// The running mean with its self-normalised interval, which needs no blocks.
pub(crate) fn trace(
    snapshots: &Snapshots,
    alpha: f64,
    progress: &Progress,
) -> Result<Vec<TracePoint>> {
    let (path, critical) = (Path(snapshots), self_normalized::critical_value(alpha));
    let point = |snapshot: usize| TracePoint {
        steps: snapshots.steps[snapshot],
        params: path.mean(snapshot),
        margins: path.normaliser(snapshot).map(|variance| critical * variance.sqrt()),
    };
    (1..=path.last()).map(|snapshot| progress.check().map(|()| point(snapshot))).collect()
}
