//! The block bootstrap of a path that the caller has stored.

use std::ops::Range;

use super::bootstrap::{Resampling, check_resamples};
use crate::analyst::paper::default_block_length;
use crate::support::ensure;
use crate::support::linalg::Matrix;
use crate::support::rows::{self, Column};
use crate::support::simd::{Lanes, PAGE, lanes, page_sum};
use crate::support::{Progress, Result, limits};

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
    /// default, and those after the last whole block count in the mean alone.
    pub fn new(
        path: &[&dyn Column],
        block_length: Option<usize>,
        resampling: &Resampling,
    ) -> Result<Self> {
        let (dim, steps) = (path.len(), rows::check(path, path.len())?);
        check_resamples(resampling.count, dim)?;
        ensure!(steps >= 2, "iterates must have at least 2 rows, got {steps}");
        let length =
            block_length.unwrap_or((default_block_length(steps as u64) as usize).min(steps / 2));
        let least = (steps as u64 * dim as u64).div_ceil(limits::BLOCK_SUMS);
        limits::check_count("block_length", length as u64, least, steps as u64 / 2)?;
        let mut blocks = Matrix::zeros(dim, steps / length);
        let mut params = Vec::new();
        for (j, column) in path.iter().enumerate() {
            // Sums around a late iterate do not cancel.
            let centre = *column.get(steps - 1);
            let sums = (0..steps).step_by(length).map(|start| {
                sum_about(*column, start..steps.min(start + length), centre, resampling.progress)
            });
            let sums = sums.collect::<Result<Vec<_>>>()?;
            let shift = sums.iter().sum::<f64>() / steps as f64;
            ensure!(
                sums.iter().all(|sum| (sum / length as f64).abs() <= limits::MAGNITUDE),
                "iterates must be finite, between -1e100 and 1e100, but coordinate {j} is not: \
                 the path may have diverged"
            );
            let covered = (blocks.ncols() * length) as f64;
            for (block, sum) in blocks.row_mut(j).iter_mut().zip(sums) {
                *block = (sum - length as f64 * shift) / covered;
            }
            params.push(centre + shift);
        }
        Ok(Self {
            params,
            standard_errors: blocks.row_iter().map(|row| row.norm()).collect(),
            replicates: resampling.replicates(blocks.as_slice(), dim)?,
            block_length: length,
        })
    }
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
