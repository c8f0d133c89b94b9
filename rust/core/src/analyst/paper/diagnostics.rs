//! The reasons, found from the path alone, why an interval under the paper's rule may not cover.

use crate::analyst::NO_VARIATION;
use crate::support::linalg::Matrix;

pub const DIVERGED: &str = "the iterates diverged, so the interval is unbounded: \
    use a smaller c in PolynomialStep, or step='auto'";

pub fn too_few_blocks(steps: u64, length: u64) -> String {
    format!(
        "too few people: {steps} step(s) do not fill two blocks of {length}, so the interval is \
         unbounded: collect more people, or lower block_length or batch_size"
    )
}

/// The blocks must look independent.
pub fn of_blocks(blocks: &Matrix) -> Vec<String> {
    let count = blocks.ncols();
    let jumps = blocks.columns(1, count - 1) - blocks.columns(0, count - 1);
    // Von Neumann's ratio gives the correlation of neighbours, whose standard error is 1/√m.
    let correlation =
        |j: usize| 1.0 - jumps.row(j).norm_squared() / (2.0 * blocks.row(j).norm_squared());
    let limit = (2.8 / (count as f64).sqrt()).max(0.5);
    let mut warnings = Vec::new();
    if blocks.row_iter().any(|row| row.norm() == 0.0) {
        warnings.push(NO_VARIATION.to_owned());
    }
    if (0..blocks.nrows()).any(|j| correlation(j) > limit) {
        warnings.push(
            "the iterates still drift: neighbouring blocks are strongly correlated. Choose c and \
             start to suit the scale of the data, shuffle the rows, or use step='auto'"
                .to_owned(),
        );
    }
    if count < 10 {
        warnings.push(format!(
            "too few people: there are only {count} blocks, so the interval is too short. Collect \
             more people, or lower block_length or batch_size"
        ));
    }
    warnings
}
