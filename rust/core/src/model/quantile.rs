//! Quantiles and quantile regression: the check loss.

use serde::{Deserialize, Serialize};

use super::{Access, AnyLoss, Bounds, Covariate, Design, Loss, Model, ModelSpec, Outcomes};
use crate::support::simd::{Lanes, lanes, math};
use crate::support::special::{normal_density, normal_quantile};
use crate::support::{Result, ensure, limits};

/// One quantile of a variable, or several.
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

/// ρ(r) = r·(τ - 1{r < 0}) for the residual r (Koenker and Bassett 1978).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Check {
    pub tau: f64,
    resolution: Option<f64>,
}

impl Check {
    /// Its score is half the sign of the residual.
    pub const MEDIAN: Self = Self { tau: 0.5, resolution: None };

    /// The level's place in a normal law, in standard deviations.
    fn normal_score(&self) -> f64 {
        normal_quantile(self.tau.max(1e-12))
    }

    fn largest_score(&self) -> f64 {
        self.tau.max(1.0 - self.tau)
    }
}

impl Loss for Check {
    #[inline(always)]
    fn score<const L: usize>(&self, prediction: &Lanes<L>, y: &Lanes<L>) -> Lanes<L> {
        let tau = self.tau;
        lanes!(|i| math::select(y[i] <= prediction[i], 1.0 - tau, -tau))
    }

    fn range(&self) -> Bounds {
        Bounds(-self.tau, 1.0 - self.tau)
    }

    fn inverse_link(&self, prediction: f64) -> f64 {
        prediction
    }

    fn first_jacobian(&self, _: f64) -> f64 {
        0.5 / self.largest_score()
    }

    /// The change over one standard deviation of a normal outcome.
    fn linear_range(&self, _: f64) -> f64 {
        normal_density(self.normal_score()) / self.largest_score()
    }

    fn curvature(&self) -> f64 {
        0.3 + 0.6 * self.normal_score().abs()
    }

    /// Between a normal density and a flat one, so that neither is far off.
    fn log_concavity(&self) -> f64 {
        0.75
    }

    fn saturates(&self) -> bool {
        true
    }

    fn root(&self, outcomes: &dyn Outcomes) -> f64 {
        outcomes.quantile(self.tau, self.resolution)
    }
}

impl Quantile {
    pub(super) fn models(&self) -> Result<Vec<Model>> {
        let count = self.tau.len() as u64;
        limits::check_count("the number of levels in tau", count, 1, limits::PARAMETERS as u64)?;
        for (k, tau) in self.tau.iter().enumerate() {
            ensure!(
                !self.tau[..k].contains(tau),
                "tau must hold distinct levels, got {tau:?} twice"
            );
        }
        let bounds = self.bounds.map(|bounds| bounds.check("bounds")).transpose()?;
        let level = |&tau: &f64| {
            let spec = ModelSpec::Quantile(Self { tau: vec![tau], ..*self });
            model(spec, Check { tau, resolution: self.resolution }, Design::INTERCEPT, bounds)
        };
        self.tau.iter().map(level).collect()
    }
}

impl QuantileRegression {
    pub(super) fn model(&self, access: Access) -> Result<Model> {
        let bounds = self.y_bounds.map(|bounds| bounds.check("y_bounds")).transpose()?;
        let design = Design::new(&self.covariates, self.intercept, access)?;
        let loss = Check { tau: self.tau, resolution: self.resolution };
        model(ModelSpec::QuantileRegression(self.clone()), loss, design, bounds)
    }
}

fn model(spec: ModelSpec, loss: Check, design: Design, bounds: Option<Bounds>) -> Result<Model> {
    let Check { tau, resolution } = loss;
    limits::check_probability("tau", tau)?;
    resolution.into_iter().try_for_each(|width| limits::check_positive("resolution", width))?;
    Ok(Model { resolution, ..Model::new(spec, AnyLoss::Check(loss), design, bounds) })
}
