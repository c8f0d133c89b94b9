//! The gradient of a built-in model, a bounded score times the features, as a point of [-1, 1]^d.

use crate::model::Model;
use crate::support::simd::{Lanes, lanes};

/// The outcome. If the model has a resolution, the last of the `draws` dithers it.
#[inline(always)]
pub fn outcome<const L: usize>(model: &Model, record: &[Lanes<L>], draws: &[Lanes<L>]) -> Lanes<L> {
    let y = &record[model.design.columns];
    match (model.resolution, draws.last()) {
        (Some(resolution), Some(uniform)) => lanes!(|i| y[i] + resolution * (uniform[i] - 0.5)),
        _ => *y,
    }
}

/// Write the point of a score.
#[inline(always)]
pub fn point<const L: usize>(
    model: &Model,
    score: &Lanes<L>,
    record: &[Lanes<L>],
    point: &mut [Lanes<L>],
) {
    let design = &model.design;
    let per_score = 1.0 / model.largest_score;
    for (coordinate, feature) in point[design.first_feature()..].iter_mut().zip(&design.features) {
        let (x, factor) = (feature.value(record), feature.inverse_radius * per_score);
        *coordinate = lanes!(|i| (x[i] - feature.scale.middle) * (score[i] * factor));
    }
    if design.intercept {
        let (middle, factor) = (model.score_scale.middle, 1.0 / model.score_scale.radius);
        point[0] = lanes!(|i| (score[i] - middle) * factor);
    }
}

/// Write the point of a zero gradient at θ, which stands in for a missing record.
pub fn neutral(model: &Model, theta: &[Lanes<1>], neutral: &mut [Lanes<1>]) {
    let score =
        if model.omits_theta() { model.loss.score(&theta[0], &theta[0]) } else { Lanes::ZERO };
    point(model, &score, &vec![Lanes::ZERO; model.width()], neutral);
}
