//! From a report to an unbiased gradient.

use super::{Mechanism, Report};
use crate::model::Model;
use crate::support::linalg::Vector;
use crate::support::simd::{Lanes, lanes};

/// Undoes the map of a gradient into [-1, 1]^d, and the mechanism's shrinking.
#[derive(Clone, Debug)]
pub(crate) struct Decoder {
    /// A gradient in standard units is `offset + unit · report`, coordinate by coordinate.
    pub offset: Vector,
    pub unit: Vector,
    /// For each parameter, the middle and radius of its feature, times the largest score.
    features: Vec<[f64; 2]>,
    /// If reports leave θ out, the θ that they were made at.
    fixed_theta: Option<f64>,
}

impl Decoder {
    pub fn new(model: &Model, mechanism: &Mechanism) -> Self {
        let (dim, largest) = (model.dim(), model.largest_score);
        let mut offset = Vector::zeros(dim);
        let mut unit = Vector::repeat(dim, mechanism.unit());
        let mut features = Vec::new();
        if model.design.intercept {
            offset[0] = model.score_scale.middle / largest;
            unit[0] *= model.score_scale.radius / largest;
            features.push([0.0, largest]);
        }
        let scales = model.design.features.iter().map(|feature| feature.scale);
        features.extend(scales.map(|x| [x.middle * largest, x.radius * largest]));
        let fixed_theta = model.omits_theta().then(|| model.outcome_scale().middle);
        Self { offset, unit, features, fixed_theta }
    }

    /// Write the gradient at θ that a report stands for, in the data's units.
    #[inline(always)]
    pub fn decode<const L: usize>(
        &self,
        theta: &[Lanes<L>],
        report: &Report<L>,
        gradient: &mut [Lanes<L>],
    ) {
        let (offset, units) = (self.offset.as_slice()[0], self.unit.as_slice());
        let score = lanes!(|i| offset + units[0] * report[0][i]);
        for j in 1..gradient.len() {
            let ([middle, radius], z) = (self.features[j], &report[j]);
            gradient[j] = lanes!(|i| radius * units[j] * z[i] + middle * score[i]);
        }
        gradient[0] = lanes!(|i| self.features[0][1] * score[i]);
        if let Some(fixed) = self.fixed_theta {
            gradient[0] = lanes!(|i| gradient[0][i] + (theta[0][i] - fixed));
        }
    }
}
