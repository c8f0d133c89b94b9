//! The gradient of every built-in model: a bounded score times the features.

use super::design::{Bounds, Design, Scale};
use super::{linear, logistic, mean, quantile};
use crate::simd::{Lanes, lanes};

/// The derivative of one person's loss in the prediction.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Score {
    Quantile {
        tau: f64,
    },
    Logistic,
    Huber {
        clip: f64,
        bounds: Bounds,
    },
    /// The score is θ - y, and the server adds θ itself.
    Mean {
        bounds: Bounds,
    },
    /// The caller computes the whole gradient.
    Custom {
        bound: f64,
    },
}

impl Score {
    /// The range of the score.
    pub fn bounds(self) -> Bounds {
        match self {
            Self::Quantile { tau } => Bounds(-tau, 1.0 - tau),
            Self::Logistic => Bounds(-1.0, 1.0),
            Self::Huber { clip: bound, .. } | Self::Custom { bound } => Bounds(-bound, bound),
            Self::Mean { bounds } => Bounds(-bounds.scale(true).radius, bounds.scale(true).radius),
        }
    }

    #[inline(always)]
    fn of<const L: usize>(self, prediction: &Lanes<L>, y: &Lanes<L>) -> Lanes<L> {
        match self {
            Self::Quantile { tau } => lanes!(|i| quantile::score(prediction[i], y[i], tau)),
            Self::Logistic => logistic::score(prediction, y),
            Self::Huber { clip, bounds } => {
                lanes!(|i| linear::score(prediction[i], y[i], clip, bounds))
            }
            Self::Mean { bounds } => lanes!(|i| mean::score(y[i], bounds)),
            Self::Custom { .. } => Lanes::ZERO,
        }
    }
}

/// A checked model, ready to compute.
#[derive(Clone, Debug)]
pub(crate) struct Gradient {
    pub score: Score,
    pub design: Design,
    /// The public range of the predictions, if there is one.
    pub outcome: Option<Bounds>,
    pub resolution: Option<f64>,
    /// How the score is mapped into [-1, 1]: alone, for the intercept, and times a feature.
    pub centred: Scale,
    pub largest: f64,
    inverses: [f64; 2],
}

impl Gradient {
    pub fn new(
        score: Score,
        design: Design,
        outcome: Option<Bounds>,
        resolution: Option<f64>,
    ) -> Self {
        let (centred, largest) = (score.bounds().scale(true), score.bounds().scale(false).radius);
        let inverses = [1.0 / centred.radius, 1.0 / largest];
        Self { score, design, outcome, resolution, centred, largest, inverses }
    }

    pub fn dim(&self) -> usize {
        self.design.dim()
    }

    /// The number of values in a record.
    pub fn width(&self) -> usize {
        self.design.columns + 1
    }

    /// Whether the score says only on which side of the prediction the outcome is.
    pub fn is_quantile(&self) -> bool {
        matches!(self.score, Score::Quantile { .. })
    }

    /// Whether the point is always ±1.
    pub fn is_sign(&self) -> bool {
        self.is_quantile() && self.design.features.is_empty()
    }

    pub fn outcome_scale(&self) -> Scale {
        self.outcome.map_or(Scale::UNIT, |bounds| bounds.scale(self.design.intercept))
    }

    /// θ is in the data's units.
    #[inline(always)]
    pub fn prediction<const L: usize>(&self, theta: &[Lanes<L>], record: &[Lanes<L>]) -> Lanes<L> {
        let mut prediction = if self.design.intercept { theta[0] } else { Lanes::ZERO };
        for (slope, feature) in theta[self.design.first_slope()..].iter().zip(&self.design.features)
        {
            let x = feature.value(record);
            prediction = lanes!(|i| slope[i].mul_add(x[i], prediction[i]));
        }
        prediction
    }

    /// The last of the `draws` dithers the outcome, if there is a resolution.
    #[inline(always)]
    pub fn outcome<const L: usize>(&self, record: &[Lanes<L>], draws: &[Lanes<L>]) -> Lanes<L> {
        let y = &record[self.design.columns];
        match (self.resolution, draws.last()) {
            (Some(resolution), Some(uniform)) => lanes!(|i| y[i] + resolution * (uniform[i] - 0.5)),
            _ => *y,
        }
    }

    /// Map the gradient at θ to a point of [-1, 1]^d.
    #[inline(always)]
    pub fn point<const L: usize>(
        &self,
        theta: &[Lanes<L>],
        record: &[Lanes<L>],
        draws: &[Lanes<L>],
        point: &mut [Lanes<L>],
    ) {
        let score = self.score.of(&self.prediction(theta, record), &self.outcome(record, draws));
        self.point_of(&score, record, point);
    }

    #[inline(always)]
    pub fn point_of<const L: usize>(
        &self,
        score: &Lanes<L>,
        record: &[Lanes<L>],
        point: &mut [Lanes<L>],
    ) {
        for (coordinate, feature) in
            point[self.design.first_slope()..].iter_mut().zip(&self.design.features)
        {
            let (x, factor) = (feature.value(record), feature.inverse_radius * self.inverses[1]);
            *coordinate = lanes!(|i| (x[i] - feature.scale.middle) * (score[i] * factor));
        }
        if self.design.intercept {
            point[0] = lanes!(|i| (score[i] - self.centred.middle) * self.inverses[0]);
        }
    }

    /// The point of a zero gradient, which stands in for a missing record.
    pub fn neutral(&self, theta: &[f64], point: &mut [Lanes<1>]) {
        point.fill(Lanes::ZERO);
        if self.design.intercept {
            let score = if let Score::Mean { bounds } = self.score {
                mean::score(theta[0], bounds)
            } else {
                0.0
            };
            point[0] = Lanes([(score - self.centred.middle) * self.inverses[0]]);
        }
    }
}
