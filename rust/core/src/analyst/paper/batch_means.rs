//! Batch means (Chen, Lee, Tong and Zhang 2020): Σ̂ = Σₖ nₖ(mₖ - m̄)²/M over M growing batches.

use super::path::Path;
use super::snapshots::batch_ends;
use crate::support::linalg::Vector;

/// The variance Σ̂/n of each coordinate of θ̄. The first batch is burn-in.
pub(super) fn variances(path: &Path, gamma: f64) -> Vector {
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
