//! Logistic regression.

use serde::{Deserialize, Serialize};

use super::{Covariate, Design, Gradient, Score};
use crate::Result;
use crate::simd::{Lanes, lanes, math};

/// The log odds of a 0/1 outcome, linear in the covariates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LogisticRegression {
    /// The columns before the outcome.
    pub covariates: Vec<Covariate>,
    /// Whether the first parameter is an intercept.
    pub intercept: bool,
}

#[inline(always)]
pub(super) fn score<const L: usize>(prediction: &Lanes<L>, y: &Lanes<L>) -> Lanes<L> {
    let probability = math::logistic(prediction);
    lanes!(|i| probability[i] - math::clip(y[i], 0.0, 1.0))
}

impl LogisticRegression {
    pub(super) fn gradient(&self) -> Result<Gradient> {
        let design = Design::new(&self.covariates, self.intercept)?;
        Ok(Gradient::new(Score::Logistic, design, None, None))
    }
}
