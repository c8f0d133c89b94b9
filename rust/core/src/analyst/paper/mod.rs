//! The paper's rule: averaged stochastic gradient descent, with a θ for each person.

mod averages;
mod batch_means;
pub(crate) mod blocks;
pub(crate) mod diagnostics;
mod estimate;
mod path;
mod perturbed;
mod plugin;
pub(crate) mod self_normalized;
mod snapshots;
mod step;
mod walk;

pub(crate) use averages::{Averages, Sums};
pub(crate) use estimate::{estimate, trace};
pub use path::AveragedPath;
pub(crate) use perturbed::Perturbed;
pub(crate) use plugin::Moments;
pub(crate) use snapshots::{Schedule, Snapshots, grid_spacing};
pub use step::PolynomialStep;
use step::StepSizes;

use crate::protocol::{Decoder, Report};
use crate::support::Result;
use crate::support::simd::{Lanes, lanes};

/// Whoever answers `L` paths side by side.
pub(crate) trait People<const L: usize> {
    /// The next report, A(g(Xᵢ, θ)).
    fn ask(&mut self, theta: &[Lanes<L>]) -> Result<&Report<L>>;
}

/// A person who has answered already.
impl<const L: usize> People<L> for &Report<L> {
    #[inline(always)]
    fn ask(&mut self, _: &[Lanes<L>]) -> Result<&Report<L>> {
        Ok(self)
    }
}

/// `L` paths of iterates side by side.
#[derive(Clone, Debug)]
pub(crate) struct Sgd<const L: usize> {
    pub theta: Vec<Lanes<L>>,
    pub averages: Averages<L>,
    sizes: StepSizes,
    gradient: Vec<Lanes<L>>,
}

impl<const L: usize> Sgd<L> {
    pub fn new(rule: PolynomialStep, theta: Vec<Lanes<L>>, averages: Averages<L>) -> Self {
        Self { gradient: theta.clone(), theta, averages, sizes: StepSizes::new(rule) }
    }

    pub fn rule(&self) -> PolynomialStep {
        self.sizes.rule
    }

    #[inline(always)]
    pub fn steps(&self) -> u64 {
        self.averages.steps()
    }

    /// Algorithm 1 of Dette and Graw (2024), for `count` more steps. Their listing adds the step,
    /// and their equations subtract it.
    #[inline(always)]
    pub fn descend(
        &mut self,
        count: u64,
        decoder: &Decoder,
        people: &mut impl People<L>,
    ) -> Result<()> {
        for i in self.steps() + 1..self.steps() + count + 1 {
            // Zᵢ = A(g(Xᵢ, θᵢ₋₁))
            let report = people.ask(&self.theta)?;
            decoder.decode(&self.theta, report, &mut self.gradient);
            // θᵢ = θᵢ₋₁ - c·i^(-γ)·Zᵢ
            let size = self.sizes.at(i);
            for (theta, z) in self.theta.iter_mut().zip(&self.gradient) {
                *theta = lanes!(|lane| theta[lane] - size * z[lane]);
            }
            // θ̄ = (i - 1)/i·θ̄ + θᵢ/i
            self.averages.add(&self.theta);
        }
        Ok(())
    }
}
