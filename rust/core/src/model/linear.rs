//! Least squares and Huber regression.

use serde::{Deserialize, Serialize};

use super::{Bounds, Covariate, Design, Gradient, Score};
use crate::simd::math;
use crate::{Result, limits};

/// The mean of the clipped outcome, linear in the covariates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LinearRegression {
    /// The columns before the outcome.
    pub covariates: Vec<Covariate>,
    /// Whether the first parameter is an intercept.
    pub intercept: bool,
    /// The range to which the outcome is clipped.
    pub y_bounds: Bounds,
    /// Where residuals are clipped, which makes the target the Huber estimate.
    pub huber: Option<f64>,
}

#[inline(always)]
pub(super) fn score(prediction: f64, y: f64, clip: f64, Bounds(low, high): Bounds) -> f64 {
    math::clip(prediction - math::clip(y, low, high), -clip, clip)
}

impl LinearRegression {
    pub(super) fn gradient(&self) -> Result<Gradient> {
        let bounds = self.y_bounds.check("y_bounds")?;
        self.huber.into_iter().try_for_each(|huber| limits::check_positive("huber", huber))?;
        // No residual of a prediction within the bounds is larger than their width.
        let clip = self.huber.unwrap_or(f64::INFINITY).min(bounds.1 - bounds.0);
        let design = Design::new(&self.covariates, self.intercept)?;
        Ok(Gradient::new(Score::Huber { clip, bounds }, design, Some(bounds), None))
    }
}
