//! The chance of a report, which is all that a simulation needs when reports are signs.
//!
//! Such a mechanism is unbiased for a point that is, or is first rounded to, ±1. If that is +1 for
//! a share F of the people, their report is +1 with probability ½ + (2F - 1 - offset)/(2·unit).
//! For a quantile, F is the distribution function at θ. For a mean, it is that function's average
//! between the bounds. So a report can be drawn with no person behind it, and keep its law.

use std::sync::OnceLock;

use rand::Rng;
use rand_distr::{Binomial, Distribution};

use crate::analyst::Plan;
use crate::analyst::adaptive::Collection;
use crate::drivers::simulate::population::Sampler;
use crate::model::{Bounds, Model};
use crate::protocol::{Mechanism, MechanismSpec, Question};

/// The error that is allowed in an averaged distribution function. Even a trillion people leave a
/// standard error that is hundreds of times as large.
const TOLERANCE: f64 = 1e-9;

/// The law of a population's reports.
pub(super) struct Chances<'a> {
    sampler: &'a Sampler<'a>,
    /// The first bounds that a mean was asked with, and their F.
    mean: OnceLock<(Bounds, f64)>,
}

impl<'a> Chances<'a> {
    /// If every report of the plan is made of signs, and the population knows its F.
    pub fn of(plan: &Plan, sampler: &'a Sampler<'a>) -> Option<Self> {
        let (model, mechanism) = (&plan.models[0], &plan.mechanism);
        let makes_signs = match mechanism.name() {
            MechanismSpec::None => model.is_sign(),
            _ => mechanism.signs().is_some() && (model.is_sign() || model.omits_theta()),
        };
        let spec = &plan.spec;
        let is_plain = spec.batch_size == 1 && !spec.robust && !spec.public_covariates;
        (makes_signs && is_plain && sampler.knows_shares())
            .then(|| Self { sampler, mean: OnceLock::new() })
    }

    /// The chance that coordinate `j` of the report is +1, when it asks about `model` at θ.
    pub fn positive(&self, mechanism: &Mechanism, j: usize, model: &Model, theta: f64) -> f64 {
        let mean_point = 2.0 * self.share(model, theta) - 1.0;
        (0.5 + 0.5 * (mean_point - mechanism.offset(j)) / mechanism.unit()).clamp(0.0, 1.0)
    }

    /// F.
    fn share(&self, model: &Model, theta: f64) -> f64 {
        let Some(bounds) = model.outcome.filter(|_| model.omits_theta()) else {
            return self.sampler.share_within(theta, model.resolution, TOLERANCE);
        };
        let Bounds(low, high) = bounds;
        let share = || self.sampler.share_below(low.midpoint(high), Some(high - low));
        match self.mean.get_or_init(|| (bounds, share())) {
            &(first, known) if first == bounds => known,
            _ => share(),
        }
    }

    /// Fill a self-tuning rule's tallies with the answers of `people`.
    pub fn collect(
        &self,
        collection: &mut Collection,
        plan: &Plan,
        mut people: u64,
        rng: &mut impl Rng,
    ) {
        let mut positive = Vec::new();
        while people > 0 {
            let (round, answering) = (collection.round.clone(), collection.room().min(people));
            let tally = collection.tally_mut(collection.latest());
            for (index, count) in round.shares_of(answering).enumerate().filter(|(_, n)| *n > 0) {
                self.count_positive(&round.question(index), count, rng, &mut positive);
                tally.add_signs(index, count, &positive);
            }
            people -= answering;
            collection.advance_if_full(plan);
        }
    }

    /// Draw how many of `people` report +1 in each coordinate. That is binomial for one. Under
    /// `bins` no -1 follows a +1, so each further count is binomial among those who are left.
    fn count_positive(
        &self,
        question: &Question,
        people: u64,
        rng: &mut impl Rng,
        counts: &mut Vec<u64>,
    ) {
        counts.clear();
        let (mut counted, mut covered) = (0, 0.0);
        for (j, (model, &theta)) in question.models.iter().zip(question.theta).enumerate() {
            let chance = self.positive(question.mechanism, j, model, theta);
            if chance > covered {
                let among_the_rest = (chance - covered) / (1.0 - covered);
                let law = Binomial::new(people - counted, among_the_rest);
                counted += law.expect("the ratio is a probability").sample(rng);
                covered = chance;
            }
            counts.push(counted);
        }
    }
}
