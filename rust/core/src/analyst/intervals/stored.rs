//! The block bootstrap of a path that the caller has stored.

use std::ops::Range;

use rand_distr::{ChiSquared, Distribution};

use super::bootstrap::{Resampling, check_resamples};
use crate::analyst::paper::blocks::{STRETCHES, paper_block_length};
use crate::analyst::paper::diagnostics::{DRIFT_STANDARD_ERRORS, first_to_drift};
use crate::support::linalg::Matrix;
use crate::support::random::Purpose;
use crate::support::rows::{self, Column};
use crate::support::simd::{Lanes, PAGE, lanes, page_sum};
use crate::support::{Error, Progress, Result, ensure, invalid, limits};

/// With this many independent blocks, the paper's 95% interval covers 93% of the time.
const ENOUGH_BLOCKS: usize = 20;

/// The block bootstrap of a stored path.
#[derive(Clone, Debug)]
pub struct PathBootstrap {
    /// The mean of the iterates.
    pub params: Vec<f64>,
    /// The standard deviations of the bootstrap's law.
    pub standard_errors: Vec<f64>,
    /// The centred replicates of each coordinate in turn.
    pub replicates: Vec<f64>,
    /// The number of iterates in a block.
    pub block_length: usize,
}

impl PathBootstrap {
    /// Resample a path, given as one column for each coordinate. Blocks have ⌊n^0.75⌋ iterates by
    /// default, and those after the last whole block count in the mean alone. With fewer than 20
    /// blocks the replicates are given the tails of Student's t.
    pub fn new(
        path: &[&dyn Column],
        block_length: Option<usize>,
        resampling: &Resampling,
    ) -> Result<Self> {
        Self::with_warnings(path, block_length, resampling).map(|(bootstrap, _)| bootstrap)
    }

    /// [`Self::new`], and the reasons, found in the path, why its intervals may not cover.
    pub fn with_warnings(
        path: &[&dyn Column],
        block_length: Option<usize>,
        resampling: &Resampling,
    ) -> Result<(Self, Vec<String>)> {
        let (dim, steps) = (path.len(), rows::check(path, path.len())?);
        let on_its_side = (dim > steps.max(1)).then(|| {
            format!(
                "the path was read as {steps} iterates of {dim} parameters. If each row is a \
                 parameter, transpose it"
            )
        });
        match (Self::resample(path, steps, block_length, resampling), on_its_side) {
            (Ok((bootstrap, warnings)), advice) => {
                Ok((bootstrap, advice.into_iter().chain(warnings).collect()))
            }
            (Err(Error::Invalid(cause)), Some(advice)) => Err(invalid!("{cause}: {advice}")),
            (Err(error), _) => Err(error),
        }
    }

    fn resample(
        path: &[&dyn Column],
        steps: usize,
        block_length: Option<usize>,
        resampling: &Resampling,
    ) -> Result<(Self, Vec<String>)> {
        let dim = path.len();
        check_resamples(resampling.count, dim)?;
        ensure!(steps >= 2, "iterates must have at least 2 rows, got {steps}");
        let length =
            block_length.unwrap_or((paper_block_length(steps as u64) as usize).min(steps / 2));
        let least = (steps as u64 * dim as u64).div_ceil(limits::BLOCK_SUMS);
        limits::check_count("block_length", length as u64, least, steps as u64 / 2)?;
        // A few long blocks cannot show a drift, so each is summed in pieces that can.
        let count = steps / length;
        let pieces = (STRETCHES as usize / count).clamp(1, length);
        let edges: Vec<_> = (0..=count * pieces).map(|k| k * length / pieces).collect();
        let (params, stretches) = centred_sums(path, &edges, resampling.progress)?;
        let blocks = Matrix::from_fn(dim, count, |j, k| {
            stretches.row(j).columns(k * pieces, pieces).sum() / (count * length) as f64
        });
        let mut replicates = resampling.replicates(blocks.as_slice(), dim)?;
        if count < ENOUGH_BLOCKS {
            studentize(&mut replicates, count, resampling)?;
        }
        let standard_errors = blocks.row_iter().map(|row| row.norm()).collect();
        let bootstrap = Self { params, standard_errors, replicates, block_length: length };
        Ok((bootstrap, warnings(&stretches)))
    }
}

