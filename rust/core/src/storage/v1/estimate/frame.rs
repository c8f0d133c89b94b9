//! Standard units, the constants of each loss, and distances.

use crate::analyst::Plan;
use crate::model::{Bounds, ModelSpec, Units};
use crate::storage::v1::Epoch;
use crate::support::limits;
use crate::support::linalg::{Matrix, Spectrum, Vector, product};
use crate::support::special::{normal_density, normal_quantile};

#[derive(Clone, Copy)]
pub enum Score {
    Quantile { tau: f64 },
    Logistic,
    Huber { clip: f64, bounds: Bounds },
    Mean,
    Custom,
}

pub struct Frame {
    pub units: Units,
    /// A standard gradient is `offset + unit · report`, coordinate by coordinate.
    pub offset: Vector,
    pub unit: Vector,
    pub score: Score,
    largest: f64,
    pub has_known_slope: bool,
    /// Whether θ is one number that must lie between -1 and 1.
    pub is_bounded: bool,
}

impl Frame {
    pub fn new(plan: &Plan, level: usize) -> Self {
        let (model, decoder) = (&plan.models[level], &plan.decoders[level]);
        let score = match (&model.spec, model.tau()) {
            (_, Some(tau)) => Score::Quantile { tau },
            (ModelSpec::LogisticRegression(_), _) => Score::Logistic,
            (ModelSpec::LinearRegression(spec), _) => {
                Score::Huber { clip: model.largest_score, bounds: spec.y_bounds }
            }
            (ModelSpec::Mean(_), _) => Score::Mean,
            _ => Score::Custom,
        };
        Self {
            units: plan.units.clone(),
            offset: decoder.offset.clone(),
            unit: decoder.unit.clone(),
            score,
            largest: model.largest_score,
            has_known_slope: matches!(score, Score::Mean) && !plan.spec.expects_missing,
            is_bounded: model.outcome.is_some() && model.design.features.is_empty(),
        }
    }

    pub fn dim(&self) -> usize {
        self.unit.len()
    }

    /// The mean's gradient is θ - y, and its reports leave θ out.
    pub fn omits_theta(&self) -> bool {
        matches!(self.score, Score::Mean)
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
            Score::Huber { .. } | Score::Mean => 0.8,
            Score::Custom => 0.5,
        }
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
            Score::Logistic | Score::Custom => 0.3,
            // Only clipped residuals bend it.
            Score::Huber { clip, bounds } => 0.3 * (1.0 - clip / (bounds.1 - bounds.0)),
            Score::Mean => 0.0,
        }
    }
}

/// No probe is more than this many times as long as the widest in the steepest direction.
const LONGEST: f64 = 4.0;

pub struct Geometry {
    pub slope: Matrix,
    pub spectrum: Spectrum,
    /// g.
    pub steepest: f64,
    /// The distance of the widest probes.
    pub spread: f64,
}

impl Geometry {
    pub fn new(slope: Matrix, frame: &Frame) -> Self {
        let steepest = slope.diagonal().max();
        // More parameters leave fewer people for each probe, so the probes use more of the range.
        let spread = (0.7 - 0.3 / (frame.dim() as f64).sqrt()) * frame.linear_range(steepest);
        Self { spectrum: Spectrum::of(&slope), slope, steepest, spread }
    }

    /// The reach of each column: its squared distance, over the squared spread.
    pub fn reaches(&self, moves: &Matrix) -> Vector {
        product(&self.slope, moves).component_mul(moves).row_sum_tr()
            * (self.steepest / self.spread.powi(2))
    }

    /// The mean reach of an epoch's probes, from `centre`.
    pub fn reach_of_probes(&self, epoch: &Epoch, centre: &Vector) -> f64 {
        let shift =
            Matrix::from_column_slice(centre.len(), 1, (epoch.centre() - centre).as_slice());
        self.reaches(&shift)[0] + self.reaches(&epoch.probes()).mean()
    }

    /// The length in θ of a probe along an eigenvector, whose distance is `share` of the spread.
    ///
    /// A direction may be flat because it moves few people, and those by a lot. A long probe would
    /// then find it flatter still, and grow without end, so the length has a cap.
    pub fn probe_length(&self, eigenvalue: f64, share: f64) -> f64 {
        self.spread / self.steepest * (share * (self.steepest / eigenvalue).sqrt()).min(LONGEST)
    }
}
