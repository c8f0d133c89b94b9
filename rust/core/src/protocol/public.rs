//! A round of a regression whose covariates are public.
//!
//! The analyst works out each person's prediction, and asks one-variable questions about the
//! outcome there. The debiased answer is that person's score, and times their features it is their
//! gradient. Below, u is 1 and then the features, less their `origin`.

use serde::{Deserialize, Serialize};

use super::{Ask, Mechanism};
use crate::model::{AnyLoss, Bounds, Mean, Model, ModelSpec, Quantile};
use crate::support::simd::{Lanes, any, lanes, math};
use crate::support::{Result, ensure, limits};

/// No person's width is more than e to this power from that at the origin.
const LOG_WIDTH_RANGE: f64 = 5.0;
/// A stand-in that moves by less than this share of the range says nothing about missing people.
const LEAST_STAND_IN_MOVE: f64 = 0.025;
/// Keeps one outlier from being the whole of a sum that is weighted by leverage.
const LARGEST_LEVERAGE: f64 = 1e4;

/// What a round asks about the outcome y, at a threshold t.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Score {
    /// 1{y ≤ t} - ½, at thresholds that look for the data.
    Search {},
    /// 1{y ≤ t} - τ.
    Side { tau: f64 },
    /// t - y, clipped to ±`clip`.
    Clipped { clip: f64 },
    /// t - y, at the fitted value t. Its derivative is known but for people who have no outcome.
    /// They answer as if y were t, so a probe moves t for them alone.
    Whole {},
}

/// How a round turns covariates into questions. This is also its form in files and messages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Public {
    pub score: Score,
    pub origin: Vec<f64>,
    /// The prediction is `coefficients`·u.
    pub coefficients: Vec<f64>,
    /// A person's *width* exp(`log_width`·u) is a guess at the scale of their residual. A question
    /// has an *offset*, and asks that many widths above the prediction.
    pub log_width: Vec<f64>,
    /// In the width alone, each coordinate of u is clipped to ± this. A line that suits most people
    /// would give those in a long tail absurd widths.
    pub width_limits: Vec<f64>,
    /// The guess at how much the mean score rises over one width.
    pub rise: f64,
    /// The guess at the ratio of the probes' secant to the derivative. They move by that much less.
    pub secant: f64,
    /// If the tally is to measure the covariates: the inverse of E uuᵀ so far, over its size, as a
    /// lower triangle by rows. Otherwise it is empty.
    pub precision: Vec<f64>,
}

/// The one-variable questions of `L` people.
pub(crate) struct Thresholds<const L: usize> {
    pub threshold: Lanes<L>,
    /// Unless the question is for a side, the range to which the outcome is clipped.
    pub window: Option<[Lanes<L>; 2]>,
    /// The rise in the mean score that the probe is expected to cause.
    expected: Lanes<L>,
    /// The guess at the derivative of the mean score in the prediction.
    pub derivative: Lanes<L>,
    /// A residual times this measures how far the derivative is from that guess.
    pub contrast: Lanes<L>,
}

#[inline(always)]
fn dot<const L: usize>(coefficients: &[f64], u: &[Lanes<L>]) -> Lanes<L> {
    let mut sum = Lanes::<L>::ZERO;
    for (coefficient, u) in coefficients.iter().zip(u) {
        sum = lanes!(|i| coefficient.mul_add(u[i], sum[i]));
    }
    sum
}

/// Refuse covariates whose products could overflow.
#[inline(always)]
pub(crate) fn check_covariates<const L: usize>(row: &[Lanes<L>]) -> Result<()> {
    for (j, x) in row.iter().enumerate() {
        ensure!(
            !any::<L>(|i| x[i].is_nan() || x[i].abs() > limits::PUBLIC_COVARIATE),
            "public covariates are not clipped, so they must be finite, between -1e30 and 1e30, \
             but column {j} is not"
        );
    }
    Ok(())
}

