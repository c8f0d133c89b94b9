//! The rule for a regression whose covariates are public.
//!
//! A search finds the outcomes. Then each round asks most people at their own prediction and the
//! rest a little to either side, and a Newton step follows. docs/public-covariates.md explains it.

mod aim;
mod covariates;
mod diagnostics;
mod estimate;
mod fit;
mod jacobian;
mod problem;
mod search;
mod stage;
mod update;

use std::sync::Arc;

use covariates::{Covariates, to_params};
use fit::Fit;
use problem::Problem;
use stage::{Stage, with_latest_score};

use super::{Demand, History, StepRule};
use crate::analyst::{Estimate, Plan, TracePoint};
use crate::protocol::public::Public;
use crate::protocol::{Ask, Moment, Round};
use crate::support::linalg::{Matrix, Vector};
use crate::support::{Progress, Result, limits};

/// The covariates are measured in every round until there are this many people for each of them,
/// and then in one round out of so many.
const MEASURED_PEOPLE: u64 = 1000;
const MEASURED_ONE_IN: usize = 4;

#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub public: Arc<Public>,
    /// The θ of each is its offset.
    pub asks: Vec<Ask>,
}

/// All else follows from the tallies.
#[derive(Clone, Debug, Default)]
pub(crate) struct PublicRule {
    pub designs: Vec<Arc<Design>>,
}

/// The rounds that have reports, and the covariates' moments, about one origin.
struct Evidence<'a> {
    stages: Vec<Stage<'a>>,
    covariates: Covariates,
}

impl PublicRule {
    fn evidence<'a>(&'a self, plan: &Plan, history: &'a History) -> Option<Evidence<'a>> {
        let rounds = || self.designs.iter().zip(&history.tallies);
        // The mean of the first people who were measured makes later sums well conditioned.
        let origin: Vec<f64> = rounds().find_map(|(design, tally)| {
            let (sums, own) = (tally.moment(Moment::Plain), &design.public.origin);
            let mean = |j: usize| own[j] + sums[(j + 1) * (j + 2) / 2] / sums[0];
            (sums[0] > 0.0).then(|| (0..own.len()).map(mean).collect())
        })?;
        let stages: Vec<_> =
            rounds().filter_map(|(design, tally)| Stage::new(design, tally, &origin)).collect();
        let [plain, leverage] = [Moment::Plain, Moment::Leverage]
            .map(|moment| Stage::pool(&stages, moment, std::iter::repeat(1.0)));
        let covariates = Covariates::new(&plan.models[0], origin, &plain, &leverage);
        (covariates.model.dim() > 0).then_some(Evidence { stages, covariates })
    }
}

/// The estimate from some rounds, if the latest of them ask for the model's own score.
fn conclude(
    plan: &Plan,
    stages: &[Stage],
    covariates: &Covariates,
    block_length: Option<u64>,
) -> Option<Estimate> {
    let stages = with_latest_score(stages);
    let problem = Problem::new(plan, stages.last()?.design.public.score);
    if !problem.is_final() {
        return None;
    }
    let fit =
        Fit::new(stages, &covariates.model, &problem).refined(stages, &covariates.model, &problem);
    let estimate = estimate::estimate(&fit, stages, covariates, block_length, &problem);
    let is_sound =
        |j: usize| estimate.params[j].is_finite() && estimate.blocks.row(j).norm().is_finite();
    (0..plan.dim()).all(is_sound).then_some(estimate)
}

/// A symmetric matrix as a lower triangle, by rows.
fn triangle(matrix: &Matrix) -> Vec<f64> {
    (0..matrix.nrows()).flat_map(|j| (0..=j).map(move |k| matrix[(j, k)])).collect()
}

impl StepRule for PublicRule {
    fn plan(&mut self, plan: &Plan, history: &History, demand: Demand) {
        let evidence = self.evidence(plan, history);
        let (origin, precision) = match &evidence {
            Some(Evidence { covariates, .. }) => {
                let is_due = history.count() < MEASURED_PEOPLE * plan.dim() as u64
                    || self.designs.len().is_multiple_of(MEASURED_ONE_IN)
                    || demand.people.is_some();
                let precision = is_due.then(|| triangle(&covariates.precision));
                (covariates.origin.clone(), precision.unwrap_or_default())
            }
            None => {
                let (features, limit) = (&plan.models[0].design.features, limits::PUBLIC_COVARIATE);
                let origin = features.iter().map(|x| x.scale.middle.clamp(-limit, limit));
                (origin.collect(), triangle(&Matrix::zeros(features.len() + 1, features.len() + 1)))
            }
        };
        let (aim, asks) =
            aim::next(plan, evidence.as_ref(), &origin, history.count(), demand.people);
        let aim::Aim { score, coefficients, log_width, .. } = aim;
        let problem = Problem::new(plan, score);
        let (rise, secant) =
            (problem.nominal_rise(), problem.secant(asks[asks.len() - 1].theta[0]));
        let width_limits =
            evidence.map_or(vec![1.0; log_width.len()], |all| all.covariates.width_limits);
        let public = Public {
            score,
            origin,
            coefficients,
            log_width,
            width_limits,
            rise,
            secant,
            precision,
        };
        self.designs.push(Arc::new(Design { public: Arc::new(public), asks }));
    }

    fn round(&self, plan: &Plan, index: usize) -> Round {
        let Design { public, asks } = Design::clone(&self.designs[index]);
        Round::new(plan.models.clone(), plan.mechanism.clone(), asks).with_public(Some(public))
    }

    fn estimate(
        &self,
        plan: &Plan,
        history: &History,
        block_length: Option<u64>,
        _: &Progress,
    ) -> Result<Estimate> {
        let estimate = self.evidence(plan, history).and_then(|evidence| {
            conclude(plan, &evidence.stages, &evidence.covariates, block_length)
        });
        Ok(estimate.unwrap_or_else(|| {
            let latest = &self.designs[self.designs.len() - 1].public;
            let coefficients = Vector::from_column_slice(&latest.coefficients);
            let params = to_params(&plan.models[0], &latest.origin) * coefficients;
            Estimate::unbounded(params, diagnostics::STILL_SEARCHING.to_owned())
        }))
    }

    fn trace(
        &self,
        plan: &Plan,
        history: &History,
        alpha: f64,
        progress: &Progress,
    ) -> Result<Vec<TracePoint>> {
        const MOST_POINTS: usize = 100;
        let mut points = Vec::new();
        let Some(Evidence { stages, covariates }) = self.evidence(plan, history) else {
            return Ok(points);
        };
        for count in (1..stages.len() + 1).rev().step_by(stages.len().div_ceil(MOST_POINTS)).rev() {
            progress.check()?;
            if let Some(estimate) = conclude(plan, &stages[..count], &covariates, None) {
                let steps = stages[..count].iter().map(|stage| stage.tally.count()).sum();
                let margins = estimate.margins(alpha);
                points.push(TracePoint { steps, params: estimate.params, margins });
            }
        }
        Ok(points)
    }
}
