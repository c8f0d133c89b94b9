//! What a model estimates in a population.

use super::population::{Population, Sampler};
use crate::analyst::Plan;
use crate::model::{AnyLoss, Outcomes};
use crate::support::special::first_where;
use crate::support::{Progress, Result, limits};
use crate::support::{ensure, invalid};

pub(super) fn find(
    population: &Population,
    sampler: &Sampler,
    plan: &Plan,
    progress: &Progress,
) -> Result<Vec<f64>> {
    let coef = match (population, sampler) {
        (Population::Empirical { truth: Some(truth) }, _) => {
            let (given, dim) = (truth.len(), plan.names.len());
            ensure!(
                given == dim,
                "truth must have {dim} value(s), one for each parameter, got {given}"
            );
            truth.iter().try_for_each(|&value| limits::check_finite("truth", value))?;
            return Ok(truth.clone());
        }
        (_, Sampler::Laws { coef, .. }) => &coef[..],
        (_, Sampler::Sorted { .. }) if !matches!(plan.models[0].loss, AnyLoss::Logistic(_)) => {
            &[0.0]
        }
        _ => {
            return Err(invalid!(
                "a regression on an Empirical population needs truth=: its non-private fit"
            ));
        }
    };
    let mut truth = Vec::new();
    for model in plan.models.iter() {
        progress.check()?;
        let intercept = coef[0] + model.loss.root(&Shifted { sampler, shift: coef[0] });
        if model.design.intercept {
            truth.push(intercept);
        } else {
            let spread = first_where(|x| sampler.share_below(x, None) >= 0.75)
                - first_where(|x| sampler.share_below(x, None) >= 0.25);
            ensure!(
                intercept.abs() <= 1e-9 * spread,
                "the model has no intercept, but the population's is {intercept:?}: use intercept=True"
            );
        }
        truth.extend(&coef[1..]);
    }
    Ok(truth)
}

/// A population's outcomes, as a loss sees them.
struct Shifted<'a> {
    sampler: &'a Sampler<'a>,
    shift: f64,
}

impl Outcomes for Shifted<'_> {
    fn shift(&self) -> f64 {
        self.shift
    }

    fn share_below(&self, x: f64, width: Option<f64>) -> f64 {
        self.sampler.share_below(x, width)
    }

    fn quantile(&self, tau: f64, width: Option<f64>) -> f64 {
        match self.sampler {
            // Rounding makes a distribution function flat around the zero of a symmetric law.
            Sampler::Laws { .. } if (self.share_below(0.0, width) - tau).abs() <= 1e-15 * tau => {
                0.0
            }
            _ => first_where(|x| self.share_below(x, width) >= tau),
        }
    }
}
