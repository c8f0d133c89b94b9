//! Models: what is estimated. A model holds public facts only.
//!
//! Each kind has one file, with its plain description and its [`Loss`].

mod custom;
mod design;
mod linear;
mod logistic;
mod loss;
mod mean;
mod quantile;
mod released;
mod units;

use std::collections::HashSet;
use std::ops::Deref;

pub use custom::{Custom, CustomGradient};
pub(crate) use design::{Access, Design, Scale};
pub use design::{Bounds, Covariate, Level};
pub use linear::LinearRegression;
pub use logistic::LogisticRegression;
pub(crate) use loss::{Loss, Outcomes};
pub use mean::Mean;
pub use quantile::{Quantile, QuantileRegression};
pub use released::ModelKind;
use serde::{Deserialize, Serialize};
pub(crate) use units::Units;

use crate::support::simd::Lanes;
use crate::support::{Result, ensure};

/// A description of what to estimate. It is also a model's form in files and messages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ModelSpec {
    Quantile(Quantile),
    QuantileRegression(QuantileRegression),
    LogisticRegression(LogisticRegression),
    LinearRegression(LinearRegression),
    Mean(Mean),
    Custom(Custom),
}

impl ModelSpec {
    /// Check the description. It gives one model for each level of a quantile, and otherwise one.
    pub(crate) fn models(&self, access: Access) -> Result<Vec<Model>> {
        Ok(vec![match self {
            Self::Quantile(spec) => return spec.models(),
            Self::QuantileRegression(spec) => spec.model(access)?,
            Self::LogisticRegression(spec) => spec.model(access)?,
            Self::LinearRegression(spec) => spec.model(access)?,
            Self::Mean(spec) => spec.model()?,
            Self::Custom(spec) => spec.model()?,
        }])
    }

    /// Check the model, and name its parameters.
    pub fn parameter_names(&self) -> Result<Vec<String>> {
        let intercept = self.models(Access::Public)?[0].design.intercept;
        let regression = |covariates| design::names(covariates, intercept);
        let names = match self {
            Self::Quantile(spec) => spec.tau.iter().map(|tau| format!("q{tau}")).collect(),
            Self::QuantileRegression(spec) => regression(&spec.covariates),
            Self::LogisticRegression(spec) => regression(&spec.covariates),
            Self::LinearRegression(spec) => regression(&spec.covariates),
            Self::Mean(_) => vec!["mean".to_owned()],
            Self::Custom(spec) => (0..spec.dim).map(|j| format!("theta{j}")).collect(),
        };
        let mut seen = HashSet::new();
        for name in &names {
            ensure!(seen.insert(name), "two parameters are named {name:?}: rename a column");
        }
        Ok(names)
    }

    /// The columns, if it is a regression.
    pub fn covariates(&self) -> Option<&[Covariate]> {
        match self {
            Self::QuantileRegression(QuantileRegression { covariates, .. })
            | Self::LogisticRegression(LogisticRegression { covariates, .. })
            | Self::LinearRegression(LinearRegression { covariates, .. }) => Some(covariates),
            Self::Quantile(_) | Self::Mean(_) | Self::Custom(_) => None,
        }
    }

    /// Give these names to the covariates that have none.
    pub(crate) fn named(mut self, names: &[String]) -> Self {
        match &mut self {
            Self::QuantileRegression(QuantileRegression { covariates, .. })
            | Self::LogisticRegression(LogisticRegression { covariates, .. })
            | Self::LinearRegression(LinearRegression { covariates, .. }) => {
                for (covariate, name) in covariates.iter_mut().zip(names) {
                    covariate.name.get_or_insert_with(|| name.clone());
                }
            }
            Self::Quantile(_) | Self::Mean(_) | Self::Custom(_) => {}
        }
        self
    }
}

/// One of the losses. A kernel must inline its score, which a `dyn Loss` would not allow.
#[derive(Clone, Copy, Debug)]
pub(crate) enum AnyLoss {
    Check(quantile::Check),
    Logistic(logistic::Logistic),
    Huber(linear::Huber),
    Squared(mean::Squared),
    Unknown(custom::Unknown),
}

macro_rules! with_loss {
    ($any:expr, |$loss:ident| $body:expr) => {
        match $any {
            AnyLoss::Check($loss) => $body,
            AnyLoss::Logistic($loss) => $body,
            AnyLoss::Huber($loss) => $body,
            AnyLoss::Squared($loss) => $body,
            AnyLoss::Unknown($loss) => $body,
        }
    };
}

