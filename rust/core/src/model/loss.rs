//! What the rest of the crate needs to know about a loss.

use super::Bounds;
use crate::support::simd::Lanes;

/// A loss of one person, as a function of the prediction θ·x. No method has a default, so the
/// compiler lists whatever a new loss leaves out.
///
/// *Standard units* are those in which the outcome's bounds and the largest score are ±1.
pub(crate) trait Loss {
    /// The derivative of the loss in the prediction.
    fn score<const L: usize>(&self, prediction: &Lanes<L>, y: &Lanes<L>) -> Lanes<L>
    where
        Self: Sized;

    /// The range of the score, on which privacy rests.
    fn range(&self) -> Bounds;

    /// The fitted value that a prediction stands for.
    fn inverse_link(&self, prediction: f64) -> f64;

    /// The derivative of the mean score in standard units, if the outcomes filled bounds of this
    /// radius evenly.
    fn first_jacobian(&self, outcome_radius: f64) -> f64;

    /// The change in the mean standard score over which it is roughly linear, where its
    /// derivative is `steepest`.
    fn linear_range(&self, steepest: f64) -> f64;

    /// How far the mean score typically bends away from its tangent at the widest probes, as a
    /// share of the tangent's rise.
    fn curvature(&self) -> f64;

    /// -(ln f)'' for the derivative f of the mean score, per squared linear range, as far as it can
    /// be counted on. It makes a probe's secant flatter than the tangent. A normal density has 1.
    fn log_concavity(&self) -> f64;

    /// Whether the mean score goes from one end of its range to the other over a stretch of
    /// predictions that the data set, and that may be far narrower than the bounds.
    fn saturates(&self) -> bool;

    /// The prediction, less `outcomes.shift()`, at which the mean score is zero. A simulation's
    /// true intercept comes from it.
    fn root(&self, outcomes: &dyn Outcomes) -> f64;
}

/// A known law of outcomes: a shift plus noise.
pub(crate) trait Outcomes {
    fn shift(&self) -> f64;

    /// The share of the noise that is at most `x`, after dithering by `width`.
    fn share_below(&self, x: f64, width: Option<f64>) -> f64;

    /// The least x at which that share reaches `tau`.
    fn quantile(&self, tau: f64, width: Option<f64>) -> f64;
}
