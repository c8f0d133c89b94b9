//! The closed list of models that version 0.1 exports. Programs match on it, so it cannot grow.

use serde::{Deserialize, Serialize};

use super::{
    Access, Covariate, Custom, LinearRegression, LogisticRegression, Mean, Model, ModelSpec,
    Quantile, QuantileRegression,
};
use crate::support::Result;

/// A description of what to estimate. [`ModelSpec`] is the same list, open to new kinds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum ModelKind {
    Quantile(Quantile),
    QuantileRegression(QuantileRegression),
    LogisticRegression(LogisticRegression),
    LinearRegression(LinearRegression),
    Mean(Mean),
    Custom(Custom),
}

impl ModelKind {
    /// Check the model, and name its parameters.
    pub fn parameter_names(&self) -> Result<Vec<String>> {
        let spec = ModelSpec::from(self.clone());
        spec.models(Access::Private)?;
        spec.parameter_names()
    }

    /// A regression's columns, and none for any other model.
    pub fn covariates(&self) -> &[Covariate] {
        match self {
            Self::QuantileRegression(QuantileRegression { covariates, .. })
            | Self::LogisticRegression(LogisticRegression { covariates, .. })
            | Self::LinearRegression(LinearRegression { covariates, .. }) => covariates,
            _ => &[],
        }
    }

    /// A kind that is not in the list appears as a `Custom` model of the same size.
    pub(crate) fn nearest(spec: &ModelSpec) -> Self {
        match spec.clone() {
            ModelSpec::Quantile(spec) => Self::Quantile(spec),
            ModelSpec::QuantileRegression(spec) => Self::QuantileRegression(spec),
            ModelSpec::LogisticRegression(spec) => Self::LogisticRegression(spec),
            ModelSpec::LinearRegression(spec) => Self::LinearRegression(spec),
            ModelSpec::Mean(spec) => Self::Mean(spec),
            other => {
                let models = other.models(Access::Public).unwrap_or_default();
                let dim = models.iter().map(Model::dim).sum();
                Self::Custom(Custom { dim, bound: models.first().map_or(1.0, |m| m.largest_score) })
            }
        }
    }
}

impl From<ModelKind> for ModelSpec {
    fn from(kind: ModelKind) -> Self {
        match kind {
            ModelKind::Quantile(spec) => Self::Quantile(spec),
            ModelKind::QuantileRegression(spec) => Self::QuantileRegression(spec),
            ModelKind::LogisticRegression(spec) => Self::LogisticRegression(spec),
            ModelKind::LinearRegression(spec) => Self::LinearRegression(spec),
            ModelKind::Mean(spec) => Self::Mean(spec),
            ModelKind::Custom(spec) => Self::Custom(spec),
        }
    }
}
