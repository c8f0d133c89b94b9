//! The stochastic Newton rule: one damped step for each round, with a Jacobian that is learnt from
//! the reports. It serves regressions with private covariates, means and custom gradients.
//!
//! `opening` finds the scale, `update` takes the steps, and `estimate` pools the rounds that asked
//! near the root. docs/method.md gives the reasons for the constants.

mod blocks;
mod design;
mod diagnostics;
mod estimate;
mod geometry;
mod jacobian;
mod local_fit;
mod moments;
mod opening;
mod problem;
mod scan;
mod update;

use std::ops::Range;
use std::sync::Arc;

use blocks::Blocks;
pub(crate) use design::{Design, Experiment, Layout};
use diagnostics::Situation;
use estimate::Root;
use geometry::Geometry;
use local_fit::LocalFit;
use moments::Moments;
use problem::Problem;
pub(crate) use scan::Scan;

use super::{Demand, History, StepRule};
use crate::analyst::{Estimate, Plan, TracePoint};
use crate::protocol::{Clipping, Round, Tally};
use crate::support::linalg::{Matrix, Vector};
use crate::support::{Progress, Result};

/// A round has this share of the reports that are kept, once that is enough to learn from.
const GROWTH: f64 = 0.15;
/// And at least this share of those that were dropped, which bounds the number of rounds even if
/// the root is never found.
const PATIENCE: f64 = 0.005;
/// Rounds of a size that others choose are pooled until they have this share of the rule's own.
const WORTH_A_STEP: f64 = 0.5;
/// A trace has about this many points at most.
const TRACE_POINTS: usize = 100;

/// All is in the standard units of the present clipping.
#[derive(Clone, Debug)]
pub(crate) struct Newton {
    /// Which of the plan's models it estimates.
    pub level: usize,
    pub clipping: Option<Clipping>,
    pub centre: Vector,
    /// From the last centre to the present one.
    pub last_move: Vector,
    /// What it steers by: symmetric and positive definite, even where G is not.
    pub jacobian: Matrix,
    /// The variance of one coordinate of a standard gradient.
    pub variance: f64,
    /// One for each round, and how many of its reports have been learnt from.
    pub designs: Vec<Arc<Design>>,
    pub learnt: Vec<u64>,
    /// The rounds before this one are the burn-in.
    pub first_kept: usize,
    /// The rounds in which a robust linear regression found the scale of its residuals.
    pub sign_rounds: Range<usize>,
    /// A cache, for the rounds that are kept.
    pub moments: Vec<Arc<Moments>>,
}

impl Newton {
    pub fn new(plan: &Plan, level: usize) -> Self {
        let clipping = plan.spec.robust.then_some(Clipping::Pilot {});
        let problem = Problem::new(plan, level, clipping.as_ref());
        Self {
            level,
            clipping,
            centre: Vector::zeros(problem.dim()),
            last_move: Vector::zeros(problem.dim()),
            jacobian: Matrix::from_diagonal(&problem.first_jacobian()),
            variance: problem.variance,
            designs: Vec::new(),
            learnt: Vec::new(),
            first_kept: 0,
            sign_rounds: 0..0,
            moments: Vec::new(),
        }
    }

    fn problem(&self, plan: &Plan) -> Problem {
        Problem::new(plan, self.level, self.clipping.as_ref())
    }

    fn is_opening(&self) -> bool {
        self.designs.last().is_none_or(|design| design.scan().is_some())
    }