impl Public {
    /// The size of u.
    pub fn dim(&self) -> usize {
        self.coefficients.len()
    }

    /// Refuse one from elsewhere that does not suit the model.
    pub fn check(&self, model: &Model, asks: &[Ask]) -> Result<()> {
        let dim = model.design.features.len() + 1;
        let within = |values: &[f64], limit: f64| values.iter().all(|value| value.abs() <= limit);
        let suits = match (self.score, model.loss) {
            (Score::Search {}, _) | (Score::Whole {}, AnyLoss::Logistic(_) | AnyLoss::Huber(_)) => {
                true
            }
            (Score::Side { tau }, _) => tau > 0.0 && tau < 1.0 && self.rise <= 1.0,
            (Score::Clipped { clip }, AnyLoss::Huber(_)) => {
                (self.rise..=limits::MAGNITUDE).contains(&clip)
            }
            _ => false,
        };
        ensure!(
            suits
                && self.rise >= 0.0
                && (self.rise > 0.0) != matches!(self.score, Score::Search {} | Score::Whole {})
                && asks
                    .iter()
                    .all(|ask| self.score == (Score::Search {}) || ask.theta[0].abs() <= 1.0)
                && model.spec.covariates().is_some()
                && [self.origin.len() + 1, self.coefficients.len(), self.log_width.len()]
                    == [dim; 3]
                && [0, dim * (dim + 1) / 2].contains(&self.precision.len())
                && within(&self.origin, limits::PUBLIC_COVARIATE)
                && within(&self.coefficients, f64::MAX)
                && within(&self.precision, f64::MAX)
                && within(&self.log_width, f64::MAX)
                && self.width_limits.len() == dim
                && within(&self.width_limits, f64::MAX)
                && (1.0..=10.0).contains(&self.secant)
                && within(
                    &[self.log_width[0].exp().max((-self.log_width[0]).exp()), self.rise],
                    limits::MAGNITUDE
                ),
            "its design for public covariates does not suit its model"
        );
        Ok(())
    }

    /// Write u.
    #[inline(always)]
    pub fn features<const L: usize>(&self, model: &Model, row: &[Lanes<L>], u: &mut [Lanes<L>]) {
        u[0] = Lanes::splat(1.0);
        for ((u, feature), origin) in
            u[1..].iter_mut().zip(&model.design.features).zip(&self.origin)
        {
            let x = feature.value(row);
            *u = lanes!(|i| x[i] - origin);
        }
    }

