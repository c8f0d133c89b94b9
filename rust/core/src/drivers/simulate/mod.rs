//! Simulation studies: many independent runs on a known population.

mod law;
pub(crate) mod own;
mod population;
mod quadrature;
mod released;
mod runs;
mod truth;

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

pub use law::Law;
pub use population::Population;
pub use released::Study;
use serde::{Deserialize, Serialize};

use self::population::Sampler;
use self::runs::Runner;
use crate::analyst::adaptive::Demand;
use crate::analyst::intervals::{IntervalSpec, MethodSpec, Request};
use crate::analyst::paper::{self, AveragedPath};
use crate::analyst::{Analyst, Findings, Plan, Spec};
use crate::protocol::Privacy;
use crate::support::random::Purpose;
use crate::support::rows::Column;
use crate::support::{Progress, Result, Seed, Simd, ensure, limits, parallel};

/// Under the paper's rule, this many runs share a vector.
const RUNS_ABREAST: usize = 32;
/// So few take a narrower one.
const FEW_RUNS: usize = 8;

/// A simulation study.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StudySpec {
    /// What each run estimates, and how.
    pub settings: Spec,
    /// Where its people come from.
    pub population: Population,
    /// The number of people in a run.
    pub n: u64,
    /// The number of runs.
    pub runs: u64,
    /// The intervals that each run computes.
    pub intervals: Vec<IntervalSpec>,
    /// Rehearse a server that publishes this many equal rounds.
    #[serde(default)]
    pub rounds: Option<u64>,
}

/// Where a study runs. None of it changes a result.
#[derive(Clone, Copy, Debug, Default)]
pub struct Machine {
    /// Every core if `None`.
    pub threads: Option<usize>,
    /// The widest instruction set if `None`.
    pub simd: Option<Simd>,
}

/// The outcome of one run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Run {
    /// The estimate of each parameter.
    pub params: Vec<f64>,
    /// For each of the study's intervals in turn, the ends for each parameter.
    pub intervals: Vec<[f64; 2]>,
    /// Whether the run has a warning.
    pub warned: bool,
}

impl Run {
    fn of(
        findings: Findings,
        requests: &[Request],
        seed: Seed,
        progress: &Progress,
    ) -> Result<Self> {
        let ends = |request: &Request| request.ends(findings, seed, Some(1), progress);
        Ok(Self {
            params: findings.params(),
            intervals: requests.iter().map(ends).collect::<Result<Vec<_>>>()?.concat(),
            warned: findings.parts.iter().any(|part| !part.warnings.is_empty()),
        })
    }
}

impl StudySpec {
    /// A study with the default interval.
    pub fn new(settings: Spec, population: Population, n: u64, runs: u64) -> Self {
        let intervals = vec![IntervalSpec::default()];
        Self { settings, population, n, runs, intervals, rounds: None }
    }

    /// What a self-tuning rule plans its rounds for. A server's tickets cannot carry `bins`.
    fn demand(&self) -> Demand {
        let people = self.rounds.map(|rounds| self.n.div_ceil(rounds));
        Demand { people, allows_bins: people.is_some() || !self.settings.expects_missing }
    }

    fn check_sizes(&self, plan: &Plan, which: &Range<u64>) -> Result<()> {
        limits::check_count("n", self.n, self.settings.batch_size, limits::PEOPLE)?;
        limits::check_count("runs", self.runs, 1, limits::ESTIMATES / plan.names.len() as u64)?;
        limits::check_count("the number of methods", self.intervals.len() as u64, 0, 16)?;
        if let Some(rounds) = self.rounds {
            limits::check_count("rounds", rounds, 1, self.n.min(limits::ROUNDS))?;
            let Spec { step, batch_size, privacy, .. } = self.settings;
            ensure!(
                (step, batch_size, privacy) == (None, 1, Privacy::Local),
                "rounds need step='auto', batch_size=1 and privacy='local'"
            );
        }
        ensure!(which.end <= self.runs, "the study has {} runs, not {}", self.runs, which.end);
        Ok(())
    }

    fn requests(&self, plan: &Plan) -> Result<Vec<Request>> {
        self.intervals.iter().map(|&interval| Request::new(interval, plan)).collect()
    }

