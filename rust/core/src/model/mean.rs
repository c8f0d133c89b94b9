//! The mean.

use serde::{Deserialize, Serialize};

use super::{Bounds, Design, Gradient, Score};
use crate::Result;
use crate::simd::math;

/// The mean of the clipped values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mean {
    /// The range to which values are clipped.
    pub bounds: Bounds,
}

/// The gradient θ - y at the middle of the bounds. Leaving θ out halves the range to be hidden.
#[inline(always)]
pub(super) fn score(y: f64, Bounds(low, high): Bounds) -> f64 {
    low.midpoint(high) - math::clip(y, low, high)
}

impl Mean {
    pub(super) fn gradient(&self) -> Result<Gradient> {
        let bounds = self.bounds.check("bounds")?;
        Ok(Gradient::new(Score::Mean { bounds }, Design::INTERCEPT, Some(bounds), None))
    }
}
