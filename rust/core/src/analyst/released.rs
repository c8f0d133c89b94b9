//! The options as version 0.1 exports them. Programs build and match on them field by field, so
//! they cannot grow. Each converts into a type that can.

use serde::{Deserialize, Serialize};

use super::Spec;
use super::intervals::{IntervalSpec, MethodSpec, Multiplier};
use super::paper::PolynomialStep;
use crate::model::ModelKind;
use crate::protocol::{Epsilon, MechanismKind, Privacy};
use crate::support::Result;

/// What to estimate, and how. [`Spec`] has these options and the newer ones.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// What to estimate.
    pub model: ModelKind,
    /// The budget of each person.
    pub epsilon: Epsilon,
    /// How gradients are made private.
    pub mechanism: MechanismKind,
    /// The paper's step rule, or `None` for the self-tuning one.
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
}

impl Settings {
    /// The defaults: a self-tuning step and the mechanism of least variance.
    pub fn new(model: ModelKind, epsilon: f64) -> Result<Self> {
        Ok(Self::nearest(&Spec::new(model.into(), epsilon)?))
    }

    /// Refuse settings that no run accepts.
    pub fn check(&self) -> Result<()> {
        Spec::from(self.clone()).check()
    }

    /// As much of a spec as these fields can say.
    pub(crate) fn nearest(spec: &Spec) -> Self {
        Self {
            model: ModelKind::nearest(&spec.model),
            epsilon: spec.epsilon,
            mechanism: MechanismKind::nearest(spec.mechanism),
            step: spec.step,
            start: spec.start.clone(),
            batch_size: spec.batch_size,
            privacy: spec.privacy,
            block_length: spec.block_length,
            expects_missing: spec.expects_missing,
        }
    }
}

impl From<Settings> for Spec {
    fn from(settings: Settings) -> Self {
        Self {
            mechanism: settings.mechanism.into(),
            step: settings.step,
            start: settings.start,
            batch_size: settings.batch_size,
            privacy: settings.privacy,
            block_length: settings.block_length,
            expects_missing: settings.expects_missing,
            ..Self::with_defaults(settings.model.into(), settings.epsilon)
        }
    }
}

/// How an interval is found. [`MethodSpec`] has these methods and the newer ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// The multiplier block bootstrap.
    #[default]
    BlockBootstrap,
    /// Batch means. It needs the paper's step rule.
    BatchMeans,
    /// Self-normalisation. It needs the paper's step rule.
    SelfNormalized,
    /// Ĝ⁻¹ŜĜ⁻¹/n. It needs the self-tuning rule, which measures G.
    Plugin,
}

/// The options of a confidence interval. [`IntervalSpec`] has these and the newer ones.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Interval {
    /// Between 0 and 1.
    pub confidence_level: f64,
    /// How it is found.
    pub method: Method,
    /// The number of bootstrap replicates.
    pub n_resamples: usize,
    /// The law of the bootstrap's multipliers.
    pub multiplier: Multiplier,
    /// Whether the level holds for all parameters at once.
    pub simultaneous: bool,
}

impl Default for Interval {
    fn default() -> Self {
        let IntervalSpec { confidence_level, n_resamples, multiplier, simultaneous, .. } =
            IntervalSpec::default();
        Self { confidence_level, method: Method::default(), n_resamples, multiplier, simultaneous }
    }
}

impl From<Interval> for IntervalSpec {
    fn from(interval: Interval) -> Self {
        let Interval { confidence_level, method, n_resamples, multiplier, simultaneous } = interval;
        let method = match method {
            Method::BlockBootstrap => MethodSpec::BlockBootstrap,
            Method::BatchMeans => MethodSpec::BatchMeans,
            Method::SelfNormalized => MethodSpec::SelfNormalized,
            Method::Plugin => MethodSpec::Plugin,
        };
        Self { confidence_level, method, n_resamples, multiplier, simultaneous, ..Self::default() }
    }
}
