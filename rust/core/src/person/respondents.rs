//! People on their way from record to report.

use super::{clipped, gradient};
use crate::protocol::{Point, Question};
use crate::support::simd::Lanes;

/// `L` people side by side.
pub(crate) struct Respondents<const L: usize> {
    /// The covariates, then the outcome.
    pub record: Vec<Lanes<L>>,
    /// The mechanism's draws, then the dither.
    pub draws: Vec<Lanes<L>>,
    pub point: Point<L>,
}

impl<const L: usize> Respondents<L> {
    /// With room for records of `width` values, this many draws, and points in `dim` dimensions.
    pub fn new(width: usize, draws: usize, dim: usize) -> Self {
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        Self { record: zeros(width), draws: zeros(draws), point: Point::blank(dim) }
    }

    /// Work out each person's point. They may be asked at different θ, which replace the
    /// question's own.
    #[inline(always)]
    pub fn find_points(&mut self, question: &Question, theta: &[Lanes<L>]) {
        let (record, dim) = (&self.record[..], question.models[0].dim());
        let y = gradient::outcome(&question.models[0], record, &self.draws);
        for (k, model) in question.models.iter().enumerate() {
            let (theta, point) = (&theta[k * dim..][..dim], &mut self.point[k * dim..][..dim]);
            if let Some(clipping) = question.clipping {
                clipped::point(clipping, model, theta, record, &y, point);
            } else {
                let score = model.loss.score(&model.design.prediction(theta, record), &y);
                gradient::point(model, &score, record, point);
            }
        }
    }
}

impl Respondents<1> {
    /// Put the point of a zero gradient in place of the person's own.
    pub fn stand_in(&mut self, question: &Question, theta: &[Lanes<1>]) {
        let dim = question.models[0].dim();
        for (model, point) in question.models.iter().zip(self.point.chunks_mut(dim)) {
            match question.clipping {
                Some(clipping) => clipped::neutral(clipping, model, point),
                None => gradient::neutral(model, theta, point),
            }
        }
    }
}
