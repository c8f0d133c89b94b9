//! A gradient that the caller computes.

use serde::{Deserialize, Serialize};

use super::{AnyLoss, Bounds, Design, Loss, Model, ModelSpec, Outcomes};
use crate::support::simd::Lanes;
use crate::support::{Result, limits};

/// The root of the mean of a [`CustomGradient`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Custom {
    /// The number of parameters.
    pub dim: usize,
    /// Each coordinate of the gradient is clipped to ±`bound`.
    pub bound: f64,
}

/// Takes θ and the one value of a record, such as a row number, and returns the gradient.
pub type CustomGradient<'a> = &'a mut (dyn FnMut(&[f64], f64) -> Result<Vec<f64>> + Send);

/// Whatever loss the caller's gradient has, if any. Only its bound is known.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unknown {
    bound: f64,
}

impl Loss for Unknown {
    /// The caller's gradient takes its place.
    #[inline(always)]
    fn score<const L: usize>(&self, _: &Lanes<L>, _: &Lanes<L>) -> Lanes<L> {
        Lanes::ZERO
    }

    fn range(&self) -> Bounds {
        Bounds(-self.bound, self.bound)
    }

    fn inverse_link(&self, prediction: f64) -> f64 {
        prediction
    }

    fn first_jacobian(&self, _: f64) -> f64 {
        1.0
    }

    fn linear_range(&self, _: f64) -> f64 {
        0.5
    }

    fn curvature(&self) -> f64 {
        0.3
    }

    fn log_concavity(&self) -> f64 {
        0.0
    }

    fn saturates(&self) -> bool {
        false
    }

    fn root(&self, _: &dyn Outcomes) -> f64 {
        0.0
    }
}

impl Custom {
    pub(super) fn model(&self) -> Result<Model> {
        limits::check_count("dim", self.dim as u64, 1, limits::PARAMETERS as u64)?;
        limits::check_positive("bound", self.bound)?;
        let loss = AnyLoss::Unknown(Unknown { bound: self.bound });
        Ok(Model::new(ModelSpec::Custom(self.clone()), loss, Design::opaque(self.dim), None))
    }
}
