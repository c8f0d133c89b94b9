//! What the rule for public covariates knows about a score before any report.

use crate::analyst::Plan;
use crate::model::{AnyLoss, Model};
use crate::protocol::public::{Public, Score};
use crate::support::special::{normal_density, normal_quantile};

/// Over a normal residual's standard deviation, a score that is clipped to a small ±c rises by
/// 2c·φ(0). With a large c that is where it stops being linear.
const RISE_OVER_CLIP: f64 = 0.8;
/// In widths, at the median.
const WIDEST_OFFSET: f64 = 0.45;

pub(super) struct Problem<'a> {
    pub plan: &'a Plan,
    pub model: &'a Model,
    pub score: Score,
    /// κ: the typical relative change in the score's derivative over one width.
    pub curvature: f64,
}

impl<'a> Problem<'a> {
    pub fn new(plan: &'a Plan, score: Score) -> Self {
        let model = &plan.models[0];
        let curvature = match (score, model.loss) {
            (Score::Side { tau }, _) => 0.4 + 0.8 * normal_quantile(tau.max(1e-12)).abs(),
            (Score::Whole {}, AnyLoss::Logistic(_)) => 1.0,
            (Score::Whole {} | Score::Search {}, _) => 0.0,
            (Score::Clipped { .. }, _) => 0.3,
        };
        Self { plan, model, score, curvature }
    }

    /// The score whose root the model is. A robust one's clip is still to be learnt.
    pub fn target(plan: &Plan) -> Option<Score> {
        match plan.models[0].loss {
            AnyLoss::Check(loss) => Some(Score::Side { tau: loss.tau }),
            AnyLoss::Huber(loss) if loss.clip < loss.bounds.1 - loss.bounds.0 => {
                Some(Score::Clipped { clip: loss.clip })
            }
            AnyLoss::Huber(_) if plan.spec.robust => None,
            _ => Some(Score::Whole {}),
        }
    }

    /// Whether the score is the model's own, and not one on the way to it.
    pub fn is_final(&self) -> bool {
        let is_learnt = matches!(self.score, Score::Clipped { .. });
        Self::target(self.plan).map_or(is_learnt, |target| target == self.score)
    }

    /// The rise of the mean score over one width, which defines the width.
    pub fn nominal_rise(&self) -> f64 {
        match self.score {
            Score::Side { tau } => normal_density(normal_quantile(tau.max(1e-12))),
            Score::Clipped { clip } => RISE_OVER_CLIP * clip,
            Score::Search {} | Score::Whole {} => 0.0,
        }
    }

    /// The rise over one width or, for a whole score, over the move of a stand-in. A logistic
    /// width is one unit of log odds, where both are about the mean `derivative`.
    pub fn rise(&self, public: &Public, derivative: f64) -> f64 {
        match (self.score, self.model.outcome) {
            (Score::Whole {}, None) => derivative,
            (Score::Whole {}, Some(bounds)) => {
                let fitted = public.coefficients[0];
                (fitted - bounds.0).min(bounds.1 - fitted).max((bounds.1 - bounds.0) / 40.0)
            }
            _ => public.rise,
        }
    }

    /// The typical f″/f of the mean score's derivative f, per squared width. In a tail at z normal
    /// deviations it is z² - 1 for a normal law, about 1.6·z² for an exponential one, and more for a
    /// lognormal one. Near the median it is small or negative, which errs on the safe side.
    fn convexity(&self) -> f64 {
        match self.score {
            Score::Side { tau } => 1.5 * normal_quantile(tau.max(1e-12)).powi(2),
            _ => 0.0,
        }
    }

    /// The offset of the widest probes. A convex derivative needs narrower ones.
    pub fn widest_offset(&self) -> f64 {
        WIDEST_OFFSET / (1.0 + self.convexity() / 6.0).sqrt()
    }

    /// A secant over ±h is 1 + h²·f″/(6f) times the derivative.
    pub fn secant(&self, offset: f64) -> f64 {
        if self.convexity() > 0.0 { 1.0 + offset * offset * self.convexity() / 6.0 } else { 1.0 }
    }

    /// The largest variance of one person's score.
    pub fn variance(&self) -> f64 {
        let radius = match (self.score, self.model.outcome) {
            (Score::Clipped { clip }, _) => clip,
            (Score::Whole {}, Some(bounds)) => (bounds.1 - bounds.0) / 2.0,
            _ => 0.5,
        };
        self.plan.mechanism.variance().max(1.0) * radius * radius
    }
}
