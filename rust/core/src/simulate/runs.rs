//! The runs of a study, under each step rule.

use std::sync::Arc;

use super::population::{Crowd, Sampler};
use super::shortcut::{self, Signs};
use crate::estimator::{Chain, Estimator};
use crate::inference::{self, Estimate};
use crate::pass::{Pass, Workspace};
use crate::random::{FastRng, Noise, Purpose};
use crate::settings::{Part, Plan};
use crate::simd::Lanes;
use crate::step::Averager;
use crate::{PolynomialStep, Progress, Result, Seed, Simd};

pub(super) struct Runner<'a> {
    pub plan: &'a Arc<Plan>,
    pub sampler: &'a Sampler<'a>,
    pub n: u64,
    /// Whether no interval is self-normalised.
    pub is_lean: bool,
    pub simd: Simd,
    pub progress: &'a Progress,
}

impl Runner<'_> {
    fn steps_of(&self, part: usize) -> u64 {
        self.plan.steps_of(part, self.n / self.plan.settings.batch_size)
    }

    /// The estimates of the first `used` of `L` runs. A path is serial, so the lanes are runs.
    pub fn polynomial<const L: usize>(
        &self,
        rule: &PolynomialStep,
        seeds: [Seed; L],
        used: usize,
    ) -> Result<Vec<Vec<Estimate>>> {
        let mut rng = FastRng::per_lane(&seeds.map(|seed| seed.child(Purpose::People, 0)));
        let mut estimates = vec![Vec::new(); used];
        for (k, part) in self.plan.parts.iter().enumerate() {
            let steps = self.steps_of(k);
            let mut paths = part.averager::<L>(self.plan, rule.gamma, Some(steps))?;
            paths.is_lean = self.is_lean;
            let mut smooth =
                Signs::of(self.plan, part, self.sampler).and_then(|signs| signs.smooth());
            // Progress is reported about every millisecond.
            let stride = (1 << 14) / (self.plan.dim() as u64 * self.plan.settings.batch_size) + 1;
            while paths.steps < steps {
                let count = stride.min(steps - paths.steps);
                match &mut smooth {
                    Some(smooth) => self.simd.run(
                        #[inline(always)]
                        || smooth.advance(&mut paths, rule, &mut rng, count),
                    ),
                    None => self.simd.run(
                        #[inline(always)]
                        || self.advance(&mut paths, part, rule, &mut rng, count),
                    )?,
                }
                self.progress.advance(count * self.plan.settings.batch_size * used as u64)?;
            }
            for (lane, parts) in estimates.iter_mut().enumerate() {
                parts.push(inference::estimate_averaged(
                    &paths.path(lane),
                    rule.gamma,
                    self.progress,
                )?);
            }
        }
        Ok(estimates)
    }

    /// Take `steps` steps the plain way: draw each person, and make their report.
    #[inline(always)]
    fn advance<const L: usize>(
        &self,
        paths: &mut Averager<L>,
        part: &Part,
        rule: &PolynomialStep,
        rng: &mut FastRng<L>,
        steps: u64,
    ) -> Result<()> {
        let (plan, size) = (&**self.plan, self.plan.settings.batch_size);
        let (mut people, mut sum) = (Workspace::<L>::new(plan), vec![Lanes::ZERO; plan.dim()]);
        let compares = part.gradient.is_quantile() && part.gradient.resolution.is_none();
        for _ in 0..steps {
            for member in 0..size {
                self.sampler.sample(
                    rng,
                    &mut people.record,
                    compares.then_some((&part.gradient, &paths.theta)),
                );
                rng.fill(&plan.draws, &mut people.draws);
                part.gradient.point(&paths.theta, &people.record, &people.draws, &mut people.point);
                people.privatize(plan, member);
                people.pool(&mut sum, member, size);
                self.progress.check()?;
            }
            part.frame.decode(&paths.theta, &mut people.report);
            paths.step(
                rule,
                #[inline(always)]
                |j| people.report[j],
            );
        }
        Ok(())
    }

    /// The estimates of one self-tuning run. A round has one θ, so the lanes are people.
    pub fn tuned(&self, seed: Seed) -> Result<Vec<Estimate>> {
        let mut estimator = Estimator::new(self.plan.clone(), Some(self.n))?;
        let signs = self
            .plan
            .parts
            .iter()
            .map(|part| Signs::of(self.plan, part, self.sampler)?.countable());
        let Some(signs) = signs.collect::<Option<Vec<_>>>() else {
            return self.tuned_by_person(estimator, seed);
        };
        let mut rng = seed.child(Purpose::People, 0).rng();
        for (k, (chain, signs)) in estimator.chains.iter_mut().zip(signs).enumerate() {
            self.progress.check()?;
            if let Chain::Tuned(tuner) = chain {
                shortcut::count_rounds(
                    &signs,
                    tuner,
                    &self.plan.parts[k].frame,
                    self.steps_of(k),
                    &mut rng,
                );
            }
        }
        self.progress.advance(self.n)?;
        estimator.estimates(self.progress)
    }

    fn tuned_by_person(&self, estimator: Estimator, seed: Seed) -> Result<Vec<Estimate>> {
        let mut crowd =
            Crowd { sampler: self.sampler, rng: FastRng::new(&seed.child(Purpose::People, 0)) };
        let (mut noise, mut pass) =
            (FastRng::new(&seed.child(Purpose::Noise, 0)), Pass::new(estimator));
        self.simd.run(
            #[inline(always)]
            || pass.run(self.n, &mut crowd, &mut noise, &mut None, self.progress),
        )?;
        pass.estimator.estimates(self.progress)
    }
}

#[cfg(test)]
mod tests;
