//! A mechanism that the caller of a simulation runs. No name resolves to it, so no record of a
//! real person ever meets it.

use serde::Serialize;

use super::Sampler;
use crate::support::random::Draw;
use crate::support::simd::Lanes;

/// The driver puts the caller's reports in the place of the draws.
#[derive(Clone, Debug, Serialize)]
pub(super) struct External {
    pub variance: f64,
    pub dim: usize,
}

impl Sampler for External {
    fn unit(&self) -> f64 {
        1.0
    }

    fn variance(&self) -> f64 {
        self.variance
    }

    fn signs(&self) -> Option<usize> {
        None
    }

    fn draws(&self, _: bool) -> Vec<Draw> {
        vec![Draw::Coarse; self.dim]
    }

    #[inline(always)]
    fn report<const L: usize>(&self, _: &[Lanes<L>], draws: &[Lanes<L>], report: &mut [Lanes<L>]) {
        report.copy_from_slice(&draws[..self.dim]);
    }
}
