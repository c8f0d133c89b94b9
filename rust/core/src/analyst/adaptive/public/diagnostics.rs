//! The warnings of a regression with public covariates. They come from the tallies alone.

use super::covariates::Covariates;
use super::{Fit, Problem, Stage};
use crate::analyst::NO_VARIATION;
use crate::protocol::public::Score;

/// A trend over the rounds warns past this many standard errors.
const TREND: f64 = 4.0;

pub(super) const STILL_SEARCHING: &str = "too few people: all of them were spent on finding the \
    outcomes, so the interval is unbounded. Check for missing or unreadable outcomes, tighten \
    y_bounds, or collect more people or rounds";
const DRIFTS: &str = "the estimate still drifts: early and late reports disagree, so it is for a \
    mix of them. If the outcomes changed during the collection, add time as a covariate";

/// Whether the covariates leave a parameter open. The intercept is the prediction at zero, so it
/// is open with any feature that is constant elsewhere.
pub(super) fn is_collinear(j: usize, covariates: &Covariates, problem: &Problem) -> bool {
    let flags = &covariates.model.is_collinear;
    let is_away = |k: usize| flags[k] && covariates.origin[k - 1] != 0.0;
    flags[j] || (j == 0 && problem.model.design.intercept && (1..flags.len()).any(is_away))
}

/// Why a parameter is unbounded.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    Collinear,
    Outlier,
    TooFew,
}

/// `causes` has an entry for each parameter.
pub(super) fn warnings(
    fit: &Fit,
    stages: &[Stage],
    causes: &[Option<Cause>],
    problem: &Problem,
) -> Vec<String> {
    let names = &problem.plan.names;
    let named = |all: &[usize]| {
        let quoted: Vec<_> = all.iter().take(5).map(|&j| format!("'{}'", names[j])).collect();
        quoted.join(", ") + if all.len() > quoted.len() { " and others" } else { "" }
    };
    let [collinear, swayed, lost] = [Cause::Collinear, Cause::Outlier, Cause::TooFew]
        .map(|cause| (0..causes.len()).filter(|&j| causes[j] == Some(cause)).collect::<Vec<_>>());
    let mut warnings = Vec::new();
    if !swayed.is_empty() {
        warnings.push(format!(
            "a few people decide {}, so the interval is unbounded. Clip or take the logarithm of a \
             covariate that has outliers or a code for missing values, or merge a small level",
            named(&swayed)
        ));
    }
    if !collinear.is_empty() {
        warnings.push(format!(
            "the covariates do not identify {}, so the interval is unbounded: drop a constant or \
             collinear column, or a level that nobody has",
            named(&collinear)
        ));
    }
    if !lost.is_empty() {
        let cure = match (lost.len() == names.len(), problem.score) {
            (false, Score::Whole {}) => "Merge a level that is small or separates the outcomes",
            (false, _) => "Merge a small level, drop a column that hardly varies",
            (true, Score::Side { .. }) => {
                "Check for missing or unreadable outcomes, give heaped ones a resolution"
            }
            (true, _) => "Check for missing or unreadable outcomes",
        };
        warnings.push(format!(
            "too few people to pin down {}, so the interval is unbounded. {cure}, or collect more \
             people",
            named(&lost)
        ));
    } else if has_trend(fit, stages) {
        warnings.push(DRIFTS.to_owned());
    }
    if stages[stages.len() - 1].variance < 1e-24 * fit.jacobian.rise.powi(2) {
        warnings.push(NO_VARIATION.to_owned());
    }
    warnings
}

/// A round's mean residual at the root.
struct Reading {
    time: f64,
    residual: f64,
    precision: f64,
}

/// Whether the rounds' mean residuals have a slope in time, beyond both their noise and their
/// scatter. A daily cycle has scatter, but no slope.
fn has_trend(fit: &Fit, stages: &[Stage]) -> bool {
    let (mut clock, mut readings) = (0.0, Vec::new());
    for ((stage, weights), centre) in stages.iter().zip(&fit.weights).zip(&fit.centres) {
        let people = stage.tally.count() as f64;
        let at_centre = stage.at_centre();
        let asked = at_centre.dot(&stage.people);
        let explained = fit.jacobian.mean_rise.dot(&(centre - &fit.root));
        readings.push(Reading {
            time: clock + people / 2.0,
            residual: stage.sums.row(0).tr_dot(&at_centre) / asked - explained,
            precision: asked * weights.centre / stage.variance,
        });
        clock += people;
    }
    let sum = |of: &dyn Fn(&Reading) -> f64| -> f64 {
        readings.iter().map(|reading| reading.precision * of(reading)).sum()
    };
    let total = sum(&|_| 1.0);
    let (time, residual) = (sum(&|r| r.time) / total, sum(&|r| r.residual) / total);
    let explained = sum(&|r| (r.time - time) * (r.residual - residual)).powi(2)
        / sum(&|r| (r.time - time).powi(2));
    let scatter = sum(&|r| (r.residual - residual).powi(2)) - explained;
    let effective_rounds = total * total / sum(&|r| r.precision);
    effective_rounds > 3.0
        && explained > TREND * TREND * (scatter / (effective_rounds - 2.0)).max(1.0)
}
