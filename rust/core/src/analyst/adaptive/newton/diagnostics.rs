//! The reasons, found from private output alone, why an interval may not cover.

use super::local_fit::LocalLinearFit;
use super::{Problem, Search};
use crate::analyst::NO_VARIATION;
use crate::model::AnyLoss;
use crate::support::linalg::Vector;
use crate::support::special::wald_p_value;

/// A Jacobian is known if it is this many standard errors above zero.
const IDENTIFIED: f64 = 2.5;
/// A slow drift shows best in a few long stretches.
const STRETCHES: f64 = 6.0;

const AT_BOUND: &str =
    "the estimate sits at a bound, so the truth may lie beyond it: widen the bounds";
const MORE_PEOPLE: &str =
    "collect more people, raise epsilon, or choose fewer parameters or a less extreme tau";

fn is_at_bound(theta: &Vector, problem: &Problem) -> bool {
    problem.is_bounded && !problem.model.omits_theta() && theta[0].abs() >= 1.0
}

/// Why the Newton rule has no estimate.
pub(super) fn without_line(search: &Search, problem: &Problem, lacks_blocks: bool) -> String {
    let (kept, needed) = (search.kept, search.latest().size());
    if is_at_bound(search.centre(), problem) {
        AT_BOUND.to_owned()
    } else if lacks_blocks {
        "too few blocks, so the interval is unbounded: lower block_length".to_owned()
    } else if search.dropped > 10 * needed {
        format!("{}. The interval is unbounded", unsettled(search, problem))
    } else {
        format!(
            "too few people: only {kept} report(s) came near the estimate and at least {needed} \
             are needed, so the interval is unbounded. To cure it, {MORE_PEOPLE}"
        )
    }
}

fn unsettled(search: &Search, problem: &Problem) -> String {
    let share = 100.0 * search.dropped as f64 / (search.dropped + search.kept) as f64;
    let cause = match problem.model.loss {
        AnyLoss::Check(_) => "give a resolution if the values are heaped, ",
        AnyLoss::Logistic(_) => "drop a column that separates the classes, ",
        _ => "",
    };
    format!(
        "the estimate had not settled: {share:.0}% of the reports were spent on the search. \
         Shuffle the rows, {cause}tighten the bounds, or collect more people"
    )
}

/// What is wrong with the line through the reports.
pub(super) fn of_line(
    line: &LocalLinearFit,
    search: &Search,
    problem: &Problem,
    names: &[String],
) -> Vec<String> {
    let mut warnings = Vec::new();
    let centre = search.centre().clone();
    if is_at_bound(&line.root, problem) || is_at_bound(&centre, problem) {
        warnings.push(AT_BOUND.to_owned());
    } else if search.dropped > search.kept {
        warnings.push(unsettled(search, problem));
    } else if drifts(line) {
        warnings.push(
            "the estimate still drifts: early and late reports disagree. Shuffle the rows, or \
             check whether the population changed during the collection"
                .to_owned(),
        );
    }
    let (direction, strength) = &line.jacobian.weakest;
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
fn drifts(line: &LocalLinearFit) -> bool {
    let (sums, variances) = line.blocks(&line.locality, line.people.sum() / STRETCHES);
    let statistics = sums.component_mul(&sums) * variances.map(f64::recip);
    let p_value =
        |j: usize| wald_p_value(statistics[j] / line.noise[(j, j)], variances.len(), f64::INFINITY);
    (0..sums.nrows()).any(|j| p_value(j) < 1e-3 / sums.nrows() as f64)
}
