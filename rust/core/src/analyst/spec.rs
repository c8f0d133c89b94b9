//! The public choices of a run. Each option is declared and checked here, and nowhere else.

use serde::{Deserialize, Serialize};

use super::paper::PolynomialStep;
use crate::model::{Access, Model, ModelSpec};
use crate::protocol::{Epsilon, MechanismSpec, Privacy};
use crate::support::{Result, ensure, limits};

/// What to estimate, and how. Start from [`Spec::new`] and set the fields that differ.
///
/// This is also the form in which a checkpoint holds the choices, so a new field needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Spec {
    /// What to estimate.
    pub model: ModelSpec,
    /// The budget of each person.
    pub epsilon: Epsilon,
    /// How gradients are made private.
    pub mechanism: MechanismSpec,
    /// The paper's step rule, or `None` for a self-tuning one.
    pub step: Option<PolynomialStep>,
    /// The first iterate.
    pub start: Option<Vec<f64>>,
    /// The number of people in each step.
    pub batch_size: u64,
    /// Who adds the noise.
    pub privacy: Privacy,
    /// The number of steps in a block of the bootstrap.
    pub block_length: Option<u64>,
    /// Whether some people may report a zero gradient for want of a record, as a server's may.
    #[serde(default)]
    pub expects_missing: bool,
    /// Whether the analyst knows each person's covariates, so that ε protects the outcome alone.
    #[serde(default)]
    pub public_covariates: bool,
    /// Whether to learn from the reports where the data lie, and bound each person's influence.
    #[serde(default)]
    pub robust: bool,
}

/// The point that each person makes private.
pub(super) struct Asked {
    pub dim: usize,
    /// Whether it is one number with two usual values, which suits randomized response.
    pub is_binary: bool,
    /// Whether a whole record always makes it ±1, so that it needs no rounding.
    pub is_sign: bool,
}

impl Spec {
    /// The defaults: a self-tuning step and the mechanism of least variance.
    pub fn new(model: ModelSpec, epsilon: f64) -> Result<Self> {
        Ok(Self::with_defaults(model, epsilon.try_into()?))
    }

    pub(super) fn with_defaults(model: ModelSpec, epsilon: Epsilon) -> Self {
        Self {
            model,
            epsilon,
            mechanism: MechanismSpec::Auto,
            step: None,
            start: None,
            batch_size: 1,
            privacy: Privacy::Local,
            block_length: None,
            expects_missing: false,
            public_covariates: false,
            robust: false,
        }
    }

    /// Refuse choices that no run accepts.
    pub fn check(&self) -> Result<()> {
        super::Plan::new(self.clone()).map(drop)
    }

    pub(super) fn access(&self) -> Access {
        if self.public_covariates { Access::Public } else { Access::Private }
    }

    pub(super) fn asked_of_each(&self, model: &Model) -> Asked {
        if !self.public_covariates {
            let is_binary = model.is_sign();
            return Asked { dim: model.dim(), is_binary, is_sign: is_binary && !self.robust };
        }
        let is_sign = model.tau().is_some();
        let is_binary = is_sign || matches!(self.model, ModelSpec::LogisticRegression(_));
        Asked { dim: 1, is_binary, is_sign }
    }

    /// Check all but the model and the mechanism, for a model with `dim` parameters.
    pub(super) fn check_options(&self, dim: usize) -> Result<()> {
        self.step.iter().try_for_each(PolynomialStep::check)?;
        limits::check_count("batch_size", self.batch_size, 1, limits::BATCH_SIZE)?;
        if let Some(length) = self.block_length {
            limits::check_count("block_length", length, 1, limits::PEOPLE)?;
        }
        if let Some(start) = &self.start {
            let given = start.len();
            ensure!(
                given == dim,
                "start must have {dim} value(s), one for each parameter, got {given}"
            );
            start.iter().try_for_each(|&value| limits::check_finite("start", value))?;
        }
        ensure!(
            self.privacy == Privacy::Local
                || matches!(self.mechanism, MechanismSpec::Auto | MechanismSpec::Laplace),
            "privacy='central' adds Laplace noise, so mechanism must be 'auto' or 'laplace'"
        );
        if self.mechanism == MechanismSpec::Bins {
            ensure!(
                matches!(self.model, ModelSpec::Quantile(_)),
                "mechanism 'bins' is for the levels of a Quantile: use 'auto' for other models"
            );
            ensure!(
                self.step.is_none() && self.batch_size == 1,
                "mechanism 'bins' needs step='auto' and batch_size=1"
            );
        }
        ensure!(
            self.model.covariates().is_some() || !(self.robust || self.public_covariates),
            "robust and public_covariates are options of a regression"
        );
        ensure!(
            !self.robust || self.step.is_none(),
            "robust=True learns its clipping from rounds of reports, so it needs step='auto'"
        );
        ensure!(
            !self.public_covariates
                || (self.step, self.batch_size, self.privacy) == (None, 1, Privacy::Local),
            "public_covariates=True asks each person their own question, so it needs step='auto', \
             batch_size=1 and privacy='local'"
        );
        Ok(())
    }
}