    /// The rounds that asked near the root.
    fn experiments<'a>(
        &'a self,
        history: &'a History,
    ) -> impl Iterator<Item = (&'a Experiment, &'a Tally)> {
        let rounds = self.designs.iter().zip(&history.tallies).skip(self.first_kept);
        rounds.filter_map(|(design, tally)| Some((design.experiment()?, &**tally)))
    }

    /// The reports in those rounds. Probes and steps shrink as they grow.
    fn kept(&self, history: &History) -> u64 {
        self.experiments(history).map(|(_, tally)| tally.count()).sum()
    }

    /// Bring the cache up to date. A tally only grows, so its count tells whether it has changed.
    fn refresh(&mut self, history: &History, problem: &Problem) {
        let moments = |(k, (experiment, tally)): (usize, (&Experiment, &Tally))| {
            let known = self.moments.get(k).filter(|known| known.people == tally.count() as f64);
            known.cloned().unwrap_or_else(|| Arc::new(Moments::of(experiment, tally, problem)))
        };
        self.moments = self.experiments(history).enumerate().map(moments).collect();
    }

    /// The size that the rule would choose for a round, with this many reports kept.
    fn round_size(&self, kept: u64, history: &History, geometry: &Geometry) -> f64 {
        let dropped = (history.count() - kept) as f64;
        geometry.shortest_round(self.variance).max(GROWTH * kept as f64).max(PATIENCE * dropped)
    }

    /// Take a step if enough reports have come since the last one.
    fn advance(&mut self, plan: &Plan, history: &History) {
        let (problem, kept) = (self.problem(plan), self.kept(history));
        // Then the reports do not depend on θ, so there is nothing to steer.
        if problem.has_known_jacobian {
            return;
        }
        let learnt = self.learnt[self.first_kept..].iter().copied().fold(0, u64::saturating_add);
        let learnt = learnt.min(kept);
        let geometry = Geometry::new(self.jacobian.clone(), &problem);
        if (kept - learnt) as f64 >= WORTH_A_STEP * self.round_size(learnt, history, &geometry) {
            self.learn(history, &problem);
            self.freeze_if_ready(plan, history);
        }
    }

    fn next_experiment(&mut self, plan: &Plan, history: &History, demand: Demand) -> Experiment {
        let (problem, kept) = (self.problem(plan), self.kept(history));
        let geometry = Geometry::new(self.jacobian.clone(), &problem);
        // A round that others size may be large, so its probes suit the middle of it.
        let people = demand.people.map(|people| people as f64);
        let (mut probes, probing) =
            geometry.probes(self.variance, kept as f64 + people.unwrap_or(0.0) / 2.0);
        if problem.model.omits_theta() {
            // A missing value stands in as θ, which it can only do within the bounds.
            probes[0] = if problem.has_known_jacobian { 0.0 } else { probes[0].min(1.0) };
            self.centre[0] = self.centre[0].max(probes[0] - 1.0).min(1.0 - probes[0]);
        }
        let size = people.unwrap_or(self.round_size(kept, history, &geometry));
        Experiment::new(self.centre.clone(), &probes, probing, size)
    }

    /// The rule as it would be after learning from every report.
    fn up_to_date(&self, plan: &Plan, history: &History) -> (Self, Problem) {
        let mut rule = self.clone();
        rule.thaw_if_young(history);
        if rule.is_opening() {
            rule.open(plan, history, Demand::default());
        }
        let problem = rule.problem(plan);
        rule.learn(history, &problem);
        (rule, problem)
    }

    /// The estimate from the first `count` rounds that are kept, or the reason why there is none.
    fn pool(
        &self,
        count: usize,
        history: &History,
        block_length: Option<u64>,
        situation: &Situation,
    ) -> std::result::Result<Estimate, String> {
        let (problem, kept) = (situation.problem, situation.kept);
        let guide = Geometry::new(self.jacobian.clone(), problem);
        let needed = guide.shortest_round(problem.variance).ceil() as u64;
        let fit = LocalFit::new(&self.moments[..count], &self.centre, &guide, (0.0, 0.0), problem);
        let fit = fit.filter(|_| kept >= needed).ok_or_else(|| situation.without_fit(needed))?;
        let answered = self.experiments(history).filter(|(_, tally)| tally.count() > 0);
        let blocks = Blocks::new(fit.rounds.iter().zip(answered), kept, block_length, problem);
        let blocks = blocks.ok_or_else(|| situation.without_blocks(block_length))?;
        let root = Root::of(&fit, &guide, problem);
        let estimate = root.estimate(&fit, &blocks, &guide, problem);
        let estimate = estimate.ok_or_else(|| situation.overflowed())?;
        Ok(Estimate { warnings: situation.of_fit(&fit, &root, &estimate), ..estimate })
    }

    fn situation<'a>(
        &'a self,
        plan: &'a Plan,
        history: &History,
        problem: &'a Problem,
    ) -> Situation<'a> {
        let (names, kept) = (&plan.names[self.level..][..problem.dim()], self.kept(history));
        Situation {
            problem,
            names,
            is_robust: plan.spec.robust,
            expects_missing: plan.spec.expects_missing,
            centre: &self.centre,
            kept,
            dropped: history.count() - kept,
        }
    }
}

impl StepRule for Newton {
    fn plan(&mut self, plan: &Plan, history: &History, demand: Demand) {
        let scan = if self.is_opening() {
            self.open(plan, history, demand)
        } else {
            self.advance(plan, history);
            None
        };
        let layout =
            scan.unwrap_or_else(|| Layout::Experiment(self.next_experiment(plan, history, demand)));
        self.designs.push(Arc::new(Design { clipping: self.clipping.clone(), layout }));
        self.learnt.push(0);
    }

    fn round(&self, plan: &Plan, index: usize) -> Round {
        let design = &self.designs[index];
        let problem = Problem::new(plan, self.level, design.clipping.as_ref());
        Round::new(plan.models.clone(), plan.mechanism.clone(), design.asks(&problem, self.level))
            .with_clipping(design.clipping.clone())
    }

    fn estimate(
        &self,
        plan: &Plan,
        history: &History,
        block_length: Option<u64>,
        progress: &Progress,
    ) -> Result<Estimate> {
        let (rule, problem) = self.up_to_date(plan, history);
        progress.check()?;
        let situation = rule.situation(plan, history, &problem);
        let pooled = rule.pool(rule.moments.len(), history, block_length, &situation);
        let centre = problem.units.in_data_units(&rule.centre);
        Ok(pooled.unwrap_or_else(|warning| Estimate::unbounded(centre, warning)))
    }

    /// The estimate from the first round that was kept, the first two, and so on.
    fn trace(
        &self,
        plan: &Plan,
        history: &History,
        alpha: f64,
        progress: &Progress,
    ) -> Result<Vec<TracePoint>> {
        let ((rule, problem), mut points) = (self.up_to_date(plan, history), Vec::new());
        let (whole, rounds) = (rule.situation(plan, history, &problem), rule.moments.len());
        for count in (1..rounds + 1).rev().step_by(rounds.div_ceil(TRACE_POINTS).max(1)).rev() {
            progress.check()?;
            let kept = rule.moments[..count].iter().map(|moments| moments.people as u64).sum();
            let Ok(estimate) = rule.pool(count, history, None, &Situation { kept, ..whole }) else {
                continue;
            };
            let (steps, margins) = (whole.dropped + kept, estimate.margins(alpha));
            points.push(TracePoint { steps, params: estimate.params, margins });
        }
        Ok(points)
    }
}
