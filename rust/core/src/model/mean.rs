//! The mean.

use serde::{Deserialize, Serialize};

use super::{AnyLoss, Bounds, Design, Loss, Model, ModelSpec, Outcomes};
use crate::support::Result;
use crate::support::simd::{Lanes, lanes, math};

/// The mean of the clipped values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mean {
    /// The range to which values are clipped.
    pub bounds: Bounds,
}

/// (θ - y)²/2, with y clipped to the bounds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Squared {
    pub bounds: Bounds,
}

impl Loss for Squared {
    /// θ - y at the middle of the bounds. Leaving θ out halves the range to be hidden.
    #[inline(always)]
    fn score<const L: usize>(&self, _: &Lanes<L>, y: &Lanes<L>) -> Lanes<L> {
        let Bounds(low, high) = self.bounds;
        let middle = low.midpoint(high);
        lanes!(|i| middle - math::clip(y[i], low, high))
    }

    fn range(&self) -> Bounds {
        let radius = self.bounds.scale(true).radius;
        Bounds(-radius, radius)
    }

    fn inverse_link(&self, prediction: f64) -> f64 {
        prediction
    }

    fn first_jacobian(&self, _: f64) -> f64 {
        1.0
    }

    fn linear_range(&self, _: f64) -> f64 {
        0.8
    }

    fn curvature(&self) -> f64 {
        0.0
    }

    fn log_concavity(&self) -> f64 {
        0.0
    }

    fn saturates(&self) -> bool {
        false
    }

    /// E clip(y) = high - ∫ F over the bounds.
    fn root(&self, outcomes: &dyn Outcomes) -> f64 {
        let (Bounds(low, high), shift) = (self.bounds, outcomes.shift());
        let share = outcomes.share_below(low.midpoint(high) - shift, Some(high - low));
        high - (high - low) * share - shift
    }
}

impl Mean {
    pub(super) fn model(&self) -> Result<Model> {
        let bounds = self.bounds.check("bounds")?;
        let loss = AnyLoss::Squared(Squared { bounds });
        Ok(Model::new(ModelSpec::Mean(self.clone()), loss, Design::INTERCEPT, Some(bounds)))
    }
}
