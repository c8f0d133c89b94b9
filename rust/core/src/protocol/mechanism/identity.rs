//! No mechanism at all, for an infinite ε.

use serde::Serialize;

use super::Sampler;
use crate::support::random::Draw;
use crate::support::simd::{Lanes, lanes, math};

#[derive(Clone, Debug, Serialize)]
pub(super) struct Identity {}

impl Sampler for Identity {
    fn unit(&self) -> f64 {
        1.0
    }

    fn variance(&self) -> f64 {
        0.0
    }

    fn signs(&self) -> Option<usize> {
        None
    }

    fn draws(&self, _: bool) -> Vec<Draw> {
        Vec::new()
    }

    #[inline(always)]
    fn report<const L: usize>(&self, point: &[Lanes<L>], _: &[Lanes<L>], report: &mut [Lanes<L>]) {
        for (report, x) in report.iter_mut().zip(point) {
            *report = lanes!(|i| math::clip(x[i], -1.0, 1.0));
        }
    }
}
