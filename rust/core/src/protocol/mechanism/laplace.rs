//! Discrete Laplace noise on a grid.
//!
//! Each coordinate is rounded at random to an integer between -M and M, so two points differ by at
//! most 2Md in total. Noise with probabilities proportional to exp(-|k|/t), for t ≥ 2Md/ε, then
//! changes the probability of any report by a factor of at most e^ε. Floating-point noise would
//! leak the point through its low bits.

use serde::Serialize;

use super::Sampler;
use crate::support::random::Draw;
use crate::support::simd::{Lanes, lanes, math};

#[derive(Clone, Debug, Serialize)]
pub(super) struct Laplace {
    #[serde(skip)]
    dim: usize,
    /// M, a power of two.
    grid: u64,
    /// t.
    scale: u64,
    unit: f64,
}

impl Laplace {
    pub fn new(epsilon: f64, dim: usize) -> Self {
        // The scale of the noise, in the units of the point.
        let width = 2.0 * dim as f64 / epsilon;
        // A scale near 2²⁴ makes the grid's own variance negligible.
        let grid = 1 << (((1 << 24) as f64 / width) as u64).clamp(1, 1 << 30).ilog2();
        // Adding 1 covers the rounding of `width` too.
        let scale = (width * grid as f64) as u64 + 1;
        Self { dim, grid, scale, unit: 1.0 / grid as f64 }
    }
}

impl Sampler for Laplace {
    fn unit(&self) -> f64 {
        self.unit
    }

    fn signs(&self) -> Option<usize> {
        None
    }

    fn variance(&self) -> f64 {
        let half_sinh = libm::sinh(0.5 / self.scale as f64);
        (0.5 / (half_sinh * half_sinh) + 0.25) * self.unit * self.unit
    }

    /// Honest noise passes this with probability e⁻⁴⁰.
    fn limit(&self) -> f64 {
        (self.grid + 40 * self.scale) as f64
    }

    /// d roundings, then d noises.
    fn draws(&self, _: bool) -> Vec<Draw> {
        [vec![Draw::Grid; self.dim], vec![Draw::Laplace(self.scale); self.dim]].concat()
    }

    #[inline(always)]
    fn report<const L: usize>(
        &self,
        point: &[Lanes<L>],
        draws: &[Lanes<L>],
        report: &mut [Lanes<L>],
    ) {
        let (dim, grid) = (point.len(), self.grid as f64);
        for j in 0..dim {
            let (x, rounding, noise) = (&point[j], &draws[j], &draws[dim + j]);
            report[j] =
                lanes!(|i| math::clip(x[i] * grid + rounding[i], -grid, grid).floor() + noise[i]);
        }
    }
}
