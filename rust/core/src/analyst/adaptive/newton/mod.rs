//! The stochastic Newton rule: one damped step for each round, with a Jacobian that is learnt from
//! the reports. docs/method.md gives the reasons for its constants.

mod design;
mod diagnostics;
mod estimate;
mod geometry;
mod jacobian;
mod local_fit;
mod problem;
mod update;

use std::sync::Arc;

pub(crate) use design::Design;
use design::Stage;
use geometry::Geometry;
use problem::Problem;
use update::{Update, secant_jacobian};

use super::{Demand, History, StepRule};
use crate::analyst::{Estimate, Plan, TracePoint};
use crate::protocol::Round;
use crate::support::linalg::{Matrix, Vector};
use crate::support::{Progress, Result};

/// A round has this share of the reports that are kept, once that is enough to learn from.
const GROWTH: f64 = 0.15;
/// How long probes stay wide. It sets the accuracy of the Jacobian.
const WIDE_FOR: f64 = 9.0;
/// The oldest rounds are dropped while their probes are beyond this squared distance.
const FAR: f64 = 4.0;
/// The variance so far counts as this many reports beside a new round's.
const VARIANCE_PRIOR: f64 = 50.0;

#[derive(Clone, Debug)]
pub(crate) struct Newton {
    /// Which of the plan's models it estimates.
    pub level: usize,
    pub jacobian: Matrix,
    /// From the last centre to the present one.
    pub last_move: Vector,
    /// The variance of one coordinate of a standard gradient.
    pub variance: f64,
    /// One for each round.
    pub designs: Vec<Arc<Design>>,
    /// The rounds before this one are the burn-in.
    pub first_kept: usize,
}

/// How far the rule has come.
struct Search<'a> {
    /// The rounds that asked near the root.
    stages: Vec<Stage<'a>>,
    geometry: Geometry,
    /// The reports in those rounds, and in the burn-in.
    kept: u64,
    dropped: u64,
}

impl Search<'_> {
    fn latest(&self) -> &Design {
        self.stages[self.stages.len() - 1].design
    }

    fn centre(&self) -> &Vector {
        &self.latest().centre
    }
}

impl Newton {
    pub fn new(plan: &Plan, level: usize) -> Self {
        let problem = Problem::new(plan, level);
        Self {
            level,
            jacobian: Matrix::from_diagonal(&problem.first_jacobian()),
            last_move: Vector::zeros(problem.dim()),
            variance: problem.variance,
            designs: Vec::new(),
            first_kept: 0,
        }
    }

    fn stages<'a>(&'a self, history: &'a History) -> impl Iterator<Item = Stage<'a>> {
        let all = self.designs.iter().zip(&history.tallies);
        all.skip(self.first_kept).map(|(design, tally)| Stage { design, tally })
    }

    /// The reports that are kept. Probes and steps shrink as they grow.
    fn kept(&self, history: &History) -> u64 {
        self.stages(history).map(|stage| stage.tally.count()).sum()
    }

    fn search<'a>(&'a self, history: &'a History, problem: &Problem) -> Search<'a> {
        let (stages, kept) = (self.stages(history).collect(), self.kept(history));
        let geometry = Geometry::new(self.jacobian.clone(), problem);
        Search { stages, geometry, kept, dropped: history.count() - kept }
    }

