//! Where the next round asks, and how its people are shared out.

use super::covariates::{Covariates, to_params};
use super::search::{self, Distribution};
use super::stage::{Stage, with_latest_score};
use super::{Evidence, Fit, Problem, estimate, update};
use crate::analyst::Plan;
use crate::model::Bounds;
use crate::protocol::Ask;
use crate::protocol::public::Score;
use crate::support::limits;
use crate::support::linalg::{Vector, product};

/// A round has this share of the people so far, once that is enough to learn from.
const GROWTH: f64 = 0.25;
/// The questions at the predictions, and the pairs of probes. They are the bootstrap's blocks.
const CENTRES: usize = 24;
const PAIRS: usize = 4;
/// The probes' share of the people at first.
const PROBE_SHARE: f64 = 1.0 / 3.0;
/// Once every standard error is known to this relative error, the probes thin out to the least
/// share, and then narrow.
const KNOWN: f64 = 0.1;
const LEAST_PROBE_SHARE: f64 = 0.08;
/// The squares are kept of at least this many people in a round, and this share of them.
const SAMPLED_PEOPLE: f64 = 5000.0;
const SAMPLED_SHARE: f64 = 0.15;
/// A robust fit clips residuals at this many widths. It learns the width from a median regression,
/// which gets at most so many rounds of the rule's own size, or two of a driver's.
const ROBUST_CLIP: f64 = 2.0;
const MOST_PILOT_ROUNDS: usize = 20;

pub(super) struct Aim {
    pub score: Score,
    pub coefficients: Vec<f64>,
    pub log_width: Vec<f64>,
    /// From 1 down to 0: how much the probes still have to measure.
    effort: f64,
    /// After this many people the noise in their mean score is as large as its rise over a width.
    resolving: f64,
}

/// The next round, after `count` reports. It is for about `people` people, if that is given.
pub(super) fn next(
    plan: &Plan,
    evidence: Option<&Evidence>,
    origin: &[f64],
    count: u64,
    people: Option<u64>,
) -> (Aim, Vec<Ask>) {
    let (target, mut start) = (Problem::target(plan), start(plan, origin));
    let aim = match evidence.map(|all| (with_latest_score(&all.stages), &all.covariates)) {
        None if target == Some(Score::Whole {}) => {
            if plan.spec.start.is_none() && plan.models[0].design.intercept {
                start[0] = plan.models[0].outcome_scale().middle;
            }
            Aim::first(plan, Score::Whole {}, start, 1.0)
        }
        None => return searching(plan, start, None, people),
        Some((stages, covariates)) if stages[0].design.public.score == (Score::Search {}) => {
            let distribution = Distribution::fit(stages, search_bounds(plan));
            let variance = Problem::new(plan, Score::Search {}).variance();
            if !distribution.is_resolved(variance) && stages.len() < search::MOST_ROUNDS {
                return searching(plan, start, Some(distribution.bracket()), people);
            }
            let tau = plan.models[0].tau().unwrap_or(0.5);
            let (location, width) = distribution.location_and_width(tau);
            // Without an intercept, the nearest that the features come to a constant.
            let constant = covariates.model.whitening.tr_mul(&covariates.model.mean);
            start.iter_mut().zip(&constant).for_each(|(value, one)| *value += location * one);
            Aim::first(plan, target.unwrap_or(Score::Side { tau }), start, width)
        }
        Some((stages, covariates)) => {
            let most_pilots = if people.is_some() { 2 } else { MOST_PILOT_ROUNDS };
            Aim::after(plan, stages, covariates, stages.len() >= most_pilots)
        }
    };
    let asks = aim.asks(plan, people.map_or_else(|| aim.size(plan, count), |people| people as f64));
    (aim.within_floats(), asks)
}

/// The user's start, as coefficients of u.
fn start(plan: &Plan, origin: &[f64]) -> Vec<f64> {
    let Some(start) = plan.start(0) else { return vec![0.0; origin.len() + 1] };
    let (intercept, slopes) = start.split_at(start.len() - origin.len());
    let terms = slopes.iter().zip(origin).map(|(slope, x)| slope * x);
    [&[terms.chain(intercept.iter().copied()).sum()], slopes].concat()
}

/// The bounds of an outcome less the start's prediction.
fn search_bounds(plan: &Plan) -> Option<Bounds> {
    let Bounds(low, high) = plan.models[0].outcome?;
    Some(if plan.spec.start.is_some() { Bounds(low - high, high - low) } else { Bounds(low, high) })
}

fn searching(
    plan: &Plan,
    start: Vec<f64>,
    bracket: Option<Bounds>,
    people: Option<u64>,
) -> (Aim, Vec<Ask>) {
    let aim = Aim::first(plan, Score::Search {}, start, 1.0);
    let (count, people) = search::size(Problem::new(plan, aim.score).variance(), people);
    let thresholds = match bracket {
        Some(bracket) => search::evenly(bracket, count),
        None => search::first_thresholds(search_bounds(plan), count),
    };
    let share = people.div_ceil(thresholds.len() as u64).max(1);
    let ask = |threshold| Ask { share, theta: vec![threshold], level: 0, keeps_squares: true };
    (aim, thresholds.into_iter().map(ask).collect())
}

