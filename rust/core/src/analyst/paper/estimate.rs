//! The estimate under the paper's rule: the mean θ̄ of the iterates (Polyak and Juditsky 1992).
//!
//! With m blocks of l iterates, block k's term is bₖ = Σ_{i in block k} (θᵢ - θ̄)/(m·l). The
//! covariance is that of the bootstrap's law, Σₖ bₖbₖᵀ (Dette and Graw 2024, section 3).
//!
//! The paper takes that covariance as exact, which few blocks do not allow. Away from its own
//! settings, the terms are scaled by √(m/(m - 1)) and have m - 1 degrees of freedom, as in
//! Student's interval for the mean of m independent blocks.

use super::blocks::{STRETCHES, is_papers_interval};
use super::path::Path;
use super::{Snapshots, batch_means, diagnostics, self_normalized};
use crate::analyst::{Estimate, TracePoint};
use crate::support::linalg::{Matrix, product};
use crate::support::{Progress, Result, limits};

/// The blocks are the run's own, unless a `block_length` is given.
pub(crate) fn estimate(
    snapshots: &Snapshots,
    gamma: f64,
    block_length: Option<u64>,
    progress: &Progress,
) -> Result<Estimate> {
    let path = Path(snapshots);
    let (dim, steps, params) = (path.dim(), path.steps(), path.mean(path.last()));
    let own_length = snapshots.schedule.block_length(steps, gamma);
    let length = block_length.unwrap_or(own_length);
    if length != own_length {
        limits::check_count("block_length", length, snapshots.schedule.spacing(), steps / 2)?;
    }
    let count = steps / length;
    if count < 2 {
        return Ok(Estimate::unbounded(params, diagnostics::no_blocks(steps, length)));
    }
    let mut blocks = path.blocks(count, length, progress)?;
    let is_papers = is_papers_interval(count, gamma);
    let degrees_of_freedom = (count - 1) as f64;
    if !is_papers {
        blocks *= (count as f64 / degrees_of_freedom).sqrt();
    }
    let covariance = product(&blocks, &blocks.transpose());
    if !covariance.iter().all(|entry| entry.is_finite()) {
        return Ok(Estimate::unbounded(params, diagnostics::DIVERGED.to_owned()));
    }
    let uncertainty =
        if is_papers { Matrix::zeros(dim, dim) } else { &covariance / (2.0 * degrees_of_freedom) };
    // A few long blocks cannot show that the path still remembers its past, but shorter ones do.
    let mut warnings = if is_papers || count >= STRETCHES || steps < STRETCHES {
        diagnostics::of_blocks(&blocks)
    } else {
        diagnostics::of_blocks(&path.blocks(STRETCHES, steps / STRETCHES, progress)?)
    };
    warnings.extend(diagnostics::few_blocks(steps, count, gamma));
    Ok(Estimate {
        batch_means_variance: Some(batch_means::variances(&path, gamma)),
        self_normalized_variance: Some(path.normaliser(path.last())),
        warnings,
        ..Estimate::new(params, covariance, uncertainty, blocks)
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
