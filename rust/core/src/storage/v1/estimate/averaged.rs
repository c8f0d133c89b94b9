//! The mean of the iterates under the paper's rule.

use super::warnings;
use crate::analyst::Estimate;
use crate::storage::v1::{Averager, Schedule, Sums};
use crate::support::linalg::{Matrix, Vector, product};

/// The running mean and the self-normaliser of each coordinate, from step 0 to the latest.
struct Path {
    steps: Vec<u64>,
    values: Vec<[f64; 2]>,
}

impl Path {
    fn new(averager: &Averager) -> Self {
        let n = averager.steps.max(1) as f64;
        let summary = |sums: &Sums| {
            let shift = sums.partial / n;
            let moment = sums.moment - shift * (n * (n + 1.0) * (2.0 * n + 1.0) / 6.0);
            let squares = sums.squares - shift * (sums.moment + moment);
            [sums.centre + shift, squares.max(0.0) / (n * n)]
        };
        let now: Vec<_> = averager.sums.iter().map(summary).collect();
        let mut steps = [&[0], &averager.marks.steps[..]].concat();
        let mut values = [&now[..], &averager.marks.values].concat();
        if steps.last() != Some(&averager.steps) {
            steps.push(averager.steps);
            values.extend(now);
        }
        Self { steps, values }
    }

    fn dim(&self) -> usize {
        self.values.len() / self.steps.len()
    }

    fn steps(&self) -> u64 {
        self.steps[self.last()]
    }

    fn last(&self) -> usize {
        self.steps.len() - 1
    }

    /// The mark closest to a step.
    fn nearest(&self, step: u64) -> usize {
        let steps = &self.steps;
        let after = steps.partition_point(|&mark| mark < step).min(self.last());
        after
            - usize::from(
                after > 0 && step.abs_diff(steps[after - 1]) < step.abs_diff(steps[after]),
            )
    }

    fn mean(&self, mark: usize) -> Vector {
        Vector::from_fn(self.dim(), |j, _| self.values[mark * self.dim() + j][0])
    }

    /// V/n at a mark.
    fn normaliser(&self, mark: usize) -> Vector {
        let steps = self.steps[mark] as f64;
        Vector::from_fn(self.dim(), |j, _| self.values[mark * self.dim() + j][1] / steps)
    }

    fn length(&self, start: usize, end: usize) -> f64 {
        (self.steps[end] - self.steps[start]) as f64
    }

    /// The sum of θᵢ - θ̄ between two marks.
    fn sum(&self, start: usize, end: usize) -> Vector {
        let up_to = |mark: usize| (self.mean(mark) - self.mean(self.last())) * self.length(0, mark);
        up_to(end) - up_to(start)
    }
}

pub fn estimate(averager: &Averager, gamma: f64) -> Estimate {
    let path = Path::new(averager);
    let (dim, steps, params) = (path.dim(), path.steps(), path.mean(path.last()));
    let length = match averager.marks.schedule {
        Schedule::Exact { block_length, .. }
        | Schedule::Grid { block_length: Some(block_length), .. } => block_length,
        Schedule::Grid { spacing, .. } => {
            let root = (steps as f64).sqrt();
            ((root * root.sqrt()) as u64 / spacing).max(1) * spacing
        }
    };
    let count = (steps / length) as usize;
    if count < 2 {
        return Estimate::unbounded(params, warnings::too_few_blocks(steps, length));
    }
    let mut blocks = Matrix::zeros(dim, count);
    for k in 0..count {
        let [start, end] = [k, k + 1].map(|edge| path.nearest(edge as u64 * length));
        blocks.set_column(k, &(path.sum(start, end) / (count as f64 * length as f64)));
    }
    let covariance = product(&blocks, &blocks.transpose());
    if !covariance.iter().all(|entry| entry.is_finite()) {
        return Estimate::unbounded(params, warnings::DIVERGED.to_owned());
    }
    Estimate {
        batch_means_variance: Some(batch_means(&path, gamma)),
        self_normalized_variance: Some(path.normaliser(path.last())),
        warnings: warnings::of_blocks(&blocks),
        ..Estimate::new(params, covariance, Matrix::zeros(dim, dim), blocks)
    }
}

/// Where the batches of Chen, Lee, Tong and Zhang (2020) end.
fn batch_ends(steps: u64, gamma: f64) -> impl Iterator<Item = u64> {
    let batches = libm::pow(steps as f64, (1.0 - gamma) / 2.0) as u64 + 1;
    let share = move |k: u64| libm::pow(k as f64 / batches as f64, 1.0 / (1.0 - gamma));
    (1..=batches).map(move |k| (steps as f64 * share(k)) as u64)
}

/// The variance Σ̂/n of each coordinate of θ̄. The first batch is burn-in.
fn batch_means(path: &Path, gamma: f64) -> Vector {
    let mut ends: Vec<usize> =
        batch_ends(path.steps(), gamma).map(|end| path.nearest(end)).collect();
    ends.dedup();
    let [first, _, .., last] = ends[..] else { return Vector::repeat(path.dim(), f64::INFINITY) };
    let batches = (ends.len() - 1) as f64;
    let mean = |start: usize, end: usize| path.sum(start, end) / path.length(start, end);
    let overall = mean(first, last);
    let squares = ends.windows(2).fold(Vector::zeros(path.dim()), |sum, batch| {
        sum + (mean(batch[0], batch[1]) - &overall).map(|gap| gap * gap)
            * path.length(batch[0], batch[1])
    });
    if batches < 2.0 {
        Vector::repeat(path.dim(), f64::INFINITY)
    } else {
        squares / (batches * path.steps() as f64)
    }
}
