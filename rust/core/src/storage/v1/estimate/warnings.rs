//! The reasons, found from private output alone, why an interval may not cover.

use super::frame::{Frame, Score};
use super::line::Line;
use crate::storage::v1::Tuner;
use crate::support::linalg::{Matrix, Vector};
use crate::support::special::wald_p_value;

/// A slope is known if it is this many standard errors above zero.
const IDENTIFIED: f64 = 2.5;
/// A slow drift shows best in a few long stretches.
const STRETCHES: f64 = 6.0;

pub const DIVERGED: &str = "the iterates diverged, so the interval is unbounded: \
    use a smaller c in PolynomialStep, or step='auto'";
const NO_VARIATION: &str = "the reports hardly vary, so the interval has almost no width: \
    check whether the data are constant or fit the model exactly";
const AT_BOUND: &str =
    "the estimate sits at a bound, so the truth may lie beyond it: widen the bounds";
const MORE_PEOPLE: &str =
    "collect more people, raise epsilon, or choose fewer parameters or a less extreme tau";

pub fn too_few_blocks(steps: u64, length: u64) -> String {
    format!(
        "too few people: {steps} step(s) do not fill two blocks of {length}, so the interval is \
         unbounded: collect more people, or lower block_length or batch_size"
    )
}

/// Under the paper's rule, the blocks must look independent.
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

fn is_at_bound(theta: &Vector, frame: &Frame) -> bool {
    frame.is_bounded && !frame.omits_theta() && theta[0].abs() >= 1.0
}

/// Why the self-tuning rule has no estimate.
pub fn without_line(tuner: &Tuner, frame: &Frame, lacks_blocks: bool) -> String {
    let (kept, needed) = (tuner.clock(), tuner.current().length());
    if is_at_bound(&tuner.current().centre(), frame) {
        AT_BOUND.to_owned()
    } else if lacks_blocks {
        "too few blocks, so the interval is unbounded: lower block_length".to_owned()
    } else if tuner.dropped > 10 * needed {
        format!("{}. The interval is unbounded", unsettled(tuner, frame))
    } else {
        format!(
            "too few people: only {kept} report(s) came near the estimate and at least {needed} \
             are needed, so the interval is unbounded. To cure it, {MORE_PEOPLE}"
        )
    }
}

fn unsettled(tuner: &Tuner, frame: &Frame) -> String {
    let share = 100.0 * tuner.dropped as f64 / (tuner.dropped + tuner.clock()) as f64;
    let cause = match frame.score {
        Score::Quantile { .. } => "give a resolution if the values are heaped, ",
        Score::Logistic => "drop a column that separates the classes, ",
        _ => "",
    };
    format!(
        "the estimate had not settled: {share:.0}% of the reports were spent on the search. \
         Shuffle the rows, {cause}tighten the bounds, or collect more people"
    )
}

/// What is wrong with the line through the reports.
pub fn of_line(line: &Line, tuner: &Tuner, frame: &Frame, names: &[String]) -> Vec<String> {
    let mut warnings = Vec::new();
    let centre = tuner.current().centre();
    if is_at_bound(&line.root, frame) || is_at_bound(&centre, frame) {
        warnings.push(AT_BOUND.to_owned());
    } else if tuner.dropped > tuner.clock() {
        warnings.push(unsettled(tuner, frame));
    } else if drifts(line) {
        warnings.push(
            "the estimate still drifts: early and late reports disagree. Shuffle the rows, or \
             check whether the population changed during the collection"
                .to_owned(),
        );
    }
    let (direction, strength) = &line.slope.weakest;
    if *strength < IDENTIFIED {
        warnings.push(match names {
            [_] => format!("too few people to measure how steep the gradient is: {MORE_PEOPLE}"),
            _ => format!(
                "a direction is not identified, mostly in {}: drop a constant, collinear, rare or \
                 separating column, tighten x_bounds, or {MORE_PEOPLE}",
                main_names(direction, names)
            ),
        });
    }
    if line.noise.diagonal().min() < 1e-12 {
        warnings.push(NO_VARIATION.to_owned());
    }
    warnings
}

fn main_names(direction: &Vector, names: &[String]) -> String {
    let is_main = |j: &usize| direction[*j].abs() >= direction.amax() / 2.0;
    let quoted: Vec<_> =
        (0..names.len()).filter(is_main).take(5).map(|j| format!("'{}'", names[j])).collect();
    quoted.join(", ")
}

/// Whether long stretches of the run disagree by more than noise, at a false-alarm rate of 0.1%.
fn drifts(line: &Line) -> bool {
    let (sums, variances) = line.blocks(&line.trust, line.people.sum() / STRETCHES);
    let statistics = sums.component_mul(&sums) * variances.map(f64::recip);
    let p_value =
        |j: usize| wald_p_value(statistics[j] / line.noise[(j, j)], variances.len(), f64::INFINITY);
    (0..sums.nrows()).any(|j| p_value(j) < 1e-3 / sums.nrows() as f64)
}
