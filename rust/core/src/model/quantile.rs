//! Quantiles and quantile regression: the check loss.

use serde::{Deserialize, Serialize};

use super::{Bounds, Covariate, Design, Gradient, Score};
use crate::error::ensure;
use crate::simd::math;
use crate::{Result, limits};

/// One quantile of a variable, or several. Each person answers for one level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Quantile {
    /// The levels, between 0 and 1.
    pub tau: Vec<f64>,
    /// A range that holds the quantiles.
    pub bounds: Option<Bounds>,
    /// The width of the uniform dither that is added to each value.
    pub resolution: Option<f64>,
}

/// A conditional quantile that is linear in the covariates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct QuantileRegression {
    /// The level, between 0 and 1.
    pub tau: f64,
    /// The columns before the outcome.
    pub covariates: Vec<Covariate>,
    /// Whether the first parameter is an intercept.
    pub intercept: bool,
    /// A range that holds the conditional quantiles.
    pub y_bounds: Option<Bounds>,
    /// The width of the uniform dither that is added to each outcome.
    pub resolution: Option<f64>,
}

#[inline(always)]
pub(super) fn score(prediction: f64, y: f64, tau: f64) -> f64 {
    math::select(y <= prediction, 1.0 - tau, -tau)
}

impl Quantile {
    pub(super) fn gradients(&self) -> Result<Vec<Gradient>> {
        let count = self.tau.len() as u64;
        limits::check_count("the number of levels in tau", count, 1, limits::PARAMETERS as u64)?;
        for (k, tau) in self.tau.iter().enumerate() {
            ensure!(
                !self.tau[..k].contains(tau),
                "tau must hold distinct levels, got {tau:?} twice"
            );
        }
        let bounds = self.bounds.map(|bounds| bounds.check("bounds")).transpose()?;
        self.tau
            .iter()
            .map(|&tau| gradient(tau, Design::INTERCEPT, bounds, self.resolution))
            .collect()
    }
}

impl QuantileRegression {
    pub(super) fn gradient(&self) -> Result<Gradient> {
        let bounds = self.y_bounds.map(|bounds| bounds.check("y_bounds")).transpose()?;
        gradient(self.tau, Design::new(&self.covariates, self.intercept)?, bounds, self.resolution)
    }
}

fn gradient(
    tau: f64,
    design: Design,
    bounds: Option<Bounds>,
    resolution: Option<f64>,
) -> Result<Gradient> {
    limits::check_probability("tau", tau)?;
    resolution.into_iter().try_for_each(|width| limits::check_positive("resolution", width))?;
    Ok(Gradient::new(Score::Quantile { tau }, design, bounds, resolution))
}
