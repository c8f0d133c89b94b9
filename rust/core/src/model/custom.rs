//! A gradient that the caller computes.

use serde::{Deserialize, Serialize};

use super::{Design, Gradient, Score};
use crate::{Result, limits};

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

impl Custom {
    pub(super) fn gradient(&self) -> Result<Gradient> {
        limits::check_count("dim", self.dim as u64, 1, limits::PARAMETERS as u64)?;
        limits::check_positive("bound", self.bound)?;
        Ok(Gradient::new(Score::Custom { bound: self.bound }, Design::opaque(self.dim), None, None))
    }
}
