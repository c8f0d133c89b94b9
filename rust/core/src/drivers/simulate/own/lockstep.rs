//! Runs of the paper's rule that take each step together, so that one call serves them all.

use std::sync::Arc;

use super::walker::Walker;
use super::{Group, L, Runs};
use crate::analyst::intervals::{IntervalSpec, MethodSpec, Request};
use crate::analyst::paper::{self, AveragedPath, PolynomialStep};
use crate::analyst::{Findings, Plan};
use crate::drivers::simulate::{Run, StudySpec};
use crate::protocol::Question;
use crate::support::rows::Column;
use crate::support::special::student_critical;
use crate::support::{Progress, Result, Seed, ensure, limits};

/// Perturbed paths of one run, times its parameters.
const MOST_PERTURBED: u64 = 100_000;

/// How one of a run's intervals is found. A rival's is its estimate ± `critical` standard errors.
enum Method {
    Usual(Request),
    Plugin { critical: f64 },
    Perturbed { critical: f64 },
}

pub(super) struct Lockstep {
    plan: Arc<Plan>,
    rule: PolynomialStep,
    methods: Vec<Method>,
    /// One for each run.
    seeds: Vec<Seed>,
    /// The main paths of all the runs, `L` to a walker, and then each perturbed path likewise.
    walkers: Vec<Walker>,
    people: u64,
}

impl Lockstep {
    pub fn new(
        study: &StudySpec,
        plan: &Arc<Plan>,
        rule: PolynomialStep,
        perturbed: Option<IntervalSpec>,
        seeds: Vec<Seed>,
    ) -> Result<Self> {
        let dim = plan.names.len();
        let critical = |interval: IntervalSpec, degrees_of_freedom: f64| {
            limits::check_probability("confidence_level", interval.confidence_level)?;
            ensure!(!interval.anytime, "anytime=True is not available for the paper's rivals");
            let shares = if interval.simultaneous { dim as f64 } else { 1.0 };
            Ok(student_critical((1.0 - interval.confidence_level) / shares, degrees_of_freedom))
        };
        let method = |&interval: &IntervalSpec| match interval.method {
            MethodSpec::Plugin => {
                Ok(Method::Plugin { critical: critical(interval, f64::INFINITY)? })
            }
            _ => Request::new(interval, plan).map(Method::Usual),
        };
        let mut methods = study.intervals.iter().map(method).collect::<Result<Vec<_>>>()?;
        let extra = perturbed.map_or(0, |interval| interval.n_resamples as u64);
        if let Some(interval) = perturbed {
            limits::check_count("n_resamples", extra, 2, MOST_PERTURBED / dim as u64)?;
            methods.push(Method::Perturbed { critical: critical(interval, extra as f64 - 1.0)? });
        }
        let mut walkers = Vec::new();
        for path in 0..=extra {
            for seeds in seeds.chunks(L) {
                walkers.push(Walker::new(plan, rule, study, seeds, path)?);
            }
        }
        Ok(Self { plan: plan.clone(), rule, methods, seeds, walkers, people: study.n })
    }

    fn outcome(&self, run: usize, progress: &Progress) -> Result<(Run, Option<AveragedPath>)> {
        let mut walkers = self.walkers[run / L..].iter().step_by(self.seeds.len().div_ceil(L));
        let (main, lane) = (walkers.next().expect("every run has a main path"), run % L);
        let levels = main.snapshots(lane);
        let parts =
            levels.iter().map(|path| paper::estimate(path, self.rule.gamma, None, progress));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let findings =
            Findings { plan: &self.plan, parts: &parts, chains: &[], people: self.people };
        let mut outcome = Run::of(findings, &[], self.seeds[run], progress)?;
        for method in &self.methods {
            let (critical, errors) = match *method {
                Method::Usual(ref request) => {
                    let ends = request.ends(findings, self.seeds[run], Some(1), progress)?;
                    outcome.intervals.extend(ends);
                    continue;
                }
                Method::Plugin { critical } => (critical, main.plugin_errors(lane)),
                Method::Perturbed { critical } => {
                    let means: Vec<_> = walkers.clone().map(|path| path.means(lane)).collect();
                    (critical, standard_deviations(&means))
                }
            };
            for (estimate, error) in outcome.params.iter().zip(errors) {
                let ends = [estimate - critical * error, estimate + critical * error];
                let is_bounded = ends.iter().all(|end| end.is_finite());
                outcome.warned |= !is_bounded;
                outcome.intervals.push(if is_bounded {
                    ends
                } else {
                    [f64::NEG_INFINITY, f64::INFINITY]
                });
            }
        }
        Ok((outcome, self.plan.keeps_path.then(|| AveragedPath::of(&levels))))
    }
}

/// Of each column.
fn standard_deviations(rows: &[Vec<f64>]) -> Vec<f64> {
    let count = rows.len() as f64;
    let deviation = |j: usize| {
        let mean = rows.iter().map(|row| row[j]).sum::<f64>() / count;
        (rows.iter().map(|row| (row[j] - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt()
    };
    (0..rows[0].len()).map(deviation).collect()
}

impl Runs for Lockstep {
    fn feed(&mut self, columns: &[&dyn Column], progress: &Progress) -> Result<()> {
        let (rows, runs, plan) = (columns[0].rows(), self.seeds.len(), &*self.plan);
        ensure!(
            rows.is_multiple_of(runs),
            "each of {runs} runs must get the same number of people"
        );
        // The walkers do not wait for each other here, so each stays in the cache for all its steps.
        for (walker, first_run) in self.walkers.iter_mut().zip((0..runs).step_by(L).cycle()) {
            let mut group = Group::new(plan, walker.runs);
            for first in (first_run..rows).step_by(runs) {
                walker.ask(plan, &mut group);
                group.read(&plan.question(walker.level(), &[]), columns, first, walker.simd);
                walker.answer(plan, &mut group)?;
            }
            progress.check()?;
        }
        Ok(())
    }

    fn ask(&mut self, _: usize, groups: &mut Vec<Group>) {
        if groups.is_empty() {
            groups.extend(self.walkers.iter().map(|walker| Group::new(&self.plan, walker.runs)));
        }
        for (walker, group) in self.walkers.iter_mut().zip(groups) {
            walker.ask(&self.plan, group);
        }
    }

    fn question(&self) -> Question<'_> {
        self.plan.question(self.walkers[0].level(), &[])
    }

    fn answer(&mut self, groups: &mut [Group]) -> Result<()> {
        let mut pairs = self.walkers.iter_mut().zip(groups);
        pairs.try_for_each(|(walker, group)| walker.answer(&self.plan, group))
    }

    fn finish(&self, progress: &Progress) -> Result<(Vec<Run>, Vec<AveragedPath>)> {
        let (mut runs, mut paths) = (Vec::new(), Vec::new());
        for run in 0..self.seeds.len() {
            let (outcome, path) = self.outcome(run, progress)?;
            runs.push(outcome);
            paths.extend(path);
        }
        Ok((runs, paths))
    }
}
