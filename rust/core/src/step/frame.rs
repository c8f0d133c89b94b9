//! From reports to gradients, and between the data's units and the standard ones.
//!
//! In standard units the public bounds of every feature and of the outcome are ±1, and so is the
//! largest score. The self-tuning rule works in them, which makes it equivariant.

use crate::linalg::{Matrix, Vector};
use crate::mechanism::Mechanism;
use crate::model::{Gradient, Score};
use crate::simd::{Lanes, lanes};
use crate::special::{normal_density, normal_quantile};
use crate::{Settings, limits};

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    /// θ in the data's units is `origin + to_data · θ`.
    pub origin: Vector,
    pub to_data: Matrix,
    /// A standard gradient is `offset + unit · report`, coordinate by coordinate.
    pub offset: Vector,
    pub unit: Vector,
    /// For each parameter, the middle and radius of its feature, times the largest score.
    features: Vec<[f64; 2]>,
    pub score: Score,
    largest: f64,
    /// The largest variance that a coordinate of one step's standard gradient can have.
    pub variance: f64,
    /// The slope of the mean gradient if the data filled their bounds evenly.
    pub first_slope: Vector,
    /// A mean's slope is 1, unless an unknown share of the people has no value.
    pub has_known_slope: bool,
    /// Whether the outcome has public bounds.
    has_bounds: bool,
    /// Whether θ is one number that must lie between -1 and 1.
    pub is_bounded: bool,
}

impl Frame {
    pub fn new(gradient: &Gradient, mechanism: &Mechanism, settings: &Settings) -> Self {
        let (dim, first) = (gradient.dim(), gradient.design.first_slope());
        let (y, largest, score) = (gradient.outcome_scale(), gradient.largest, gradient.score);
        let steepest = match score {
            Score::Quantile { .. } => 0.5 / largest,
            Score::Logistic => 0.25,
            Score::Huber { clip, .. } => (y.radius / clip).min(1.0),
            Score::Mean { .. } | Score::Custom { .. } => 1.0,
        };
        let mut frame = Self {
            origin: Vector::zeros(dim),
            to_data: Matrix::from_diagonal_element(dim, dim, y.radius),
            offset: Vector::zeros(dim),
            unit: Vector::repeat(dim, mechanism.unit()),
            features: vec![[0.0, largest]; dim],
            score,
            largest,
            variance: 0.0,
            first_slope: Vector::repeat(dim, steepest / 3.0),
            has_known_slope: matches!(score, Score::Mean { .. }) && !settings.expects_missing,
            has_bounds: gradient.outcome.is_some(),
            is_bounded: gradient.outcome.is_some() && gradient.design.features.is_empty(),
        };
        if gradient.design.intercept {
            frame.origin[0] = y.middle;
            frame.offset[0] = gradient.centred.middle / largest;
            frame.unit[0] *= gradient.centred.radius / largest;
            frame.first_slope[0] = steepest;
        }
        for (j, feature) in (first..).zip(&gradient.design.features) {
            let x = feature.scale;
            frame.features[j] = [x.middle * largest, x.radius * largest];
            frame.to_data[(j, j)] = y.radius / x.radius;
            frame.to_data[(0, j)] -= y.radius / x.radius * x.middle;
        }
        let widest = frame.unit.max() / mechanism.unit();
        frame.variance =
            mechanism.variance().max(1.0) * widest * widest / settings.batch_size as f64;
        frame
    }

    pub fn dim(&self) -> usize {
        self.origin.len()
    }

    pub fn in_data_units(&self, theta: &Vector) -> Vector {
        &self.origin + &self.to_data * theta
    }

    pub fn in_standard_units(&self, theta: &[f64]) -> Vector {
        self.to_data
            .solve_upper_triangular_unchecked(&(Vector::from_column_slice(theta) - &self.origin))
    }

    /// The mean's gradient is θ - y, and its reports leave θ out.
    pub fn omits_theta(&self) -> bool {
        matches!(self.score, Score::Mean { .. })
    }

    /// The change in the mean standard score over which it is roughly linear in the prediction.
    pub fn linear_range(&self, steepest: f64) -> f64 {
        match self.score {
            // The change over one standard deviation of a normal outcome.
            Score::Quantile { tau } => {
                normal_density(normal_quantile(tau.max(1e-12))) / self.largest
            }
            // The change over 3 in the log odds near even odds, and over 1.5 in the tails.
            Score::Logistic => {
                let slope = steepest.clamp(1e-3, 0.25);
                slope * (1.5 + 6.0 * slope)
            }
            Score::Huber { .. } | Score::Mean { .. } => 0.8,
            Score::Custom { .. } => 0.5,
        }
    }

    /// The least slope. Bounds say how flat the gradient can be, and otherwise only floats do.
    pub fn flattest(&self) -> f64 {
        if self.has_bounds { self.first_slope[0] * self.linear_range(1.0) / 4.0 } else { 1e-100 }
    }

    /// The nearest θ that the bounds allow.
    pub fn project(&self, theta: &Vector) -> Vector {
        let limit = if self.is_bounded { 1.0 } else { limits::MAGNITUDE };
        theta.map(|value| value.clamp(-limit, limit))
    }

    /// How far the mean score typically bends away from its tangent at the widest probes, as a
    /// share of the tangent's rise.
    pub fn curvature(&self) -> f64 {
        match self.score {
            Score::Quantile { tau } => 0.3 + 0.6 * normal_quantile(tau.max(1e-12)).abs(),
            Score::Logistic | Score::Custom { .. } => 0.3,
            // Only clipped residuals bend it.
            Score::Huber { clip, bounds } => 0.3 * (1.0 - clip / (bounds.1 - bounds.0)),
            Score::Mean { .. } => 0.0,
        }
    }

    /// Turn reports into unbiased gradients at θ, in the data's units.
    #[inline(always)]
    pub fn decode<const L: usize>(&self, theta: &[Lanes<L>], report: &mut [Lanes<L>]) {
        let (offset, units) = (self.offset.as_slice()[0], self.unit.as_slice());
        let score = lanes!(|i| offset + units[0] * report[0][i]);
        for ((z, [middle, radius]), unit) in
            report.iter_mut().zip(&self.features).zip(units).skip(1)
        {
            *z = lanes!(|i| radius * unit * z[i] + middle * score[i]);
        }
        report[0] = lanes!(|i| self.features[0][1] * score[i]);
        if self.omits_theta() {
            report[0] = lanes!(|i| report[0][i] + (theta[0][i] - self.origin[0]));
        }
    }
}
