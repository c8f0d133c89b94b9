//! One path of each of `L` runs under the paper's rule, a person at a time.

use std::array::from_fn;

use super::{Group, L};
use crate::analyst::intervals::MethodSpec;
use crate::analyst::paper::{Moments, Perturbed, PolynomialStep, Sgd, Snapshots};
use crate::analyst::{Plan, chain_of, steps_of};
use crate::drivers::simulate::StudySpec;
use crate::protocol::Batch;
use crate::support::random::{FastRng, Noise, Purpose};
use crate::support::simd::Lanes;
use crate::support::{Result, Seed, Simd};

/// Each list has an entry for each level of a quantile, or is empty.
pub(super) struct Walker {
    /// The number of lanes in use.
    pub runs: usize,
    pub simd: Simd,
    main: Vec<Sgd<L>>,
    moments: Vec<Moments<L>>,
    perturbed: Vec<Perturbed<L>>,
    noise: FastRng<L>,
    /// The dither belongs to the person, so all the paths of a run draw the same.
    dither: Option<Box<FastRng<L>>>,
    batch: Batch<L>,
    gradient: Vec<Lanes<L>>,
    steps: u64,
}

impl Walker {
    /// Path 0 is the main one, and the others are perturbed.
    pub fn new(
        plan: &Plan,
        rule: PolynomialStep,
        study: &StudySpec,
        seeds: &[Seed],
        path: u64,
    ) -> Result<Self> {
        let has = |method| study.intervals.iter().any(|interval| interval.method == method);
        let generator = |purpose: Purpose, index: u64| {
            FastRng::per_lane(&from_fn(|lane| seeds[lane % seeds.len()].child(purpose, index)))
        };
        let mut walker = Self {
            runs: seeds.len(),
            simd: Simd::widest(),
            main: Vec::new(),
            moments: Vec::new(),
            perturbed: Vec::new(),
            noise: generator(Purpose::Noise, path),
            dither: plan.models[0].resolution.map(|_| generator(Purpose::People, 0).into()),
            batch: Batch::new(plan.spec.batch_size, plan.spec.privacy, plan.dim()),
            gradient: vec![Lanes::ZERO; plan.dim()],
            steps: 0,
        };
        for level in 0..plan.models.len() {
            let steps = steps_of(level, study.n / plan.spec.batch_size, plan.models.len());
            let mut sgd = plan.sgd(rule, level, Some(steps))?;
            sgd.averages.is_lean = !has(MethodSpec::SelfNormalized);
            if path > 0 {
                walker.perturbed.push(Perturbed::new(rule, sgd.theta));
            } else {
                walker.main.push(sgd);
                walker
                    .moments
                    .extend(has(MethodSpec::Plugin).then(|| Moments::new(plan.dim(), steps)));
            }
        }
        Ok(walker)
    }

    /// The level that the next person is asked about.
    pub fn level(&self) -> usize {
        chain_of(self.steps, self.main.len() + self.perturbed.len())
    }

    /// Give the next people their θ and their draws.
    #[inline(never)]
    pub fn ask(&mut self, plan: &Plan, group: &mut Group) {
        let level = self.level();
        let theta =
            self.main.get(level).map_or_else(|| &self.perturbed[level].theta, |sgd| &sgd.theta);
        group.theta.copy_from_slice(theta);
        let draws = &mut group.people.draws;
        self.simd.run(
            #[inline(always)]
            || {
                self.noise.fill(&plan.draws, draws);
                if let (Some(rng), Some(dither)) = (&mut self.dither, draws.last_mut()) {
                    *dither = rng.uniform();
                }
            },
        );
    }

    /// Make their reports, and take a step if that fills a batch.
    #[inline(never)]
    pub fn answer(&mut self, plan: &Plan, group: &mut Group) -> Result<()> {
        let (level, people) = (self.level(), &mut group.people);
        let decoder = &plan.decoders[level];
        self.simd.run(
            #[inline(always)]
            || {
                self.batch.add(&plan.mechanism, &people.point, &mut people.draws);
                if self.batch.members() > 0 {
                    return Ok(());
                }
                self.steps += 1;
                let mut report = self.batch.report();
                if let Some(path) = self.perturbed.get_mut(level) {
                    decoder.decode(&path.theta, report, &mut self.gradient);
                    path.step(&self.gradient, &self.noise.uniform());
                    return Ok(());
                }
                if let Some(moments) = self.moments.get_mut(level) {
                    decoder.decode(&group.theta, report, &mut self.gradient);
                    moments.add(&group.theta, &self.gradient);
                }
                self.main[level].descend(1, decoder, &mut report)
            },
        )
    }

    /// One run's main path at each level.
    pub fn snapshots(&self, lane: usize) -> Vec<Snapshots> {
        self.main.iter().map(|sgd| sgd.averages.path(lane)).collect()
    }

    /// The plug-in standard error of each of one run's parameters.
    pub fn plugin_errors(&self, lane: usize) -> Vec<f64> {
        let levels = self.moments.iter().zip(&self.main);
        levels.flat_map(|(moments, sgd)| moments.standard_errors(lane, sgd.steps())).collect()
    }

    /// The estimate of each parameter on one run's perturbed path.
    pub fn means(&self, lane: usize) -> Vec<f64> {
        self.perturbed.iter().flat_map(|path| path.mean(lane)).collect()
    }
}
