//! What a model estimates in a population.

use super::population::{Population, Sampler};
use crate::error::{ensure, invalid};
use crate::model::{Gradient, Score};
use crate::settings::Plan;
use crate::special::first_where;
use crate::{Bounds, Progress, Result, limits};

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
        (_, Sampler::Sorted { .. }) if !matches!(plan.parts[0].gradient.score, Score::Logistic) => {
            &[0.0]
        }
        _ => {
            return Err(invalid!(
                "a regression on an Empirical population needs truth=: its non-private fit"
            ));
        }
    };
    let mut truth = Vec::new();
    for gradient in plan.parts.iter().map(|part| &part.gradient) {
        progress.check()?;
        let intercept = coef[0] + location(gradient, sampler, coef[0]);
        if gradient.design.intercept {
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

/// Where the mean score of the noise is zero. A regression's bounds are taken to clip nothing.
fn location(gradient: &Gradient, sampler: &Sampler, shift: f64) -> f64 {
    let clipped_mean = |Bounds(low, high): Bounds| {
        let share = sampler.share_below(low.midpoint(high) - shift, Some(high - low));
        high - (high - low) * share - shift
    };
    let quantile = |level: f64, width: Option<f64>| match sampler {
        // Rounding makes a distribution function flat around the zero of a symmetric law.
        Sampler::Laws { .. }
            if (sampler.share_below(0.0, width) - level).abs() <= 1e-15 * level =>
        {
            0.0
        }
        _ => first_where(|x| sampler.share_below(x, width) >= level),
    };
    match gradient.score {
        Score::Quantile { tau } => quantile(tau, gradient.resolution),
        Score::Mean { bounds } => clipped_mean(bounds),
        // The mean of a residual clipped at ±δ is 2δ times this share, less δ.
        Score::Huber { clip, .. } => quantile(0.5, Some(2.0 * clip)),
        Score::Logistic | Score::Custom { .. } => 0.0,
    }
}
