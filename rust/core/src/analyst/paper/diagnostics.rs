//! The reasons, found from the path alone, why an interval under the paper's rule may not cover.

use super::blocks::{FEW_BLOCKS, PAPER_GAMMA};
use crate::analyst::NO_VARIATION;
use crate::support::linalg::Matrix;

/// Independent blocks exceed this about once in 400 times.
pub const DRIFT_STANDARD_ERRORS: f64 = 2.8;

pub const DIVERGED: &str = "the iterates diverged, so the interval is unbounded: \
    use a smaller c in PolynomialStep, or step='auto'";

pub fn no_blocks(steps: u64, length: u64) -> String {
    format!(
        "too few people: {steps} step(s) do not fill two blocks of {length}, so the interval is \
         unbounded: collect more people, or lower block_length or batch_size"
    )
}

/// Above the paper's γ even a long path has few blocks, so only a short one is at fault.
pub fn few_blocks(steps: u64, count: u64, gamma: f64) -> Option<String> {
    let is_short = gamma <= PAPER_GAMMA || steps < FEW_BLOCKS.pow(4);
    (count < FEW_BLOCKS && is_short).then(|| {
        format!(
            "too few people: there are only {count} blocks, so the interval is long and may be \
             wrong. Collect more people, or lower block_length or batch_size"
        )
    })
}

/// The first coordinate whose neighbouring blocks have a correlation above a half, and more than
/// `standard_errors` above zero.
pub fn first_to_drift(blocks: &Matrix, standard_errors: f64) -> Option<usize> {
    let count = blocks.ncols();
    let jumps = blocks.columns(1, count - 1) - blocks.columns(0, count - 1);
    // Von Neumann's ratio gives the correlation of neighbours, whose standard error is 1/√m.
    let correlation =
        |j: usize| 1.0 - jumps.row(j).norm_squared() / (2.0 * blocks.row(j).norm_squared());
    let limit = (standard_errors / (count as f64).sqrt()).max(0.5);
    (0..blocks.nrows()).find(|&j| correlation(j) > limit)
}

/// The blocks must vary, and look independent.
pub fn of_blocks(blocks: &Matrix) -> Vec<String> {
    let mut warnings = Vec::new();
    if blocks.row_iter().any(|row| row.norm() == 0.0) {
        warnings.push(NO_VARIATION.to_owned());
    }
    if first_to_drift(blocks, DRIFT_STANDARD_ERRORS).is_some() {
        warnings.push(
            "the iterates still drift: neighbouring blocks are strongly correlated. Choose c, \
             gamma and start to suit the scale of the data, shuffle the rows, or use step='auto'"
                .to_owned(),
        );
    }
    warnings
}
