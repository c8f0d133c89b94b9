//! The reasons, found from private output alone, why an interval may be long or wrong.

use super::estimate::Root;
use super::{LocalFit, Problem};
use crate::analyst::{Estimate, NO_VARIATION};
use crate::model::AnyLoss;
use crate::support::linalg::{Matrix, Vector};
use crate::support::special::wald_p_value;

/// The chance that a steady population is said to have a trend.
const FALSE_ALARM: f64 = 1e-3;
/// If no direction has this many standard errors, the reports may hold no signal at all.
const ANY_SIGNAL: f64 = 3.0;
/// A warning lists at most this many parameters.
const MOST_NAMES: usize = 5;
/// Past this level, or below one less it, a milder one needs far fewer people.
const EXTREME_TAU: f64 = 0.85;

const AT_BOUND: &str =
    "the estimate sits at a bound, so the truth may lie beyond it: widen the bounds";

/// What the warnings speak of.
pub(super) struct Situation<'a> {
    pub problem: &'a Problem,
    pub names: &'a [String],
    pub is_robust: bool,
    pub expects_missing: bool,
    pub centre: &'a Vector,
    /// The reports that were kept, and those spent on the search.
    pub kept: u64,
    pub dropped: u64,
}

impl Situation<'_> {
    fn is_at_bound(&self, theta: &Vector) -> bool {
        self.problem.is_bounded && !self.problem.is_linear() && theta[0].abs() >= 1.0
    }

    /// Why there is no estimate, if one needs `needed` reports near the root.
    pub fn without_fit(&self, needed: u64) -> String {
        if self.is_at_bound(self.centre) {
            AT_BOUND.to_owned()
        } else if self.dropped > needed.saturating_mul(100) {
            format!("{}. The interval is unbounded", self.unsettled())
        } else {
            format!(
                "too few people: only {} report(s) came near the estimate and at least {needed} \
                 are needed, so the interval is unbounded. {}",
                self.kept,
                self.cure_of_no_signal()
            )
        }
    }

    pub fn without_blocks(&self, block_length: Option<u64>) -> String {
        let cure = if block_length.is_some() { "lower block_length" } else { "use larger rounds" };
        format!("too few blocks, so the interval is unbounded: {cure}")
    }

    pub fn overflowed(&self) -> String {
        "the estimate overflowed, so the interval is unbounded: rescale the data, or give a start \
         near the truth"
            .to_owned()
    }

    pub fn of_fit(&self, fit: &LocalFit, root: &Root, estimate: &Estimate) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.is_at_bound(&root.theta) || self.is_at_bound(self.centre) {
            warnings.push(AT_BOUND.to_owned());
        } else if has_trend(fit, root) {
            warnings.push(
                "the estimate still drifts: early and late reports disagree, by more than a daily \
                 cycle explains. If the population is changing, estimate each period on its own. \
                 If these are rows in a meaningful order, shuffle them"
                    .to_owned(),
            );
        } else if self.dropped > 2 * self.kept {
            warnings.push(self.unsettled());
        }
        let lost: Vec<usize> =
            (0..self.names.len()).filter(|&j| estimate.is_unbounded(j)).collect();
        if !lost.is_empty() && root.strengths.max() < ANY_SIGNAL {
            warnings.push(format!(
                "too few people to tell the reports from pure noise, so the interval is unbounded. \
                 {}",
                self.cure_of_no_signal()
            ));
        } else if !lost.is_empty() {
            warnings.push(self.not_identified(&lost));
        }
        if fit.noise.diagonal().min() < 1e-12 {
            warnings.push(NO_VARIATION.to_owned());
        }
        warnings
    }

    fn unsettled(&self) -> String {
        let share = 100.0 * self.dropped as f64 / (self.dropped + self.kept) as f64;
        let cure = match self.problem.model.loss {
            AnyLoss::Check(_) if self.problem.model.resolution.is_none() => {
                "give a resolution if the values are heaped"
            }
            AnyLoss::Logistic(_) => "drop any column that separates the classes",
            AnyLoss::Unknown(_) => {
                "check that the gradient rises with θ, give a start near the truth"
            }
            _ => "give a start near the truth",
        };
        format!(
            "the estimate had not settled: {share:.0}% of the reports were spent on the search. If \
             the values change over time, estimate each period on its own, or shuffle the rows. \
             Otherwise {cure}, or collect more people"
        )
    }

    fn not_identified(&self, lost: &[usize]) -> String {
        let quoted = lost.iter().take(MOST_NAMES).map(|&j| format!("'{}'", self.names[j]));
        let mut list = quoted.collect::<Vec<_>>().join(", ");
        if lost.len() > MOST_NAMES {
            list += &format!(" and {} more", lost.len() - MOST_NAMES);
        }
        let (verb, intervals) =
            if lost.len() == 1 { ("is", "its interval") } else { ("are", "their intervals") };
        format!(
            "{list} {verb} not identified by these reports, so {intervals} {verb} unbounded. To \
             cure it, {}",
            self.cure(lost)
        )
    }

    fn cure_of_no_signal(&self) -> String {
        let opening = match self.expects_missing {
            true => {
                "A missing or unreadable record gives pure noise, so check the records. If they \
                 are sound"
            }
            false => "To cure it",
        };
        format!("{opening}, {}", self.cure(&[]))
    }

    /// The one or two things that would most help these parameters, or with none the whole model.
    fn cure(&self, lost: &[usize]) -> String {
        let (model, design) = (&self.problem.model, &self.problem.model.design);
        let is_lost = |j: &usize| lost.is_empty() || lost.contains(&(j + design.first_feature()));
        let features: Vec<_> =
            (0..design.features.len()).filter(is_lost).map(|j| &design.features[j]).collect();
        let is_extreme = |tau: f64| tau.max(1.0 - tau) > EXTREME_TAU;
        let is_regression = !design.features.is_empty() && !model.is_custom();
        let is_linear = matches!(model.loss, AnyLoss::Huber(_));
        let has_number = features.iter().any(|feature| !feature.may_be_dummy());
        let first = if is_regression && !self.is_robust && (has_number || is_linear) {
            "pass robust=True, which learns where the data lie within their bounds"
        } else if is_regression && !lost.is_empty() && has_number {
            "drop a column that is constant or follows from the others"
        } else if is_regression && !lost.is_empty() && !features.is_empty() {
            "merge a rare level with another, or drop a column that is rare, constant or collinear"
        } else if model.tau().is_some_and(is_extreme) {
            "choose a less extreme tau, or collect more people"
        } else {
            "collect more people or raise epsilon"
        };
        let second = match is_regression {
            true => ". If you already know the covariates, pass public_covariates=True",
            false => "",
        };
        format!("{first}{second}")
    }
}

