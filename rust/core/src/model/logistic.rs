//! Logistic regression.

use serde::{Deserialize, Serialize};

use super::{Access, AnyLoss, Bounds, Covariate, Design, Loss, Model, ModelSpec, Outcomes};
use crate::support::Result;
use crate::support::simd::{Lanes, lanes, math};

/// The log odds of a 0/1 outcome, linear in the covariates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LogisticRegression {
    /// The columns before the outcome.
    pub covariates: Vec<Covariate>,
    /// Whether the first parameter is an intercept.
    pub intercept: bool,
}

/// ln(1 + e^p) - y·p for the log odds p.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Logistic {
    /// Whether the score is divided by the largest that it could be at these odds. Then it fills
    /// its range, and still has the mean zero if the model is right.
    pub is_scaled: bool,
}

impl Loss for Logistic {
    #[inline(always)]
    fn score<const L: usize>(&self, prediction: &Lanes<L>, y: &Lanes<L>) -> Lanes<L> {
        let probability = math::logistic(prediction);
        let score = lanes!(|i| probability[i] - math::clip(y[i], 0.0, 1.0));
        match self.is_scaled {
            true => lanes!(|i| score[i] / (0.5 + (probability[i] - 0.5).abs())),
            false => score,
        }
    }

    fn range(&self) -> Bounds {
        Bounds(-1.0, 1.0)
    }

    fn inverse_link(&self, prediction: f64) -> f64 {
        math::logistic(&Lanes([prediction]))[0]
    }

    fn first_jacobian(&self, _: f64) -> f64 {
        0.25
    }

    /// The change over 3 in the log odds near even odds, and over 1.2 in the tails.
    fn linear_range(&self, steepest: f64) -> f64 {
        let derivative = steepest.clamp(1e-3, 0.25);
        derivative * (1.2 + 7.2 * derivative)
    }

    fn curvature(&self) -> f64 {
        0.3
    }

    fn log_concavity(&self) -> f64 {
        0.0
    }

    /// The scale of the log odds is known.
    fn saturates(&self) -> bool {
        false
    }

    /// A logistic population's coefficients are the truth as they stand.
    fn root(&self, _: &dyn Outcomes) -> f64 {
        0.0
    }
}

impl LogisticRegression {
    pub(super) fn model(&self, access: Access) -> Result<Model> {
        let design = Design::new(&self.covariates, self.intercept, access)?;
        let spec = ModelSpec::LogisticRegression(self.clone());
        Ok(Model::new(spec, AnyLoss::Logistic(Logistic { is_scaled: false }), design, None))
    }
}
