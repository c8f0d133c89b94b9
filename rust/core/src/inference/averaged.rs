//! The estimate under the paper's rule: the mean of the iterates.

use super::{Estimate, TracePoint, batch_means, diagnostics, self_normalized};
use crate::linalg::{Matrix, Vector, product};
use crate::step::Marks;
use crate::{Progress, Result};

/// A path's marks, from step 0 to its latest step.
pub(super) struct Path<'a>(&'a Marks);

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

    /// The mark closest to a step.
    pub fn nearest(&self, step: u64) -> usize {
        let steps = &self.0.steps;
        let after = steps.partition_point(|&mark| mark < step).min(self.last());
        after
            - usize::from(
                after > 0 && step.abs_diff(steps[after - 1]) < step.abs_diff(steps[after]),
            )
    }

    fn mean(&self, mark: usize) -> Vector {
        Vector::from_fn(self.dim(), |j, _| self.0.values[mark * self.dim() + j][0])
    }

    /// V/n at a mark.
    fn normaliser(&self, mark: usize) -> Vector {
        let steps = self.0.steps[mark] as f64;
        Vector::from_fn(self.dim(), |j, _| self.0.values[mark * self.dim() + j][1] / steps)
    }

    pub fn length(&self, start: usize, end: usize) -> f64 {
        (self.0.steps[end] - self.0.steps[start]) as f64
    }

    /// The sum of θᵢ - θ̄ between two marks.
    pub fn sum(&self, start: usize, end: usize) -> Vector {
        let up_to = |mark: usize| (self.mean(mark) - self.mean(self.last())) * self.length(0, mark);
        up_to(end) - up_to(start)
    }
}

pub(crate) fn estimate(marks: &Marks, gamma: f64, progress: &Progress) -> Result<Estimate> {
    let path = Path(marks);
    let (dim, steps, params) = (path.dim(), path.steps(), path.mean(path.last()));
    let length = marks.schedule.block_length(steps);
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
        doubt: Matrix::zeros(dim, dim),
        rivals: Some([batch_means::variances(&path, gamma), path.normaliser(path.last())]),
        warnings: diagnostics::of_blocks(&blocks),
        blocks,
    })
}

/// The running mean with its self-normalised interval, which needs no blocks.
pub(crate) fn trace(marks: &Marks, alpha: f64, progress: &Progress) -> Result<Vec<TracePoint>> {
    let (path, critical) = (Path(marks), self_normalized::critical_value(alpha));
    let point = |mark: usize| TracePoint {
        steps: marks.steps[mark],
        params: path.mean(mark),
        margins: path.normaliser(mark).map(|variance| critical * variance.sqrt()),
    };
    (1..=path.last()).map(|mark| progress.check().map(|()| point(mark))).collect()
}