    /// Learn from the latest round, drop those that are far away, and return the next centre.
    fn learn(&mut self, history: &History, geometry: &mut Geometry, problem: &Problem) -> Vector {
        let latest = self.designs.len() - 1;
        let stage = Stage { design: &self.designs[latest], tally: &history.tallies[latest] };
        if stage.tally.count() == 0 {
            return stage.design.centre.clone();
        }
        let (scatter, degrees_of_freedom) = stage.scatter(problem);
        let squares = VARIANCE_PRIOR * self.variance + scatter.trace() / problem.dim() as f64;
        self.variance = (squares / (VARIANCE_PRIOR + degrees_of_freedom)).max(1e-12);

        let past = (self.kept(history) - stage.tally.count()) as f64 / stage.tally.count() as f64;
        let update = Update { stage, problem, variance: self.variance, past };
        let mean_gradient = update.mean_gradient(geometry);
        let is_lost = update.is_lost(&mean_gradient, geometry);
        let overshoot = mean_gradient.dot(&self.last_move);
        if !problem.has_known_jacobian {
            self.jacobian = match is_lost && overshoot > 0.0 {
                true => secant_jacobian(geometry, &mean_gradient, overshoot),
                false => update.probed_jacobian(geometry),
            };
            *geometry = Geometry::new(self.jacobian.clone(), problem);
        }
        let step = update.newton_step(&mean_gradient, geometry);
        let centre = problem.project(&(&stage.design.centre - step));
        self.last_move = &centre - &stage.design.centre;

        let is_far = |design: &&Arc<Design>| {
            !problem.has_known_jacobian
                && (is_lost || geometry.distance_squared_of_probes(design, &centre) > FAR)
        };
        self.first_kept += self.designs[self.first_kept..].iter().take_while(is_far).count();
        centre
    }
}

impl StepRule for Newton {
    fn plan(&mut self, plan: &Plan, history: &History, demand: Demand) {
        let problem = Problem::new(plan, self.level);
        let mut geometry = Geometry::new(self.jacobian.clone(), &problem);
        let mut centre = match (self.designs.is_empty(), plan.start(self.level)) {
            (true, None) => Vector::zeros(problem.dim()),
            (true, Some(start)) => problem.project(&problem.units.in_standard_units(start)),
            (false, _) => self.learn(history, &mut geometry, &problem),
        };

        let (dim, kept) = (problem.dim() as f64, self.kept(history) as f64);
        // After this many people the noise in their mean is as large as the trust radius.
        let resolving = self.variance / (geometry.trust_radius * geometry.trust_radius);
        let probes = geometry.spectrum.map(|eigenvalue| {
            // A probe stays wide until G is known roughly along it. Then it narrows as fast as the
            // standard error does, so that not even a kink can bias the estimate much.
            let wide_for =
                WIDE_FOR * dim * (dim + 3.0) * resolving * geometry.steepest / eigenvalue;
            let share = (wide_for / (wide_for + kept)).sqrt();
            if problem.has_known_jacobian { 0.0 } else { geometry.probe_length(eigenvalue, share) }
        });
        if problem.model.omits_theta() {
            // A missing value stands in as θ, which it can only do within the bounds.
            let room = (1.0 - probes[0]).max(0.0);
            centre[0] = centre[0].max(-room).min(room);
        }
        // The last term bounds the number of rounds, even if the root is never found.
        let dropped = history.count() as f64 - kept;
        let size = (2.0 * dim * resolving).max(GROWTH * kept).max(dropped / 200.0);
        let size = demand.people.map_or(size, |people| people as f64);
        self.designs.push(Arc::new(Design::new(centre, probes, size)));
    }

    fn round(&self, plan: &Plan, index: usize) -> Round {
        let asks = self.designs[index].asks(&Problem::new(plan, self.level), self.level);
        Round::new(plan.models.clone(), plan.mechanism.clone(), asks)
    }

    fn estimate(
        &self,
        plan: &Plan,
        history: &History,
        block_length: Option<u64>,
        progress: &Progress,
    ) -> Result<Estimate> {
        let problem = Problem::new(plan, self.level);
        let names = &plan.names[self.level..self.level + problem.dim()];
        estimate::estimate(&self.search(history, &problem), &problem, block_length, names, progress)
    }

    fn trace(
        &self,
        plan: &Plan,
        history: &History,
        alpha: f64,
        progress: &Progress,
    ) -> Result<Vec<TracePoint>> {
        let problem = Problem::new(plan, self.level);
        estimate::trace(&self.search(history, &problem), &problem, alpha, progress)
    }
}