/// The mean θ̄ of each coordinate, and its sums of θᵢ - θ̄ between neighbouring `edges`.
fn centred_sums(
    path: &[&dyn Column],
    edges: &[usize],
    progress: &Progress,
) -> Result<(Vec<f64>, Matrix)> {
    let (steps, count) = (path[0].rows(), edges.len() - 1);
    let stretches = || edges.windows(2).map(|ends| ends[0]..ends[1]);
    let (mut means, mut centred) = (Vec::new(), Matrix::zeros(path.len(), count));
    for (j, column) in path.iter().enumerate() {
        // Sums around a late iterate do not cancel.
        let centre = *column.get(steps - 1);
        let sum = |rows: Range<usize>| {
            let (largest, sum) = (
                limits::MAGNITUDE * rows.len() as f64,
                sum_about(*column, rows, centre, progress)?,
            );
            ensure!(
                sum.abs() <= largest,
                "iterates must be finite, between -1e100 and 1e100, but coordinate {j} is not: \
                 the path may have diverged"
            );
            Ok(sum)
        };
        let sums = stretches().map(sum).collect::<Result<Vec<_>>>()?;
        let shift = (sums.iter().sum::<f64>() + sum(edges[count]..steps)?) / steps as f64;
        for (k, (rows, sum)) in stretches().zip(sums).enumerate() {
            centred[(j, k)] = sum - rows.len() as f64 * shift;
        }
        means.push(centre + shift);
    }
    Ok((means, centred))
}

/// For m independent normal blocks, θ̄ - θ has the law of sd(θ*)·Z/√(χ²ₘ₋₁/m). The multipliers
/// give only the Z, so divide each replicate by a draw of the rest.
fn studentize(replicates: &mut [f64], blocks: usize, resampling: &Resampling) -> Result<()> {
    let law = ChiSquared::new(blocks as f64 - 1.0).map_err(|error| invalid!("{error}"))?;
    let mut rng = resampling.seed.child(Purpose::Noise, 0).rng();
    for first in 0..resampling.count {
        resampling.progress.check()?;
        let factor = (blocks as f64 / law.sample(&mut rng).max(f64::EPSILON)).sqrt();
        replicates[first..].iter_mut().step_by(resampling.count).for_each(|value| *value *= factor);
    }
    Ok(())
}

fn warnings(stretches: &Matrix) -> Vec<String> {
    let (dim, mut warnings) = (stretches.nrows(), Vec::new());
    let frozen: Vec<_> = (0..dim).filter(|&j| stretches.row(j).norm() == 0.0).collect();
    if let Some(j) = frozen.first() {
        let what = if frozen.len() == dim { "the path" } else { &format!("coordinate {j}") };
        warnings.push(format!(
            "{what} never moves, so its interval has no width. If you append one array that is \
             updated in place, append its .copy()"
        ));
    }
    // The largest of d normal numbers grows as √(2·ln d), and false alarms should not.
    let limit = (DRIFT_STANDARD_ERRORS.powi(2) + 2.0 * libm::log(dim as f64)).sqrt();
    if let Some(j) = first_to_drift(stretches, limit) {
        warnings.push(format!(
            "neighbouring stretches of coordinate {j} are strongly correlated, so the interval may \
             be too short. Pass the iterates and not their running means, drop the start of a path \
             that is still travelling, or use a longer path with longer blocks"
        ));
    }
    warnings
}

/// The sum of some rows, each less `centre`.
fn sum_about(
    column: &dyn Column,
    rows: Range<usize>,
    centre: f64,
    progress: &Progress,
) -> Result<f64> {
    let mut sum = 0.0;
    for first in rows.clone().step_by(PAGE) {
        let mut page = Lanes::<PAGE>::splat(centre);
        column.read(first, &mut page[..PAGE.min(rows.end - first)]);
        sum += page_sum(&lanes!(PAGE, |i| page[i] - centre));
        progress.check()?;
    }
    Ok(sum)
}
