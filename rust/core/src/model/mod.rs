//! Models: what is estimated. A model holds public facts only.

mod custom;
mod design;
mod gradient;
mod linear;
mod logistic;
mod mean;
mod quantile;

use std::collections::HashSet;

pub use custom::{Custom, CustomGradient};
pub(crate) use design::Design;
pub use design::{Bounds, Covariate, Level};
pub(crate) use gradient::{Gradient, Score};
pub use linear::LinearRegression;
pub use logistic::LogisticRegression;
pub use mean::Mean;
pub use quantile::{Quantile, QuantileRegression};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::ensure;

/// A description of what to estimate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Model {
    Quantile(Quantile),
    QuantileRegression(QuantileRegression),
    LogisticRegression(LogisticRegression),
    LinearRegression(LinearRegression),
    Mean(Mean),
    Custom(Custom),
}

impl Model {
    /// Check the model, and name its parameters.
    pub fn parameter_names(&self) -> Result<Vec<String>> {
        let gradients = self.gradients()?;
        let names = match self {
            Self::Quantile(model) => model.tau.iter().map(|tau| format!("q{tau}")).collect(),
            Self::Mean(_) => vec!["mean".to_owned()],
            Self::Custom(model) => (0..model.dim).map(|j| format!("theta{j}")).collect(),
            _ => design::names(self.covariates(), gradients[0].design.intercept),
        };
        let mut seen = HashSet::new();
        for name in &names {
            ensure!(seen.insert(name), "two parameters are named {name:?}: rename a column");
        }
        Ok(names)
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

    /// Give these names to the covariates that have none.
    pub(crate) fn named(&self, names: &[String]) -> Self {
        let mut model = self.clone();
        if let Self::QuantileRegression(QuantileRegression { covariates, .. })
        | Self::LogisticRegression(LogisticRegression { covariates, .. })
        | Self::LinearRegression(LinearRegression { covariates, .. }) = &mut model
        {
            for (covariate, name) in covariates.iter_mut().zip(names) {
                covariate.name.get_or_insert_with(|| name.clone());
            }
        }
        model
    }

    /// The model that one person answers for: one level, if there are several.
    pub(crate) fn part(&self, index: usize) -> Self {
        match self {
            Self::Quantile(model) => {
                Self::Quantile(Quantile { tau: vec![model.tau[index]], ..*model })
            }
            _ => self.clone(),
        }
    }

    /// The gradient of each part.
    pub(crate) fn gradients(&self) -> Result<Vec<Gradient>> {
        Ok(vec![match self {
            Self::Quantile(model) => return model.gradients(),
            Self::QuantileRegression(model) => model.gradient()?,
            Self::LogisticRegression(model) => model.gradient()?,
            Self::LinearRegression(model) => model.gradient()?,
            Self::Mean(model) => model.gradient()?,
            Self::Custom(model) => model.gradient()?,
        }])
    }
}