/// Whether the rounds' residuals rise or fall with time, by more than they scatter about that line.
/// A cycle scatters them, and so raises the bar that a trend has to pass.
fn has_trend(fit: &LocalFit, root: &Root) -> bool {
    let (dim, count) = (fit.theta.len(), fit.rounds.len());
    if count < 4 {
        return false;
    }
    let people = Vector::from_fn(count, |r, _| fit.rounds[r].moments.people);
    let time = Vector::from_fn(count, |r, _| people.rows(0, r).sum() + people[r] / 2.0);
    let weights = Vector::from_fn(count, |r, _| fit.rounds[r].locality_weight * people[r]);
    let centred = |values: Vector| values.add_scalar(-values.dot(&weights) / weights.sum());
    let time = centred(time);

    let jacobian = &root.jacobian;
    let slope =
        &jacobian.left * Matrix::from_diagonal(&jacobian.values) * jacobian.right.transpose();
    let residuals = fit.rounds.iter().map(|round| {
        let moments = round.moments;
        &moments.gradient - &slope * (&moments.theta - &fit.theta) - &fit.bend * round.distance
    });
    let residuals = Matrix::from_columns(&residuals.collect::<Vec<_>>());
    (0..dim).any(|j| {
        let residual = centred(residuals.row(j).transpose());
        let inner = |a: &Vector, b: &Vector| a.component_mul(b).dot(&weights);
        let explained = inner(&residual, &time).powi(2) / inner(&time, &time);
        let degrees_of_freedom = count as f64 - 2.0;
        let scatter = (inner(&residual, &residual) - explained) / degrees_of_freedom;
        let statistic = explained / scatter.max(fit.noise[(j, j)]);
        wald_p_value(statistic, 1, degrees_of_freedom) < FALSE_ALARM / dim as f64
    })
}
