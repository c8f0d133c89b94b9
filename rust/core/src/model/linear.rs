//! Least squares and Huber regression.

use serde::{Deserialize, Serialize};

use super::{Access, AnyLoss, Bounds, Covariate, Design, Loss, Model, ModelSpec, Outcomes};
use crate::support::simd::{Lanes, lanes, math};
use crate::support::{Result, limits};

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

/// Half the squared residual up to ±`clip`, and linear beyond (Huber 1964).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Huber {
    pub clip: f64,
    pub bounds: Bounds,
}

impl Loss for Huber {
    #[inline(always)]
    fn score<const L: usize>(&self, prediction: &Lanes<L>, y: &Lanes<L>) -> Lanes<L> {
        let Self { clip, bounds: Bounds(low, high) } = *self;
        lanes!(|i| math::clip(prediction[i] - math::clip(y[i], low, high), -clip, clip))
    }

    fn range(&self) -> Bounds {
        Bounds(-self.clip, self.clip)
    }

    fn inverse_link(&self, prediction: f64) -> f64 {
        prediction
    }

    fn first_jacobian(&self, outcome_radius: f64) -> f64 {
        (outcome_radius / self.clip).min(1.0)
    }

    fn linear_range(&self, _: f64) -> f64 {
        0.8
    }

    /// Only clipped residuals bend it.
    fn curvature(&self) -> f64 {
        0.3 * (1.0 - self.clip / (self.bounds.1 - self.bounds.0))
    }

    fn log_concavity(&self) -> f64 {
        0.0
    }

    fn saturates(&self) -> bool {
        self.clip < (self.bounds.1 - self.bounds.0) / 4.0
    }

    /// The mean of a residual clipped at ±c is 2c times its distribution function dithered by 2c,
    /// less c. The bounds are taken to clip nothing.
    fn root(&self, outcomes: &dyn Outcomes) -> f64 {
        outcomes.quantile(0.5, Some(2.0 * self.clip))
    }
}

impl LinearRegression {
    pub(super) fn model(&self, access: Access) -> Result<Model> {
        let bounds = self.y_bounds.check("y_bounds")?;
        self.huber.into_iter().try_for_each(|huber| limits::check_positive("huber", huber))?;
        // No residual of a prediction within the bounds is larger than their width.
        let clip = self.huber.unwrap_or(f64::INFINITY).min(bounds.1 - bounds.0);
        let design = Design::new(&self.covariates, self.intercept, access)?;
        let spec = ModelSpec::LinearRegression(self.clone());
        Ok(Model::new(spec, AnyLoss::Huber(Huber { clip, bounds }), design, Some(bounds)))
    }
}
