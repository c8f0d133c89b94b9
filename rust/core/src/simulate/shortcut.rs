//! Exact shortcuts for a quantile under randomized response.
//!
//! Such a report is +1 with probability q + (1 - 2q)·F(θ), for the flip probability q. It can be
//! drawn from that, with no person behind it, and the law of the run stays the same.

use rand::Rng;
use rand_distr::{Binomial, Distribution};

use super::law::Law;
use super::population::Sampler;
use crate::random::{Draw, FastRng, flip_probability};
use crate::settings::{Part, Plan};
use crate::simd::{Lanes, any, lanes, math};
use crate::step::{Averager, Frame, Tuner};
use crate::{MechanismKind, PolynomialStep};

/// The law of one part's reports.
pub(super) struct Signs<'a> {
    sampler: &'a Sampler<'a>,
    resolution: Option<f64>,
    flip: f64,
    /// The gradients that -1 and +1 stand for.
    gradients: Lanes<2>,
}

impl<'a> Signs<'a> {
    pub fn of(plan: &Plan, part: &Part, sampler: &'a Sampler<'a>) -> Option<Self> {
        let flip = match (plan.mechanism.kind(), plan.draws.first()) {
            (MechanismKind::None, _) => 0.0,
            (
                MechanismKind::RandomizedResponse | MechanismKind::OneBit,
                Some(&Draw::Flip(threshold)),
            ) => flip_probability(threshold),
            _ => return None,
        };
        (part.gradient.is_sign() && plan.settings.batch_size == 1).then(|| {
            let mut gradients = [Lanes([-1.0, 1.0])];
            part.frame.decode(&[Lanes::ZERO], &mut gradients);
            Self { sampler, resolution: part.gradient.resolution, flip, gradients: gradients[0] }
        })
    }

    fn chance(&self, theta: f64) -> f64 {
        self.flip + (1.0 - 2.0 * self.flip) * self.sampler.share_below(theta, self.resolution)
    }

    /// Itself, if F is quick to compute.
    pub fn countable(self) -> Option<Self> {
        let is_plain_law = self.sampler.only_law().is_some() && self.resolution.is_none();
        (is_plain_law || matches!(self.sampler, Sampler::Sorted { .. })).then_some(self)
    }

    /// If F is smooth, the state that draws from its tangents.
    pub fn smooth<const L: usize>(self) -> Option<Tangents<'a, L>> {
        let law = *self.sampler.only_law().filter(|_| self.resolution.is_none())?;
        let [_, steepest] = law.smooth_density(0.0)?;
        let curvature = (1.0 - 2.0 * self.flip) * steepest / 2.0;
        Some(Tangents { signs: self, law, curvature, lines: [Lanes::splat(f64::NAN); 3] })
    }
}

/// Under the self-tuning rule only a round's sum matters, and that is binomial.
pub(super) fn count_rounds(
    signs: &Signs,
    tuner: &mut Tuner,
    frame: &Frame,
    mut people: u64,
    rng: &mut impl Rng,
) {
    while people > 0 {
        let (count, chance) = (tuner.room().min(people), signs.chance(tuner.theta[0]));
        let positive =
            Binomial::new(count, chance.clamp(0.0, 1.0)).map_or(0, |law| law.sample(rng));
        let slot = tuner.ask(count, frame);
        tuner.record(slot, count, frame, |sums, squares| {
            sums[0] += 2.0 * positive as f64 - count as f64;
            squares.into_iter().for_each(|squares| squares[0] += count as f64);
        });
        people -= count;
    }
}

/// Under the paper's rule each step compares a uniform number with the chance of +1. A tangent to
/// that chance settles nearly every comparison, since its error has a known bound. In the rest the
/// chance is computed, and the tangent moves there.
pub(super) struct Tangents<'a, const L: usize> {
    signs: Signs<'a>,
    law: Law,
    curvature: f64,
    /// Where each lane's tangent touches, the chance there, and its slope.
    lines: [Lanes<L>; 3],
}

impl<const L: usize> Tangents<'_, L> {
    #[inline(always)]
    pub fn advance(
        &mut self,
        paths: &mut Averager<L>,
        rule: &PolynomialStep,
        shared: &mut FastRng<L>,
        steps: u64,
    ) {
        // Copies can stay in registers.
        let ([down, up], curvature, mut rng) = (self.signs.gradients.0, self.curvature, *shared);
        paths.walk(
            rule,
            steps,
            #[inline(always)]
            |theta, size| {
                let ([anchor, chance, slope], u) = (&self.lines, rng.uniform());
                let gap = lanes!(|i| theta[i] - anchor[i]);
                let mut margin = lanes!(|i| slope[i].mul_add(gap[i], chance[i] - u[i]));
                let is_sure = |i: usize| margin[i].abs() > curvature * gap[i] * gap[i];
                if any::<L>(|i| !is_sure(i)) {
                    margin = self.margins(&lanes!(|i| theta[i]), &lanes!(|i| u[i]));
                }
                lanes!(|i| math::select(margin[i] > 0.0, size * up, size * down))
            },
        );
        *shared = rng;
    }

    /// Numbers that are positive where the report is +1.
    #[cold]
    fn margins(&mut self, theta: &Lanes<L>, u: &Lanes<L>) -> Lanes<L> {
        let [anchor, chance, slope] = &mut self.lines;
        lanes!(|i| {
            let gap = theta[i] - anchor[i];
            let margin = slope[i].mul_add(gap, chance[i] - u[i]);
            if margin.abs() > self.curvature * gap * gap {
                margin
            } else {
                let [density, _] = self.law.smooth_density(theta[i]).unwrap_or_default();
                (anchor[i], chance[i]) = (theta[i], self.signs.chance(theta[i]));
                slope[i] = (1.0 - 2.0 * self.signs.flip) * density;
                chance[i] - u[i]
            }
        })
    }
}
