//! Randomized response over the K + 1 bins between K thresholds (Kairouz, Oh and Viswanath 2014).
//!
//! The point is rounded to a bin. With probability q that is replaced by a uniform one. Any bin
//! then has a probability between q/(K + 1) and q/(K + 1) + 1 - q, whose ratio is at most e^ε when
//! q ≥ 1/(1 + (e^ε - 1)/(K + 1)). The report is a function of that bin alone: for each threshold,
//! +1 if the bin lies below it and else -1.

use serde::Serialize;

use super::{Sampler, flip_threshold, round_to_sign};
use crate::support::random::{Draw, flip_probability};
use crate::support::simd::{Lanes, lanes, math};
use crate::support::{Result, ensure};

#[derive(Clone, Debug, Serialize)]
pub(super) struct Bins {
    #[serde(skip)]
    dim: usize,
    threshold: u64,
    unit: f64,
}

impl Bins {
    pub fn new(epsilon: f64, dim: usize) -> Self {
        let bins = dim as f64 + 1.0;
        // The sampler's bins are equally likely to within this factor, so it is given up.
        // Past 700 the power would overflow.
        let gain = libm::expm1(epsilon.min(700.0)) * (1.0 - bins / (1u64 << 50) as f64);
        let threshold = flip_threshold(gain / bins);
        Self { dim, threshold, unit: 1.0 / (1.0 - flip_probability(threshold)) }
    }
}

impl Sampler for Bins {
    fn unit(&self) -> f64 {
        self.unit
    }

    /// A uniform bin lies below threshold j with probability (j + 1)/(K + 1).
    fn offset(&self, j: usize) -> f64 {
        (1.0 - self.unit) * (2.0 * (j + 1) as f64 / (self.dim + 1) as f64 - 1.0)
    }

    fn variance(&self) -> f64 {
        self.unit * self.unit
    }

    fn signs(&self) -> Option<usize> {
        Some(self.dim)
    }

    /// The choice of a uniform bin, that bin, then one rounding for all coordinates.
    fn draws(&self, is_sign: bool) -> Vec<Draw> {
        let rounding = (!is_sign).then_some(Draw::Coarse);
        [Draw::Flip(self.threshold), Draw::Fine].into_iter().chain(rounding).collect()
    }

    #[inline(always)]
    fn report<const L: usize>(
        &self,
        point: &[Lanes<L>],
        draws: &[Lanes<L>],
        report: &mut [Lanes<L>],
    ) {
        let (is_uniform, uniform) = (&draws[0], &draws[1]);
        let rounding = draws.get(2).copied().unwrap_or(Lanes::splat(0.5));
        let mut bin = Lanes::<L>::ZERO;
        for x in point {
            bin = lanes!(|i| bin[i] + (1.0 - round_to_sign(x[i], rounding[i])) / 2.0);
        }
        let bins = self.dim as f64 + 1.0;
        bin = lanes!(|i| math::select(is_uniform[i] == 1.0, (uniform[i] * bins).floor(), bin[i]));
        for (j, sign) in report.iter_mut().enumerate() {
            *sign = lanes!(|i| math::select(bin[i] <= j as f64, 1.0, -1.0));
        }
    }

    fn check(&self, report: &[f64]) -> Result<()> {
        ensure!(report.is_sorted(), "impossible report: no -1 may follow a +1");
        Ok(())
    }
}
