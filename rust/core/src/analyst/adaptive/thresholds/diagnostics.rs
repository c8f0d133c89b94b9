//! The reasons, found from the reports alone, why a level's interval may mislead.

use super::curve::Residual;
use super::reading::{Basis, Reading};
use super::{Answer, Thresholds};
use crate::model::Bounds;
use crate::support::special::wald_p_value;

/// A smooth F passes this misfit in about 1% of runs.
const IRREGULAR: f64 = 9.0;
/// The z-score of a trend.
const TRENDING: f64 = 3.5;
/// An estimate lies beyond a bound if it does so by this many standard errors.
const BEYOND: f64 = 2.0;
/// The information, in units of 1/rise², after which real values would show in the reports, and
/// after which a search of a smooth F would have ended.
const AUDIBLE: f64 = 10.0;
const PLENTY: f64 = 40.0;
/// However many people answer, a search needs about this many rounds and thresholds.
const LEAST_ROUNDS: usize = 3;
const LEAST_THRESHOLDS: usize = 30;
/// Reports are taken for noise unless their χ² has a p-value below this.
const NOISE_P_VALUE: f64 = 1e-4;

const AT_BOUND: &str =
    "the estimate sits at a bound, and the reports put the truth beyond it: widen the bounds";
const NOISE: &str = "the reports look like pure noise, so the interval says nothing: check whether \
    the records are missing or unreadable, as values of the wrong type are. If they are sound, \
    collect more people";
const TOO_FEW: &str = "too few people to measure how steep the distribution is, so the interval is \
    very wide or unbounded: collect more people, raise epsilon, tighten the bounds, or choose \
    fewer levels or a less extreme tau";
const TOO_FEW_ROUNDS: &str = "too few rounds or batches for the search to end, so the interval is \
    very wide or unbounded: open another round, lower batch_size, or collect more people";
const GAP_OR_JUMP: &str = "the values seem to have a gap or a jump near the quantile, so the interval \
    may miss: use conf_int(method='exact'), or give a resolution if the values are heaped";
const UNSETTLED: &str = "the estimate had not settled: the values may have a gap or a jump at the \
    quantile, or follow the order of arrival. Use conf_int(method='exact') for a gap or a jump, give \
    a resolution if the values are heaped, and shuffle rows that are sorted";
const TREND: &str = "the estimate still drifts: the values rose or fell while they were collected. It \
    is the quantile of everyone who answered, and not the latest one: to follow the change, start a \
    new collection for each period";

fn is_noise(answers: &[Answer]) -> bool {
    let squares = answers.iter().map(|answer| answer.information * answer.gradient.powi(2)).sum();
    wald_p_value(squares, answers.len(), f64::INFINITY) > NOISE_P_VALUE
}

/// Whether all of `[low, high]` lies beyond a bound. Dither takes a value at a bound past it.
fn is_beyond(rule: &Thresholds, [low, high]: [f64; 2]) -> bool {
    let slack = rule.model.resolution.unwrap_or(0.0) / 2.0;
    rule.model.bounds.is_some_and(|Bounds(least, most)| high < least - slack || low > most + slack)
}

/// Whether the search took most of the people, although it could choose the size of its rounds.
fn is_mostly_search(rule: &Thresholds, answers: &[Answer], reading: &Reading) -> bool {
    let unused = |(answer, residual): (&Answer, &Residual)| {
        let is_excused = rule.designs[answer.round].was_sized;
        if is_excused { 0.0 } else { answer.information - residual.weight }
    };
    let unused: f64 = answers.iter().zip(&reading.residuals).map(unused).sum();
    unused > answers.iter().map(|answer| answer.information).sum::<f64>() / 2.0
}

pub(super) fn warnings(
    rule: &Thresholds,
    rank: usize,
    answers: &[Answer],
    reading: &Reading,
    expects_missing: bool,
) -> Vec<&'static str> {
    let information: f64 = answers.iter().map(|answer| answer.information).sum();
    let strength = information * rule.levels[rank].first_rise().powi(2);
    let rounds = answers.chunk_by(|a, b| a.round == b.round).count();
    let unsettled = if strength <= PLENTY {
        TOO_FEW
    } else if rounds < LEAST_ROUNDS || answers.len() < LEAST_THRESHOLDS {
        TOO_FEW_ROUNDS
    } else {
        UNSETTLED
    };
    match reading.basis {
        Basis::Exact(ends) if is_beyond(rule, ends) => vec![AT_BOUND],
        Basis::Exact(_) if expects_missing && strength > AUDIBLE && is_noise(answers) => {
            vec![NOISE]
        }
        Basis::Exact(_) => vec![unsettled],
        Basis::Curve { misfit, trend } => {
            let ends = [-BEYOND, BEYOND].map(|errors| reading.value + errors * reading.error);
            let checks = [
                (is_beyond(rule, ends), AT_BOUND),
                (misfit > IRREGULAR, GAP_OR_JUMP),
                (trend.abs() > TRENDING, TREND),
                (is_mostly_search(rule, answers, reading), unsettled),
            ];
            checks.into_iter().filter_map(|(fails, text)| fails.then_some(text)).collect()
        }
    }
}
