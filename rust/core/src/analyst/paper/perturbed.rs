//! A perturbed path of Fang, Xu and Yang (2018), as section 3 of Dette and Graw (2024) states it:
//!
//! ```text
//! θ*ᵢ = θ*ᵢ₋₁ - ηᵢ·wᵢ·A(g(Xᵢ, θ*ᵢ₋₁)),
//! ```
//!
//! for independent weights wᵢ of mean 1 and variance 1, here exponential. The spread of the means
//! of many such paths, on the same people, estimates the main path's standard error.

use super::{PolynomialStep, StepSizes};
use crate::support::simd::{Lanes, lanes, math};

/// One perturbed path of each of `L` runs.
pub(crate) struct Perturbed<const L: usize> {
    pub theta: Vec<Lanes<L>>,
    sums: Vec<Lanes<L>>,
    steps: u64,
    sizes: StepSizes,
}

impl<const L: usize> Perturbed<L> {
    pub fn new(rule: PolynomialStep, theta: Vec<Lanes<L>>) -> Self {
        Self { sums: vec![Lanes::ZERO; theta.len()], theta, steps: 0, sizes: StepSizes::new(rule) }
    }

    /// Take a step. Its weight is made from a `uniform` number.
    #[inline(always)]
    pub fn step(&mut self, gradient: &[Lanes<L>], uniform: &Lanes<L>) {
        self.steps += 1;
        let (size, minus_weight) = (self.sizes.at(self.steps), math::ln(uniform));
        for ((theta, sum), z) in self.theta.iter_mut().zip(&mut self.sums).zip(gradient) {
            *theta = lanes!(|i| theta[i] + size * minus_weight[i] * z[i]);
            *sum = lanes!(|i| sum[i] + theta[i]);
        }
    }

    /// The mean of one lane's iterates. It is NaN before the first step.
    pub fn mean(&self, lane: usize) -> impl Iterator<Item = f64> {
        self.sums.iter().map(move |sum| sum[lane] / self.steps as f64)
    }
}
