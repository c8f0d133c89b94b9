//! The paper's step sizes, ηᵢ = c·i^(-γ).

use serde::{Deserialize, Serialize};

use crate::support::simd::{Lanes, PAGE, lanes, math};
use crate::support::{Result, Simd, ensure, limits};

/// Steps of size c·i^(-γ), in the data's own units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PolynomialStep {
    /// The size of the first step.
    pub c: f64,
    /// The rate of decay, between 0.5 and 1.
    pub gamma: f64,
}

impl Default for PolynomialStep {
    fn default() -> Self {
        Self { c: 1.0, gamma: 0.51 }
    }
}

impl PolynomialStep {
    pub(crate) fn check(&self) -> Result<()> {
        let gamma = self.gamma;
        ensure!(
            gamma > 0.5 && gamma < 1.0,
            "gamma must be strictly between 0.5 and 1, got {gamma:?}"
        );
        limits::check_positive("c", self.c)
    }

    /// The sizes of the page of steps that follows step `done`.
    #[inline(always)]
    fn sizes(&self, done: u64) -> Lanes<PAGE> {
        if done < SERIES_FROM {
            return self.at(&lanes!(PAGE, |i| done as f64 + f64::from(i as i32 + 1)));
        }
        // The binomial series about the middle m: (m + k)^(-γ) = m^(-γ)·Σⱼ C(-γ, j)·(k/m)ʲ.
        let (half, middle) = (PAGE as i32 / 2, (done + PAGE as u64 / 2) as f64);
        let (size, inverse) = (self.at(&Lanes([middle]))[0], 1.0 / middle);
        let mut terms = [1.0; SERIES_TERMS];
        for j in 1..SERIES_TERMS {
            terms[j] = terms[j - 1] * ((1.0 - self.gamma - j as f64) * (1.0 / j as f64) * inverse);
        }
        lanes!(PAGE, |i| {
            let (k, mut sum) = (f64::from(i as i32 + 1 - half), terms[SERIES_TERMS - 1]);
            for j in (0..SERIES_TERMS - 1).rev() {
                sum = sum.mul_add(k, terms[j]);
            }
            size * sum
        })
    }

    #[inline(always)]
    fn at<const L: usize>(&self, steps: &Lanes<L>) -> Lanes<L> {
        let logarithm = math::ln(steps);
        let decay = math::exp(&lanes!(|i| -self.gamma * logarithm[i]));
        lanes!(|i| self.c * decay[i])
    }
}

/// From this step on k/m is at most 2⁻⁹, so six terms reach double precision.
const SERIES_FROM: u64 = 1 << 14;
const SERIES_TERMS: usize = 6;

/// The sizes one by one. They are worked out by the page, so each depends on its own i alone.
#[derive(Clone, Debug)]
pub(super) struct StepSizes {
    pub rule: PolynomialStep,
    /// The number of the page that is at hand.
    number: Option<u64>,
    page: Lanes<PAGE>,
}

impl StepSizes {
    pub fn new(rule: PolynomialStep) -> Self {
        Self { rule, number: None, page: Lanes::ZERO }
    }

    /// ηᵢ.
    #[inline(always)]
    pub fn at(&mut self, i: u64) -> f64 {
        self.page_of(i)[(i - 1) as usize % PAGE]
    }

    /// The page that holds ηᵢ.
    #[inline(always)]
    pub fn page_of(&mut self, i: u64) -> &Lanes<PAGE> {
        let number = (i - 1) / PAGE as u64;
        if self.number != Some(number) {
            self.turn_to(number);
        }
        &self.page
    }

    /// It chooses its own instruction set, so that it is not compiled into every kernel.
    #[inline(never)]
    fn turn_to(&mut self, number: u64) {
        self.number = Some(number);
        Simd::widest().run(
            #[inline(always)]
            || self.page = self.rule.sizes(number * PAGE as u64),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_the_powers() {
        for gamma in [0.501, 0.75, 0.999] {
            let mut sizes = StepSizes::new(PolynomialStep { c: 3.0, gamma });
            for i in (1..200).chain(SERIES_FROM - 99..SERIES_FROM + 200).chain([limits::PEOPLE]) {
                let exact = 3.0 * libm::pow(i as f64, -gamma);
                assert!((sizes.at(i) / exact - 1.0).abs() < 1e-14, "step {i}");
            }
        }
    }
}
