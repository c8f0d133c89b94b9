//! Randomized response on k of the d coordinates.
//!
//! The k neighbouring coordinates start at a uniform position, which does not depend on the point.
//! Each is rounded at random to ±1 and flipped with probability q ≥ 1/(1 + e^(ε/k)). Either sign
//! then has a probability between q and 1 - q, so each costs at most ε/k and the report at most ε.

use serde::Serialize;

use super::{Sampler, flip_threshold, round_to_sign};
use crate::support::random::{Draw, flip_probability};
use crate::support::simd::{Lanes, lanes, math};
use crate::support::{Result, ensure};

#[derive(Clone, Debug, Serialize)]
pub(super) struct OneBit {
    #[serde(skip)]
    dim: usize,
    coordinates: usize,
    threshold: u64,
    unit: f64,
}

impl OneBit {
    /// With the k of least variance.
    pub fn new(epsilon: f64, dim: usize) -> Self {
        let with = |coordinates: usize| {
            let k = coordinates as f64;
            let threshold = flip_threshold(libm::exp(epsilon / k));
            let unit = dim as f64 / k / (1.0 - 2.0 * flip_probability(threshold));
            Self { dim, coordinates, threshold, unit }
        };
        // Past k = ε the variance only grows.
        (2..=dim.min(epsilon as usize)).map(with).fold(with(1), |best, rival| {
            if rival.variance() < best.variance() { rival } else { best }
        })
    }
}

impl Sampler for OneBit {
    fn unit(&self) -> f64 {
        self.unit
    }

    fn signs(&self) -> Option<usize> {
        Some(self.coordinates)
    }

    fn variance(&self) -> f64 {
        self.unit * self.unit * self.coordinates as f64 / self.dim as f64
    }

    /// k flips, then k roundings, then the position. Those that cannot matter are left out.
    fn draws(&self, is_sign: bool) -> Vec<Draw> {
        let k = self.coordinates;
        let uniforms = if is_sign { 0 } else { k } + usize::from(k < self.dim);
        [vec![Draw::Flip(self.threshold); k], vec![Draw::Coarse; uniforms]].concat()
    }

    #[inline(always)]
    fn report<const L: usize>(
        &self,
        point: &[Lanes<L>],
        draws: &[Lanes<L>],
        report: &mut [Lanes<L>],
    ) {
        let (k, dim) = (self.coordinates, point.len());
        let half = Lanes::splat(0.5);
        if k == dim {
            for j in 0..dim {
                report[j] = respond(&point[j], draws.get(k + j).unwrap_or(&half), &draws[j]);
            }
            return;
        }
        let mut position = lanes!(|i| (draws[2 * k][i] * dim as f64).floor());
        report.fill(Lanes::ZERO);
        for slot in 0..k {
            let mut chosen = Lanes::ZERO;
            for (j, x) in point.iter().enumerate() {
                chosen = lanes!(|i| math::select(position[i] == j as f64, x[i], chosen[i]));
            }
            let sign = respond(&chosen, &draws[k + slot], &draws[slot]);
            for (j, entry) in report.iter_mut().enumerate() {
                *entry = lanes!(|i| math::select(position[i] == j as f64, sign[i], entry[i]));
            }
            position =
                lanes!(|i| math::select(position[i] + 1.0 < dim as f64, position[i] + 1.0, 0.0));
        }
    }

    fn check(&self, report: &[f64]) -> Result<()> {
        let starts =
            (0..self.dim).filter(|&j| report[j] == 0.0 && report[(j + 1) % self.dim] != 0.0);
        ensure!(starts.count() <= 1, "impossible report: its signs must be neighbours");
        Ok(())
    }
}

#[inline(always)]
fn respond<const L: usize>(x: &Lanes<L>, uniform: &Lanes<L>, flip: &Lanes<L>) -> Lanes<L> {
    lanes!(|i| round_to_sign(x[i], uniform[i]) * (1.0 - 2.0 * flip[i]))
}
