//! The paper's step sizes, ηᵢ = c·i^(-γ).

use serde::{Deserialize, Serialize};

use crate::support::simd::{Lanes, PAGE, lanes, math};
use crate::support::{Result, ensure, limits};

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
    pub(crate) fn sizes(&self, done: u64) -> Lanes<PAGE> {
        let index = lanes!(PAGE, |i| done as f64 + f64::from(i as i32 + 1));
        let logarithm = math::ln(&index);
        let decay = math::exp(&lanes!(PAGE, |i| -self.gamma * logarithm[i]));
        lanes!(PAGE, |i| self.c * decay[i])
    }
}

/// The sizes one by one. They are worked out a page at a time.
#[derive(Clone, Debug)]
pub(super) struct StepSizes {
    pub rule: PolynomialStep,
    /// The step before the first in `page`.
    done: u64,
    page: Lanes<PAGE>,
}

impl StepSizes {
    pub fn new(rule: PolynomialStep) -> Self {
        Self { rule, done: 0, page: rule.sizes(0) }
    }

    /// ηᵢ, for an i that never falls.
    #[inline(always)]
    pub fn at(&mut self, i: u64) -> f64 {
        if i - self.done > PAGE as u64 {
            (self.done, self.page) = (i - 1, self.rule.sizes(i - 1));
        }
        self.page[(i - 1 - self.done) as usize % PAGE]
    }
}
