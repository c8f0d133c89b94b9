//! The point of an outcome alone, where the covariates are public.

use super::{Respondents, gradient};
use crate::model::Model;
use crate::protocol::public::Thresholds;
use crate::support::simd::{lanes, math};

impl<const L: usize> Respondents<L> {
    /// What each person's device would work out from its own one-variable query.
    #[inline(always)]
    pub fn find_outcome_points(&mut self, model: &Model, asked: &Thresholds<L>) {
        let y = gradient::outcome(model, &self.record, &self.draws);
        self.point[0] = match &asked.window {
            None => lanes!(|i| math::select(y[i] <= asked.threshold[i], 1.0, -1.0)),
            Some([low, high]) => lanes!(|i| {
                (low[i] + high[i] - 2.0 * math::clip(y[i], low[i], high[i])) / (high[i] - low[i])
            }),
        };
    }
}
