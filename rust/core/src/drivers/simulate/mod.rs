//! Simulation studies: many independent runs on a known population.

mod law;
mod population;
mod released;
mod runs;
mod truth;

use std::array::from_fn;
use std::sync::Arc;

pub use law::Law;
pub use population::Population;
pub use released::Study;
use serde::{Deserialize, Serialize};

use self::population::Sampler;
use self::runs::Runner;
use crate::analyst::adaptive::Demand;
use crate::analyst::intervals::{IntervalSpec, MethodSpec, Request};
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

    fn prepare<'a>(
        &self,
        rows: &'a [&'a dyn Column],
        progress: &Progress,
    ) -> Result<(Arc<Plan>, Sampler<'a>, Vec<Request>)> {
        let plan = Arc::new(Plan::new(self.settings.clone())?);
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
        Analyst::new(plan.clone(), Some(self.n), self.demand())?;
        let requests = self
            .intervals
            .iter()
            .map(|&interval| Request::new(interval, &plan))
            .collect::<Result<_>>()?;
        let sampler = Sampler::new(&self.population, rows, &plan, progress)?;
        Ok((plan, sampler, requests))
    }

    /// Check the study, and find the values that its model estimates. `rows` are those of an
    /// empirical population.
    pub fn truth(&self, rows: &[&dyn Column], progress: &Progress) -> Result<Vec<f64>> {
        let (plan, sampler, _) = self.prepare(rows, progress)?;
        truth::find(&self.population, &sampler, &plan, progress)
    }

    /// Simulate some of the runs. Run k depends on nothing but the seed and k.
    pub fn simulate(
        &self,
        rows: &[&dyn Column],
        seed: Seed,
        which: std::ops::Range<u64>,
        machine: Machine,
        progress: &Progress,
    ) -> Result<Vec<Run>> {
        let (plan, sampler, requests) = self.prepare(rows, progress)?;
        ensure!(which.end <= self.runs, "the study has {} runs, not {}", self.runs, which.end);
        let simd = machine.simd.unwrap_or_else(Simd::widest);
        let is_lean = self.intervals.iter().all(|ask| ask.method != MethodSpec::SelfNormalized);
        let (n, demand) = (self.n, self.demand());
        let runner = Runner { plan: &plan, sampler: &sampler, n, demand, is_lean, simd, progress };
        let finish = |findings: Findings, seed: Seed| {
            let ends = |request: &Request| request.ends(findings, seed, Some(1), progress);
            Ok(Run {
                params: findings.params(),
                intervals: requests.iter().map(ends).collect::<Result<Vec<_>>>()?.concat(),
                warned: findings.parts.iter().any(|part| !part.warnings.is_empty()),
            })
        };
        let mut runs = vec![Run::default(); which.end.saturating_sub(which.start) as usize];
        let abreast = if self.settings.step.is_some() { RUNS_ABREAST } else { 1 };
        let tasks = runs.chunks_mut(abreast).enumerate();
        parallel::for_each(tasks, parallel::thread_count(machine.threads)?, |(task, runs)| {
            let seed_of = |lane: usize| {
                seed.child(Purpose::Run, which.start + (task * abreast + lane) as u64)
            };
            let estimates = match (self.settings.step, runs.len()) {
                (Some(rule), used @ ..=FEW_RUNS) => {
                    runner.polynomial::<FEW_RUNS>(&rule, from_fn(seed_of), used)?
                }
                (Some(rule), used) => {
                    runner.polynomial::<RUNS_ABREAST>(&rule, from_fn(seed_of), used)?
                }
                (None, _) => {
                    let analyst = runner.tuned(seed_of(0))?;
                    let parts = analyst.estimates(None, progress)?;
                    runs[0] = finish(analyst.findings(&parts), seed_of(0))?;
                    return Ok(());
                }
            };
            for (lane, (run, parts)) in runs.iter_mut().zip(estimates).enumerate() {
                let findings = Findings { plan: &plan, parts: &parts, chains: &[], people: n };
                *run = finish(findings, seed_of(lane))?;
            }
            Ok(())
        })?;
        Ok(runs)
    }
}
