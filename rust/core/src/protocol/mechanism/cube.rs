//! A random corner of the cube, likelier near the point.
//!
//! The point is rounded at random to a corner v. With probability q the report is a uniform
//! corner. Otherwise it is uniform on the cap: the share s of corners that agree with v in at least
//! κ coordinates. Any corner then has a probability between q·2⁻ᵈ and (q + (1 - q)/s)·2⁻ᵈ, whose
//! ratio is at most e^ε when q ≥ 1/(1 + (e^ε - 1)·s).

use serde::Serialize;

use super::{Sampler, flip_threshold, round_to_sign};
use crate::support::random::{Draw, flip_probability};
use crate::support::simd::{Lanes, lanes, math};

/// The number of values of a [`Draw::Fine`].
const TICKS: u64 = 1 << 52;

#[derive(Clone, Debug, Serialize)]
pub(super) struct Cube {
    #[serde(skip)]
    dim: usize,
    /// κ.
    agreements: usize,
    threshold: u64,
    /// 2⁵² times the probability, in the cap, of at least κ + 1, κ + 2, ... agreements.
    tails: Vec<u64>,
    unit: f64,
}

impl Cube {
    /// With the κ > d/2 of least variance.
    pub fn new(epsilon: f64, dim: usize) -> Self {
        let d = dim as f64;
        let mut shares = vec![libm::exp2(-d); dim + 1];
        for j in 1..=dim {
            shares[j] = shares[j - 1] * (dim + 1 - j) as f64 / j as f64;
        }
        // The sampler's corners are equally likely to within this factor, so it is given up.
        // Past 700 the power would overflow.
        let gain = libm::expm1(epsilon.min(700.0)) * (1.0 - d * d / (1u64 << 50) as f64);
        let with = |agreements: usize| {
            let cap: f64 = shares[agreements..].iter().sum();
            // Each count's probability is rounded down, and the likeliest count takes the rest.
            let ticks = |share: &f64| (share / cap * TICKS as f64) as u64;
            let mut tails: Vec<u64> = shares[agreements + 1..].iter().map(ticks).collect();
            for j in (1..tails.len()).rev() {
                tails[j - 1] += tails[j];
            }
            tails.retain(|&tail| tail > 0);
            let mean = agreements as f64 + tails.iter().sum::<u64>() as f64 / TICKS as f64;
            let threshold = flip_threshold(gain * cap);
            let unit = 1.0 / ((1.0 - flip_probability(threshold)) * (2.0 * mean / d - 1.0));
            Self { dim, agreements, threshold, tails, unit }
        };
        let least = dim / 2 + 1;
        let better = |best: Self, rival: Self| if rival.unit < best.unit { rival } else { best };
        (least + 1..=dim).map(with).fold(with(least), better)
    }
}

impl Sampler for Cube {
    fn unit(&self) -> f64 {
        self.unit
    }

    fn signs(&self) -> Option<usize> {
        Some(self.dim)
    }

    fn variance(&self) -> f64 {
        self.unit * self.unit
    }

    /// The choice of a uniform corner, the count of agreements, d placements, then d roundings.
    fn draws(&self, _: bool) -> Vec<Draw> {
        let dim = self.dim;
        [vec![Draw::Flip(self.threshold)], vec![Draw::Fine; dim + 1], vec![Draw::Coarse; dim]]
            .concat()
    }

    #[inline(always)]
    fn report<const L: usize>(
        &self,
        point: &[Lanes<L>],
        draws: &[Lanes<L>],
        report: &mut [Lanes<L>],
    ) {
        let dim = point.len();
        let (is_uniform, count) = (&draws[0], &draws[1]);
        let mut wanted = Lanes::<L>::splat(self.agreements as f64);
        for &tail in &self.tails {
            let probability = tail as f64 / TICKS as f64;
            wanted = lanes!(|i| wanted[i] + math::select(count[i] < probability, 1.0, 0.0));
        }
        // Selection sampling spreads the agreements uniformly over the coordinates.
        for j in 0..dim {
            let (place, rounding, left) = (&draws[2 + j], &draws[2 + dim + j], (dim - j) as f64);
            let agrees = lanes!(|i| {
                let chance = math::select(is_uniform[i] == 1.0, 0.5, wanted[i] / left);
                math::select(place[i] < chance, 1.0, 0.0)
            });
            wanted = lanes!(|i| wanted[i] - agrees[i]);
            let x = &point[j];
            report[j] = lanes!(|i| round_to_sign(x[i], rounding[i]) * (2.0 * agrees[i] - 1.0));
        }
    }
}
