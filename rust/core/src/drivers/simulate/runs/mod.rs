//! The runs of a study, under each step rule.

mod shortcut;

use std::sync::Arc;

use shortcut::Signs;

use super::population::{Crowd, Sampler};
use crate::analyst::adaptive::Demand;
use crate::analyst::paper::{People, PolynomialStep, Snapshots};
use crate::analyst::{Analyst, Chain, Plan, steps_of};
use crate::drivers::pass::Pass;
use crate::person::Respondents;
use crate::protocol::{Batch, Question, Report};
use crate::support::random::{FastRng, Noise, Purpose};
use crate::support::simd::Lanes;
use crate::support::{Progress, Result, Seed, Simd};

pub(super) struct Runner<'a> {
    pub plan: &'a Arc<Plan>,
    pub sampler: &'a Sampler<'a>,
    pub n: u64,
    /// What a self-tuning rule plans its rounds for.
    pub demand: Demand,
    /// Whether no interval is self-normalised.
    pub is_lean: bool,
    pub simd: Simd,
    pub progress: &'a Progress,
}

/// The people of `L` runs under the paper's rule, each drawn in full.
struct Drawn<'a, const L: usize> {
    runner: &'a Runner<'a>,
    question: Question<'a>,
    rng: FastRng<L>,
    people: Respondents<L>,
    batch: Batch<L>,
}

impl<const L: usize> People<L> for Drawn<'_, L> {
    #[inline(always)]
    fn ask(&mut self, theta: &[Lanes<L>]) -> Result<&Report<L>> {
        let Self { runner, question, rng, people, batch } = self;
        let model = &question.models[0];
        let compares = model.tau().is_some() && model.resolution.is_none();
        loop {
            runner.sampler.sample(rng, &mut people.record, compares.then_some((model, theta)));
            rng.fill(&runner.plan.draws, &mut people.draws);
            people.find_points(question, theta);
            batch.add(question.mechanism, &people.point, &mut people.draws);
            if batch.members() == 0 {
                return Ok(batch.report());
            }
            runner.progress.check()?;
        }
    }
}

impl Runner<'_> {
    fn steps_of(&self, chain: usize, chains: usize) -> u64 {
        steps_of(chain, self.n / self.plan.spec.batch_size, chains)
    }

    /// Each level's path in the first `used` of `L` runs. A path is serial, so the lanes are runs.
    pub fn polynomial<const L: usize>(
        &self,
        rule: &PolynomialStep,
        seeds: [Seed; L],
        used: usize,
    ) -> Result<Vec<Vec<Snapshots>>> {
        let (plan, size) = (&**self.plan, self.plan.spec.batch_size);
        let mut drawn = Drawn {
            runner: self,
            question: plan.question(0, &[]),
            rng: FastRng::per_lane(&seeds.map(|seed| seed.child(Purpose::People, 0))),
            people: Respondents::new(plan.width(), plan.draws.len(), plan.dim()),
            batch: Batch::new(size, plan.spec.privacy, plan.dim()),
        };
        let mut kept = vec![Vec::new(); used];
        for (level, decoder) in plan.decoders.iter().enumerate() {
            drawn.question = plan.question(level, &[]);
            let steps = self.steps_of(level, plan.models.len());
            let mut paths = plan.sgd::<L>(*rule, level, Some(steps))?;
            paths.averages.is_lean = self.is_lean;
            let mut smooth = Signs::of(plan, level, self.sampler).and_then(|signs| signs.smooth());
            // Progress is reported about every millisecond.
            let stride = (1 << 14) / (plan.dim() as u64 * size) + 1;
            while paths.steps() < steps {
                let count = stride.min(steps - paths.steps());
                match &mut smooth {
                    Some(smooth) => self.simd.run(
                        #[inline(always)]
                        || smooth.advance(&mut paths, &mut drawn.rng, count),
                    ),
                    None => self.simd.run(
                        #[inline(always)]
                        || paths.descend(count, decoder, &mut drawn),
                    )?,
                }
                self.progress.advance(count * size * used as u64)?;
            }
            for (lane, levels) in kept.iter_mut().enumerate() {
                levels.push(paths.averages.path(lane));
            }
        }
        Ok(kept)
    }

    /// One self-tuning run. A question has one θ, so the lanes are people.
    pub fn tuned(&self, seed: Seed) -> Result<Analyst> {
        let mut analyst = Analyst::new(self.plan.clone(), Some(self.n), self.demand)?;
        let signs = Signs::of(self.plan, 0, self.sampler).and_then(Signs::countable);
        let Some(signs) = signs.filter(|_| analyst.chains.len() > 1 || self.plan.bins.is_none())
        else {
            return self.tuned_by_person(analyst, seed);
        };
        let (mut rng, chains) = (seed.child(Purpose::People, 0).rng(), analyst.chains.len());
        for (k, chain) in analyst.chains.iter_mut().enumerate() {
            self.progress.check()?;
            if let Chain::Adaptive(collection) = chain {
                shortcut::collect(
                    &signs,
                    collection,
                    self.plan,
                    self.steps_of(k, chains),
                    &mut rng,
                );
            }
        }
        self.progress.advance(self.n)?;
        Ok(analyst)
    }

    fn tuned_by_person(&self, analyst: Analyst, seed: Seed) -> Result<Analyst> {
        let mut crowd =
            Crowd { sampler: self.sampler, rng: FastRng::new(&seed.child(Purpose::People, 0)) };
        let (mut noise, mut pass) =
            (FastRng::new(&seed.child(Purpose::Noise, 0)), Pass::new(analyst));
        self.simd.run(
            #[inline(always)]
            || pass.run(self.n, &mut crowd, &mut noise, &mut None, self.progress),
        )?;
        Ok(pass.analyst)
    }
}

#[cfg(test)]
mod tests;
