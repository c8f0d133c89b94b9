//! Exact shortcuts for a quantile under randomized response.
//!
//! Such a report is +1 with probability q + (1 - 2q)·F(θ), for the flip probability q. It can be
//! drawn from that, with no person behind it, and the law of the run stays the same.

use rand::Rng;
use rand_distr::{Binomial, Distribution};

use crate::analyst::Plan;
use crate::analyst::adaptive::Collection;
use crate::analyst::paper::Sgd;
use crate::drivers::simulate::law::Law;
use crate::drivers::simulate::population::Sampler;
use crate::protocol::{MechanismSpec, Point, Report};
use crate::support::random::{FastRng, unit};
use crate::support::simd::{Lanes, lanes, math};

/// The law of one level's reports.
pub(super) struct Signs<'a> {
    sampler: &'a Sampler<'a>,
    resolution: Option<f64>,
    flip: f64,
    /// The gradients that -1 and +1 stand for.
    gradients: Lanes<2>,
}

impl<'a> Signs<'a> {
    pub fn of(plan: &Plan, level: usize, sampler: &'a Sampler<'a>) -> Option<Self> {
        let (model, mechanism) = (&plan.models[level], &plan.mechanism);
        let flip = match mechanism.name() {
            MechanismSpec::None => 0.0,
            _ => mechanism.flip_probability()?,
        };
        (model.is_sign() && plan.spec.batch_size == 1).then(|| {
            // With no flip, the two points are their own reports.
            let (mut points, mut reports) = (Point::blank(1), Report::blank(1));
            points[0] = Lanes([-1.0, 1.0]);
            mechanism.report(&points, &[Lanes::ZERO], &mut reports);
            let mut gradients = [Lanes::ZERO];
            plan.decoders[level].decode(&[Lanes::ZERO], &reports, &mut gradients);
            Self { sampler, resolution: model.resolution, flip, gradients: gradients[0] }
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
        let per_chance = 2.0 / ((1.0 - 2.0 * self.flip) * steepest);
        // An anchor so far away decides nothing.
        let lines = [Lanes::splat(f64::MAX), Lanes::ZERO, Lanes::ZERO];
        Some(Tangents { signs: self, law, per_chance, lines })
    }
}

/// Under a self-tuning rule only each question's sum matters, and that is binomial.
pub(super) fn collect(
    signs: &Signs,
    collection: &mut Collection,
    plan: &Plan,
    mut people: u64,
    rng: &mut impl Rng,
) {
    while people > 0 {
        let (round, answering) = (collection.round.clone(), collection.room().min(people));
        let tally = collection.tally_mut(collection.latest());
        for (question, count) in round.shares_of(answering).enumerate().filter(|(_, n)| *n > 0) {
            let chance = signs.chance(round.asks()[question].theta[0]).clamp(0.0, 1.0);
            let positive = Binomial::new(count, chance).map_or(0, |law| law.sample(rng));
            tally.add_signs(question, count, &[positive]);
        }
        people -= answering;
        collection.advance_if_full(plan);
    }
}

/// Under the paper's rule each step compares a uniform number with the chance of +1. A tangent to
/// that chance settles nearly every comparison, since its error has a known bound. In the rest the
/// chance is computed, and the tangent moves there.
pub(super) struct Tangents<'a, const L: usize> {
    signs: Signs<'a>,
    law: Law,
    /// Once chances are multiplied by this, a tangent errs by at most the squared distance from
    /// its anchor.
    per_chance: f64,
    /// Where each lane's tangent touches, and the multiplied chance and slope there.
    lines: [Lanes<L>; 3],
}

impl<const L: usize> Tangents<'_, L> {
    #[inline(always)]
    pub fn advance(&mut self, paths: &mut Sgd<L>, rng: &mut FastRng<L>, steps: u64) {
        let [down, up] = self.signs.gradients.0;
        paths.walk(
            steps,
            #[inline(always)]
            |start, sizes, path| {
                let mut last = &start;
                for (size, next) in sizes.iter().zip(path) {
                    // Or the compiler would choose first, and multiply in every lane.
                    let moves = std::hint::black_box([size * down, size * up]);
                    let words = rng.words();
                    if !self.guess(last, words, moves, next) {
                        *next = self.retake(last, words, moves);
                    }
                    last = next;
                }
            },
        );
    }

    /// Take a step as the tangents say, and return whether every lane is sure.
    #[inline(always)]
    fn guess(
        &self,
        theta: &Lanes<L>,
        words: &Lanes<L, u64>,
        [down, up]: [f64; 2],
        next: &mut Lanes<L>,
    ) -> bool {
        let ([anchor, chance, slope], mut slacks) = (&self.lines, 0);
        for i in 0..L {
            let (gap, u) = (theta[i] - anchor[i], unit(words[i]));
            let margin = slope[i].mul_add(gap, u.mul_add(-self.per_chance, chance[i]));
            slacks |= gap.mul_add(-gap, margin.abs()).to_bits();
            next[i] = theta[i] - math::select(margin.is_sign_negative(), down, up);
        }
        f64::from_bits(slacks).is_sign_positive()
    }

    /// Take the step again, after moving each tangent that leaves a doubt.
    #[cold]
    fn retake(
        &mut self,
        theta: &Lanes<L>,
        words: &Lanes<L, u64>,
        [down, up]: [f64; 2],
    ) -> Lanes<L> {
        let [anchor, chance, slope] = &mut self.lines;
        lanes!(|i| {
            let (gap, u) = (theta[i] - anchor[i], unit(words[i]));
            let mut margin = slope[i] * gap + (chance[i] - u * self.per_chance);
            if margin.abs() <= gap * gap {
                let [density, _] = self.law.smooth_density(theta[i]).unwrap_or_default();
                let exact = self.signs.chance(theta[i]);
                (anchor[i], chance[i]) = (theta[i], exact * self.per_chance);
                slope[i] = (1.0 - 2.0 * self.signs.flip) * density * self.per_chance;
                margin = exact - u;
            }
            theta[i] - math::select(margin > 0.0, up, down)
        })
    }
}