    fn prepare<'a>(
        &self,
        rows: &'a [&'a dyn Column],
        which: &Range<u64>,
        keeps_paths: bool,
        progress: &Progress,
    ) -> Result<(Arc<Plan>, Sampler<'a>, Vec<Request>)> {
        let mut plan = Plan::new(self.settings.clone())?;
        plan.keeps_path = keeps_paths;
        let plan = Arc::new(plan);
        self.check_sizes(&plan, which)?;
        Analyst::new(plan.clone(), Some(self.n), self.demand())?;
        let requests = self.requests(&plan)?;
        let sampler = Sampler::new(&self.population, rows, &plan, progress)?;
        Ok((plan, sampler, requests))
    }

    /// Check the study, and find the values that its model estimates. `rows` are those of an
    /// empirical population.
    pub fn truth(&self, rows: &[&dyn Column], progress: &Progress) -> Result<Vec<f64>> {
        let (plan, sampler, _) = self.prepare(rows, &(0..0), false, progress)?;
        truth::find(&self.population, &sampler, &plan, progress)
    }

    /// Simulate some of the runs. Run k depends on nothing but the seed and k.
    pub fn simulate(
        &self,
        rows: &[&dyn Column],
        seed: Seed,
        which: Range<u64>,
        machine: Machine,
        progress: &Progress,
    ) -> Result<Vec<Run>> {
        let runs = self.run(rows, seed, which, machine, false, progress)?;
        Ok(runs.into_iter().map(|(run, _)| run).collect())
    }

    /// [`Self::simulate`], with the path of each run. Only the paper's rule has one.
    pub fn simulate_with_paths(
        &self,
        rows: &[&dyn Column],
        seed: Seed,
        which: Range<u64>,
        machine: Machine,
        progress: &Progress,
    ) -> Result<(Vec<Run>, Vec<AveragedPath>)> {
        Ok(self.run(rows, seed, which, machine, true, progress)?.into_iter().unzip())
    }

    fn run(
        &self,
        rows: &[&dyn Column],
        seed: Seed,
        which: Range<u64>,
        machine: Machine,
        keeps_paths: bool,
        progress: &Progress,
    ) -> Result<Vec<(Run, AveragedPath)>> {
        let (plan, sampler, requests) = self.prepare(rows, &which, keeps_paths, progress)?;
        let simd = machine.simd.unwrap_or_else(Simd::widest);
        let is_lean = self.intervals.iter().all(|ask| ask.method != MethodSpec::SelfNormalized);
        let (n, demand) = (self.n, self.demand());
        let runner = Runner::new(&plan, &sampler, n, demand, is_lean, simd, progress);
        let finish = |findings: Findings, seed: Seed| Run::of(findings, &requests, seed, progress);
        let count = which.end.saturating_sub(which.start) as usize;
        let mut runs = vec![(Run::default(), AveragedPath::default()); count];
        let abreast = if self.settings.step.is_some() { RUNS_ABREAST } else { 1 };
        let tasks = runs.chunks_mut(abreast).enumerate();
        parallel::for_each(tasks, parallel::thread_count(machine.threads)?, |(task, runs)| {
            let seed_of = |lane: usize| {
                seed.child(Purpose::Run, which.start + (task * abreast + lane) as u64)
            };
            let paths = match (self.settings.step, runs.len()) {
                (Some(rule), used @ ..=FEW_RUNS) => {
                    runner.polynomial::<FEW_RUNS>(&rule, from_fn(seed_of), used)?
                }
                (Some(rule), used) => {
                    runner.polynomial::<RUNS_ABREAST>(&rule, from_fn(seed_of), used)?
                }
                (None, _) => {
                    let analyst = runner.tuned(seed_of(0))?;
                    let parts = analyst.estimates(None, progress)?;
                    runs[0].0 = finish(analyst.findings(&parts), seed_of(0))?;
                    return Ok(());
                }
            };
            let gamma = self.settings.step.unwrap_or_default().gamma;
            for (lane, ((run, path), levels)) in runs.iter_mut().zip(paths).enumerate() {
                let parts = levels.iter().map(|path| paper::estimate(path, gamma, None, progress));
                let parts = parts.collect::<Result<Vec<_>>>()?;
                let findings = Findings { plan: &plan, parts: &parts, chains: &[], people: n };
                *run = finish(findings, seed_of(lane))?;
                if keeps_paths {
                    *path = AveragedPath::of(&levels);
                }
            }
            Ok(())
        })?;
        Ok(runs)
    }
}