    #[inline(always)]
    pub fn thresholds<const L: usize>(
        &self,
        model: &Model,
        u: &[Lanes<L>],
        offset: &Lanes<L>,
    ) -> Thresholds<L> {
        let (prediction, limit) = (dot(&self.coefficients, u), limits::MAGNITUDE);
        let prediction = lanes!(|i| math::clip(prediction[i], -limit, limit));
        let Bounds(low, high) = model.outcome.unwrap_or(Bounds(0.0, 1.0));
        let (threshold, expected, derivative, contrast);
        if let Score::Whole {} = self.score {
            let is_logistic = matches!(model.loss, AnyLoss::Logistic(_));
            let fitted = if is_logistic { math::logistic(&prediction) } else { prediction };
            derivative = if is_logistic {
                lanes!(|i| fitted[i] * (1.0 - fitted[i]))
            } else {
                Lanes::splat(1.0)
            };
            // A stand-in can move as far as the nearer bound.
            let room = lanes!(|i| math::clip(fitted[i] - low, 0.0, (high - fitted[i]).max(0.0)));
            let least =
                if is_logistic { f64::MIN_POSITIVE } else { LEAST_STAND_IN_MOVE * (high - low) };
            expected = lanes!(|i| offset[i] * room[i]);
            threshold = lanes!(|i| fitted[i] + expected[i]);
            contrast = lanes!(|i| offset[i] * derivative[i] / room[i].max(least));
        } else {
            let (mut exponent, typical) = (Lanes::<L>::ZERO, self.log_width[0]);
            for ((coefficient, &limit), u) in self.log_width.iter().zip(&self.width_limits).zip(u) {
                exponent =
                    lanes!(|i| coefficient.mul_add(math::clip(u[i], -limit, limit), exponent[i]));
            }
            let (least, most) = (typical - LOG_WIDTH_RANGE, typical + LOG_WIDTH_RANGE);
            let width = math::exp(&lanes!(|i| math::clip(exponent[i], least, most)));
            let per_secant = 1.0 / self.secant;
            let per_width = lanes!(|i| 1.0 / width[i]);
            threshold = lanes!(|i| math::clip(
                (offset[i] * per_secant).mul_add(width[i], prediction[i]),
                -limit,
                limit
            ));
            expected = lanes!(|i| offset[i] * self.rise);
            derivative = lanes!(|i| self.rise * per_width[i]);
            contrast = lanes!(|i| offset[i] * per_width[i]);
        }
        let window = match self.score {
            Score::Search {} | Score::Side { .. } => None,
            Score::Whole {} => Some([Lanes::splat(low), Lanes::splat(high)]),
            // Far outside the bounds, the window keeps a sliver of them.
            Score::Clipped { clip } => {
                // Floats must be able to tell its ends apart.
                let clip = clip.max(4.0 * f64::EPSILON * low.abs().max(high.abs()));
                let sliver = clip.min(high - low) / 2.0;
                Some([
                    lanes!(|i| math::clip(threshold[i] - clip, low, high - sliver)),
                    lanes!(|i| math::clip(threshold[i] + clip, low + sliver, high)),
                ])
            }
        };
        Thresholds { threshold, window, expected, derivative, contrast }
    }

    fn tau(&self) -> f64 {
        if let Score::Side { tau } = self.score { tau } else { 0.5 }
    }

    /// What one person's device is asked: a model of one variable, and θ.
    pub fn question(&self, model: &Model, asked: &Thresholds<1>) -> (ModelSpec, f64) {
        let spec = match asked.window {
            Some([low, high]) => ModelSpec::Mean(Mean { bounds: Bounds(low[0], high[0]) }),
            None => ModelSpec::Quantile(Quantile {
                tau: vec![self.tau()],
                bounds: model.outcome,
                resolution: model.resolution,
            }),
        };
        (spec, asked.threshold[0])
    }

    /// The debiased score, less what the probe is expected to add to it.
    #[inline(always)]
    pub fn residuals<const L: usize>(
        &self,
        asked: &Thresholds<L>,
        mechanism: &Mechanism,
        report: &Lanes<L>,
    ) -> Lanes<L> {
        let (half_unit, t) = (mechanism.unit() / 2.0, &asked.threshold);
        let score = match (&asked.window, self.score) {
            (None, _) => lanes!(|i| 0.5 - self.tau() + half_unit * report[i]),
            (Some([low, high]), score) => {
                let clip = if let Score::Clipped { clip } = score { clip } else { f64::INFINITY };
                lanes!(|i| {
                    let middle = (low[i] + high[i]) / 2.0;
                    math::clip(t[i] - middle, -clip, clip)
                        + (high[i] - low[i]) * half_unit * report[i]
                })
            }
        };
        lanes!(|i| score[i] - asked.expected[i])
    }

    /// How unusual each person's covariates are. It is 1 on average, and large in a small group.
    #[inline(always)]
    pub fn leverages<const L: usize>(&self, u: &[Lanes<L>]) -> Lanes<L> {
        let mut sum = Lanes::<L>::ZERO;
        for (j, own) in u.iter().enumerate() {
            let row = &self.precision[j * (j + 1) / 2..][..=j];
            let others = dot(&row[..j], u);
            sum = lanes!(|i| sum[i] + own[i] * (2.0 * others[i] + row[j] * own[i]));
        }
        lanes!(|i| math::clip(sum[i], 0.0, LARGEST_LEVERAGE))
    }
}
