//! What a mechanism does to one person's answer, a number in [0, 1].

use crate::analyst::Plan;
use crate::protocol::{Mechanism, MechanismSpec, Privacy};

/// Once it is unbiased, one coordinate of a report is a constant, plus `gain` times a number in
/// [0, 1], plus any Laplace noise. That number is the reported bit, or else the answer itself.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Channel {
    unit: f64,
    offset: f64,
    gain: f64,
    /// The variance of one Laplace draw, and how many are drawn for each person.
    noise: f64,
    draws: f64,
    /// The people in one of a tally's steps.
    pub batch_size: f64,
}

impl Channel {
    pub fn new(plan: &Plan, mechanism: &Mechanism, coordinate: usize) -> Self {
        let (unit, batch_size) = (mechanism.unit(), plan.spec.batch_size as f64);
        let is_laplace = mechanism.name() == MechanismSpec::Laplace;
        Self {
            unit,
            offset: mechanism.offset(coordinate),
            gain: if is_laplace { 1.0 } else { unit },
            // The mechanism's range of ±1 is twice as wide as ours.
            noise: if is_laplace { mechanism.variance() / 4.0 } else { 0.0 },
            draws: if plan.spec.privacy == Privacy::Central { 1.0 / batch_size } else { 1.0 },
            batch_size,
        }
    }

    /// The unbiased estimate of the mean answer, from a tally's sum and count.
    pub fn decode(&self, sum: f64, steps: u64) -> f64 {
        (self.unit * sum / steps as f64 + self.offset + 1.0) / 2.0
    }

    /// The mean of the reported bit, if the mean answer is `p`.
    pub fn chance(&self, p: f64) -> f64 {
        (0.5 + (p - 0.5 - self.offset / 2.0) / self.gain).clamp(0.0, 1.0)
    }

    /// σ², the variance of one person's unbiased report if a share `p` answer 1 and the rest 0.
    pub fn variance(&self, p: f64) -> f64 {
        /// Without privacy, the most extreme levels would overflow 1/σ².
        const LEAST: f64 = 1e-12;
        let chance = self.chance(p);
        (self.gain * self.gain * chance * (1.0 - chance) + self.draws * self.noise).max(LEAST)
    }

    /// The derivative of σ² in `p`.
    pub fn variance_slope(&self, p: f64) -> f64 {
        self.gain * (1.0 - 2.0 * self.chance(p))
    }

    /// The nearest stake λ whose cumulant is finite and moderate.
    pub fn affordable(&self, stake: f64) -> f64 {
        let most = (4.0 / self.gain).min(1.0 / self.noise.sqrt());
        stake.clamp(-most, most)
    }

    /// ψ(λ, p) ≥ ln E exp(λ·(Y - p)), for an unbiased report Y of answers with mean p.
    ///
    /// By convexity no number in [0, 1] has a larger one than a bit with the same mean c. Discrete
    /// Laplace noise has at most that of the continuous law with the variance v:
    ///
    /// ψ = ln(1 + c·(exp(λ·gain) - 1)) - λ·gain·c - draws·ln(1 - λ²·v/2)
    pub fn cumulant(&self, stake: f64, p: f64) -> f64 {
        let (chance, scaled) = (self.chance(p), stake * self.gain);
        libm::log1p(chance * libm::expm1(scaled)) - scaled * chance + self.noise_cumulant(stake)
    }

    /// A bound on ψ(λ, p) for every p, by Hoeffding's lemma.
    pub fn largest_cumulant(&self, stake: f64) -> f64 {
        (stake * self.gain).powi(2) / 8.0 + self.noise_cumulant(stake)
    }

    fn noise_cumulant(&self, stake: f64) -> f64 {
        -self.draws * libm::log1p(-stake * stake * self.noise / 2.0)
    }
}
