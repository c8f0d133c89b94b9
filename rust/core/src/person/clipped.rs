//! The point of a record under a robust regression's clipping.

use crate::model::Model;
use crate::protocol::Clipping;
use crate::support::simd::{Lanes, lanes, math};

/// `y` is the outcome after its dither.
#[inline(always)]
pub(super) fn point<const L: usize>(
    clipping: &Clipping,
    model: &Model,
    theta: &[Lanes<L>],
    record: &[Lanes<L>],
    y: &Lanes<L>,
    point: &mut [Lanes<L>],
) {
    let (design, loss) = (&model.design, clipping.loss(model));
    let prediction = match clipping {
        Clipping::Pilot {} => theta[0],
        Clipping::Ranges { .. } => design.prediction(theta, record),
    };
    let score = loss.score(&prediction, y);
    let per_score = 1.0 / loss.range().scale(false).radius;
    let first = design.first_feature();
    for (j, feature) in design.features.iter().enumerate() {
        let (x, threshold) = (feature.value(record), &theta[first + j]);
        point[first + j] = match clipping {
            Clipping::Pilot {} => lanes!(|i| math::select(x[i] <= threshold[i], 1.0, -1.0)),
            Clipping::Ranges { features, .. } => {
                let scale = features[j].scale(design.intercept);
                let (middle, factor) = (scale.middle, 1.0 / scale.radius);
                lanes!(|i| math::clip((x[i] - middle) * factor, -1.0, 1.0) * (score[i] * per_score))
            }
        };
    }
    if design.intercept {
        let scale = loss.range().scale(true);
        let (middle, factor) = (scale.middle, 1.0 / scale.radius);
        point[0] = lanes!(|i| (score[i] - middle) * factor);
    }
}

/// The point of a zero gradient, which stands in for a missing record.
pub(super) fn neutral(clipping: &Clipping, model: &Model, point: &mut [Lanes<1>]) {
    point.fill(Lanes::ZERO);
    if model.design.intercept {
        let scale = clipping.loss(model).range().scale(true);
        point[0] = Lanes([-scale.middle / scale.radius]);
    }
}