impl AnyLoss {
    #[inline(always)]
    pub fn score<const L: usize>(&self, prediction: &Lanes<L>, y: &Lanes<L>) -> Lanes<L> {
        with_loss!(self, |loss| loss.score(prediction, y))
    }

    /// The loss of a robust regression. A linear one clips its residuals at `residual`, and without
    /// a positive one counts only their signs.
    #[inline(always)]
    pub fn robust(&self, residual: Option<f64>) -> Self {
        match (*self, residual) {
            (Self::Huber(huber), Some(clip)) if clip > 0.0 => {
                Self::Huber(linear::Huber { clip: clip.min(huber.clip), ..huber })
            }
            (Self::Huber(_), _) => Self::Check(quantile::Check::MEDIAN),
            (Self::Logistic(_), _) => Self::Logistic(logistic::Logistic { is_scaled: true }),
            (Self::Check(_) | Self::Squared(_) | Self::Unknown(_), _) => *self,
        }
    }
}

impl Deref for AnyLoss {
    type Target = dyn Loss;

    fn deref(&self) -> &Self::Target {
        with_loss!(self, |loss| loss)
    }
}

/// A checked model. One person's gradient is its loss's score times their features.
#[derive(Clone, Debug)]
pub(crate) struct Model {
    /// Its description, with one level if it is a quantile.
    pub spec: ModelSpec,
    pub loss: AnyLoss,
    pub design: Design,
    /// The public range of the predictions, if there is one.
    pub outcome: Option<Bounds>,
    pub resolution: Option<f64>,
    /// The map of the score into [-1, 1], which is the intercept's coordinate of a point.
    pub score_scale: Scale,
    /// The largest size of the score, which maps its product with a feature there.
    pub largest_score: f64,
}

impl Model {
    fn new(spec: ModelSpec, loss: AnyLoss, design: Design, outcome: Option<Bounds>) -> Self {
        let score_scale = loss.range().scale(true);
        let largest_score = loss.range().scale(false).radius;
        Self { spec, loss, design, outcome, resolution: None, score_scale, largest_score }
    }

    pub fn with_loss(&self, loss: AnyLoss) -> Self {
        let model = Self::new(self.spec.clone(), loss, self.design.clone(), self.outcome);
        Self { resolution: self.resolution, ..model }
    }

    /// The outcome, if there is an intercept, and each feature, from their standard values.
    pub fn values_at(&self, standard: &[f64]) -> Vec<f64> {
        let outcome = self.design.intercept.then(|| self.outcome_scale());
        let scales = outcome.into_iter().chain(self.design.features.iter().map(|x| x.scale));
        scales.zip(standard).map(|(scale, value)| scale.middle + scale.radius * value).collect()
    }

    /// The description of a quantile with the levels of all these models, or else the first's own.
    pub fn joint_spec(models: &[Self]) -> ModelSpec {
        let mut spec = models[0].spec.clone();
        if let ModelSpec::Quantile(quantile) = &mut spec {
            quantile.tau = models.iter().filter_map(Self::tau).collect();
        }
        spec
    }

    pub fn dim(&self) -> usize {
        self.design.dim()
    }

    /// The number of values in a record.
    pub fn width(&self) -> usize {
        self.design.columns + 1
    }

    /// The level τ, if the score says only on which side of the prediction the outcome is.
    pub fn tau(&self) -> Option<f64> {
        if let AnyLoss::Check(check) = self.loss { Some(check.tau) } else { None }
    }

    /// Whether the point of a whole record is always ±1.
    pub fn is_sign(&self) -> bool {
        self.tau().is_some() && self.design.features.is_empty()
    }

    /// Whether the caller computes the gradient.
    pub fn is_custom(&self) -> bool {
        matches!(self.loss, AnyLoss::Unknown(_))
    }

    /// Whether the score leaves out θ, which the analyst adds.
    pub fn omits_theta(&self) -> bool {
        matches!(self.loss, AnyLoss::Squared(_))
    }

    pub fn outcome_scale(&self) -> Scale {
        self.outcome.map_or(Scale::UNIT, |bounds| bounds.scale(self.design.intercept))
    }
}
