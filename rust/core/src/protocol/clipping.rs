//! Where a robust regression bounds each person's influence.
//!
//! A report's noise is set by the box that holds the gradient, so the gradient should fill that
//! box. A robust regression keeps the prediction θ·x, and solves E ψ(θ·x, y)·w(x) = 0, where w
//! clips each feature to the range that holds most people (Mallows 1975) and ψ clips a residual
//! (Huber 1964). If the model is right and its noise symmetric, the root is the ordinary one.

use serde::{Deserialize, Serialize};

use crate::model::{AnyLoss, Bounds, Model};
use crate::support::{Result, ensure, limits};

/// How a person scales and clips their gradient, in place of the model's bounds. This is also its
/// form in files and messages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Clipping {
    /// The first people help to find the ranges. θ holds a threshold for the outcome and for each
    /// feature, and they say on which side of each they are.
    Pilot {},
    /// What has been learnt.
    Ranges {
        /// For each feature, the range that is mapped to ±1. Values beyond it count as its ends.
        features: Vec<Bounds>,
        /// Where a linear regression clips its residuals. With 0 only their signs count.
        residual: Option<f64>,
    },
}

impl Clipping {
    /// Refuse one that does not suit the model. A client trusts nothing in it, although privacy
    /// does not rest on these checks: a mechanism is private whatever its input.
    pub(crate) fn check(&self, model: &Model) -> Result<()> {
        let Self::Ranges { features, residual } = self else { return Ok(()) };
        let (given, needed) = (features.len(), model.design.features.len());
        ensure!(given == needed, "the clipping must have {needed} range(s), got {given}");
        for range in features {
            range.check("a range of the clipping")?;
        }
        ensure!(
            residual.is_some() == matches!(model.loss, AnyLoss::Huber(_)),
            "the clipping of a linear regression must have a residual, and no other may"
        );
        let positive = residual.iter().filter(|&&residual| residual != 0.0);
        positive.copied().try_for_each(|clip| limits::check_positive("the residual clip", clip))
    }

    /// The loss whose score stands in for the model's.
    #[inline(always)]
    pub(crate) fn loss(&self, model: &Model) -> AnyLoss {
        match self {
            Self::Pilot {} => model.loss.robust(None),
            Self::Ranges { residual, .. } => model.loss.robust(*residual),
        }
    }

    /// The model whose loss and standard units are those of the clipped gradient.
    pub(crate) fn apply(&self, model: &Model) -> Model {
        let mut clipped = model.with_loss(self.loss(model));
        if let Self::Ranges { features, .. } = self {
            clipped.design.rescale(features);
        }
        clipped
    }
}
