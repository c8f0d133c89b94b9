//! Means and sums of the iterates, read from their snapshots.

use super::Snapshots;
use crate::support::linalg::{Matrix, Vector};
use crate::support::{Progress, Result};

/// The running mean of the iterates under the paper's rule.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AveragedPath {
    /// Evenly spaced steps, and then the last one.
    pub steps: Vec<u64>,
    /// The mean of each parameter, step after step.
    pub means: Vec<f64>,
}

impl AveragedPath {
    /// From the path of each level. They may differ in length by a step.
    pub(crate) fn of(levels: &[Snapshots]) -> Self {
        let last = levels.iter().map(|level| Path(level).steps()).max().unwrap_or(0);
        let spacing = levels.iter().map(|level| level.schedule.spacing()).max().unwrap_or(1);
        let steps: Vec<_> = (1..=last.div_ceil(spacing)).map(|k| last.min(k * spacing)).collect();
        let mut means = Vec::new();
        for &step in &steps {
            for path in levels.iter().map(Path) {
                means.extend(&path.mean(path.nearest(step)));
            }
        }
        Self { steps, means }
    }
}

/// A path's snapshots, from step 0 to its latest step.
pub(super) struct Path<'a>(pub &'a Snapshots);

impl Path<'_> {
    pub fn dim(&self) -> usize {
        self.0.values.len() / self.0.steps.len()
    }

    pub fn steps(&self) -> u64 {
        self.0.steps[self.last()]
    }

    pub fn last(&self) -> usize {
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

    pub fn mean(&self, snapshot: usize) -> Vector {
        Vector::from_fn(self.dim(), |j, _| self.0.values[snapshot * self.dim() + j][0])
    }

    /// V/n at a snapshot.
    pub fn normaliser(&self, snapshot: usize) -> Vector {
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

    /// The terms bₖ of the first `count` blocks. A block ends at the nearest snapshot.
    pub fn blocks(&self, count: u64, length: u64, progress: &Progress) -> Result<Matrix> {
        let mut blocks = Matrix::zeros(self.dim(), count as usize);
        for k in 0..count {
            progress.check()?;
            let [start, end] = [k, k + 1].map(|edge| self.nearest(edge * length));
            blocks.set_column(k as usize, &(self.sum(start, end) / (count as f64 * length as f64)));
        }
        Ok(blocks)
    }
}
