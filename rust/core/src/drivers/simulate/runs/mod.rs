//! The runs of a study, under each step rule.

mod chance;
mod signs;
mod table;

use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use chance::Chances;
use signs::{Dice, Signs};
use table::Table;

use super::population::{Crowd, Sampler};
use crate::analyst::adaptive::Demand;
use crate::analyst::paper::{People, PolynomialStep, Sgd, Snapshots};
use crate::analyst::{Analyst, Chain, Plan, steps_of};
use crate::drivers::pass::Pass;
use crate::person::Respondents;
use crate::protocol::{Batch, Question, Report};
use crate::support::random::{FastRng, Noise, Purpose};
use crate::support::simd::Lanes;
use crate::support::{Progress, Result, Seed, Simd};

/// So many runs that draw signs keep their iterates in registers.
const SIGN_RUNS: usize = 16;
/// So few take one vector.
const FEW_SIGN_RUNS: usize = 4;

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
    /// If reports can be drawn with no person behind them: their law, and then its table.
    chances: Option<Chances<'a>>,
    table: OnceLock<Table>,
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
        loop {
            runner.sampler.sample(rng, &mut people.record);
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

impl<'a> Runner<'a> {
    pub fn new(
        plan: &'a Arc<Plan>,
        sampler: &'a Sampler<'a>,
        n: u64,
        demand: Demand,
        is_lean: bool,
        simd: Simd,
        progress: &'a Progress,
    ) -> Self {
        let (chances, table) = (Chances::of(plan, sampler), OnceLock::new());
        Self { plan, sampler, n, demand, is_lean, simd, progress, chances, table }
    }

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
        let Some(chances) = self.chances.as_ref().filter(|_| self.plan.models[0].is_sign()) else {
            return self.polynomial_by_person(rule, seeds, used);
        };
        let mut kept = Vec::new();
        for seeds in seeds[..used].chunks(SIGN_RUNS) {
            kept.extend(match seeds.len() {
                ..=FEW_SIGN_RUNS => {
                    self.polynomial_by_chance::<FEW_SIGN_RUNS>(rule, chances, seeds)
                }
                _ => self.polynomial_by_chance::<SIGN_RUNS>(rule, chances, seeds),
            }?);
        }
        Ok(kept)
    }

    fn polynomial_by_person<const L: usize>(
        &self,
        rule: &PolynomialStep,
        seeds: [Seed; L],
        used: usize,
    ) -> Result<Vec<Vec<Snapshots>>> {
        let plan = &**self.plan;
        let mut drawn = Drawn {
            runner: self,
            question: plan.question(0, &[]),
            rng: FastRng::per_lane(&seeds.map(|seed| seed.child(Purpose::People, 0))),
            people: Respondents::new(plan.width(), plan.draws.len(), plan.dim()),
            batch: Batch::new(plan.spec.batch_size, plan.spec.privacy, plan.dim()),
        };
        self.follow_paths(rule, used, |level, paths, count| {
            drawn.question = plan.question(level, &[]);
            self.simd.run(
                #[inline(always)]
                || paths.descend(count, &plan.decoders[level], &mut drawn),
            )
        })
    }

    fn polynomial_by_chance<const L: usize>(
        &self,
        rule: &PolynomialStep,
        chances: &Chances,
        seeds: &[Seed],
    ) -> Result<Vec<Vec<Snapshots>>> {
        let plan = &**self.plan;
        // The levels differ only in what a report is decoded to.
        let chance = |theta| chances.positive(&plan.mechanism, 0, &plan.models[0], theta);
        let table = self.table.get_or_init(|| Table::new(chance, self.n * SIGN_RUNS as u64));
        let signs = plan.models.iter().map(|model| {
            let (score, unit) = (model.score_scale, plan.mechanism.unit());
            Signs::new(
                &chance,
                table,
                [-unit, unit].map(|point| score.middle + score.radius * point),
            )
        });
        let signs: Vec<_> = signs.collect();
        let mut dice = Dice::<L>::new(&from_fn(|lane| seeds[lane % seeds.len()]));
        self.follow_paths(rule, seeds.len(), |level, paths, count| {
            self.simd.run(
                #[inline(always)]
                || signs[level].advance(paths, &mut dice, count),
            );
            Ok(())
        })
    }

    /// Each level's path in the first `used` lanes. `advance` takes some steps of a level's paths.
    fn follow_paths<const L: usize>(
        &self,
        rule: &PolynomialStep,
        used: usize,
        mut advance: impl FnMut(usize, &mut Sgd<L>, u64) -> Result<()>,
    ) -> Result<Vec<Vec<Snapshots>>> {
        let (plan, size) = (&**self.plan, self.plan.spec.batch_size);
        // Progress is reported about every millisecond.
        let stride = (1u64 << 14).div_ceil(plan.dim() as u64 * size);
        let mut kept = vec![Vec::new(); used];
        for level in 0..plan.models.len() {
            let steps = self.steps_of(level, plan.models.len());
            let mut paths = plan.sgd::<L>(*rule, level, Some(steps))?;
            paths.averages.is_lean = self.is_lean;
            while paths.steps() < steps {
                let count = stride.min(steps - paths.steps());
                advance(level, &mut paths, count)?;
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
        let Some(chances) = &self.chances else { return self.tuned_by_person(analyst, seed) };
        let (mut rng, chains) = (seed.child(Purpose::People, 0).rng(), analyst.chains.len());
        for (k, chain) in analyst.chains.iter_mut().enumerate() {
            self.progress.check()?;
            if let Chain::Adaptive(collection) = chain {
                chances.collect(collection, self.plan, self.steps_of(k, chains), &mut rng);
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
        pass.simd = self.simd;
        self.simd.run(
            #[inline(always)]
            || pass.run(self.n, &mut crowd, &mut noise, &mut None, self.progress),
        )?;
        Ok(pass.analyst)
    }
}

#[cfg(test)]
mod tests;