fn moved(from: Vec<f64>, by: &Vector) -> Vec<f64> {
    let to: Vec<f64> = from.iter().zip(by).map(|(value, change)| value + change).collect();
    if to.iter().all(|value| value.is_finite()) { to } else { from }
}

impl Aim {
    /// The first round of a score, with one width for everyone.
    fn first(plan: &Plan, score: Score, coefficients: Vec<f64>, width: f64) -> Self {
        let problem = Problem::new(plan, score);
        let (rise, mut log_width) = (problem.nominal_rise(), vec![0.0; coefficients.len()]);
        // A clipped score rises no faster than the prediction.
        let width = if let Score::Clipped { .. } = score { width.hypot(rise) } else { width };
        log_width[0] = libm::log(width);
        let resolving = match rise > 0.0 {
            true => problem.variance() / (rise * rise),
            false => 4.0 * plan.mechanism.variance().max(1.0),
        };
        Self { score, coefficients, log_width, effort: 1.0, resolving }
    }

    /// One Newton step from the latest of these rounds, which all have one score.
    fn after(plan: &Plan, stages: &[Stage], covariates: &Covariates, is_last_pilot: bool) -> Self {
        let (latest, basis) = (&stages[stages.len() - 1], &covariates.model);
        let problem = Problem::new(plan, latest.design.public.score);
        let fit = Fit::new(stages, basis, &problem);
        let (step, length) = update::newton_step(&fit, latest, basis, &problem);
        let mut widening = update::width_step(&fit, stages, covariates);
        // After an overshoot, the secant through the last two rounds says how far to go back.
        let overshoot = update::overshoot(&fit, stages, basis);
        if overshoot > 0.0 {
            widening.fill(0.0);
            widening[0] = -libm::log1p(overshoot);
        }
        let coefficients = moved(latest.coefficients(), &(step / (1.0 + overshoot)));
        let log_width = moved(latest.log_width(), &widening);

        let is_settled = length.max(widening[0].abs()).max(fit.jacobian.squared_error.sqrt()) < 0.2;
        if !problem.is_final() && (is_settled || is_last_pilot) {
            let width = libm::exp(log_width[0]);
            let clip = (ROBUST_CLIP * width).max(1.0 / limits::MAGNITUDE);
            let score = Score::Clipped { clip: clip.min(problem.model.largest_score) };
            return Self::first(plan, score, coefficients, width);
        }
        let to_params = to_params(problem.model, &covariates.origin);
        let targets = product(&to_params, &basis.whitening.transpose());
        let effort = estimate::worst_squared_error(&fit, &targets, basis) / (KNOWN * KNOWN);
        let is_linear = problem.curvature == 0.0;
        Self {
            score: problem.score,
            coefficients,
            log_width,
            effort: effort.min(1.0),
            resolving: if is_linear { 4.0 } else { latest.variance / fit.jacobian.rise.powi(2) },
        }
    }

    /// Keep the widths where floats can tell a probe from its prediction, and products are finite.
    fn within_floats(mut self) -> Self {
        let least = libm::log(1e-12 * self.coefficients[0].abs()).max(-200.0);
        self.log_width[0] = self.log_width[0].max(least).min(200.0);
        self
    }

    fn size(&self, plan: &Plan, count: u64) -> f64 {
        let (dim, count) = (plan.dim() as f64, count as f64);
        // Enough for a step, and where the derivative is unknown for a rough look at it.
        let least = self.resolving
            * if let Score::Whole {} = self.score { 10.0 + 4.0 * dim } else { 60.0 + 8.0 * dim };
        // A derivative that vanishes must not make one round of everybody.
        least.min(2.0 * count.max(1e4)).max(8.0 * dim).max(GROWTH * count)
    }

    fn asks(&self, plan: &Plan, size: f64) -> Vec<Ask> {
        let (share, offset) = match self.score {
            // Moving a stand-in costs nothing.
            Score::Whole {} if plan.spec.expects_missing => (0.5, 1.0),
            Score::Whole {} => (0.0, 0.0),
            _ => {
                // What probes measure grows as their share times their squared offset.
                let wanted = PROBE_SHARE * self.effort.max(1e-3);
                let share = wanted.max(LEAST_PROBE_SHARE);
                (share, Problem::new(plan, self.score).widest_offset() * (wanted / share).sqrt())
            }
        };
        let ask = |offset: f64, people: f64, keeps_squares| {
            let share = (people.ceil() as u64).clamp(1, limits::PEOPLE);
            Ask { share, theta: vec![offset], level: 0, keeps_squares }
        };
        let (at_centre, at_probe) =
            (size * (1.0 - share) / CENTRES as f64, size * share / (2 * PAIRS) as f64);
        let sampled = SAMPLED_PEOPLE.max(SAMPLED_SHARE * size);
        let centres = (0..CENTRES).map(|k| ask(0.0, at_centre, k as f64 * at_centre < sampled));
        let offsets = [offset, -offset].repeat(if share > 0.0 { PAIRS } else { 0 });
        centres.chain(offsets.into_iter().map(|offset| ask(offset, at_probe, false))).collect()
    }
}
