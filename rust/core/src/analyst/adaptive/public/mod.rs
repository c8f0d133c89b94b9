//! The rule for a regression whose covariates are public.
//!
//! A search finds the outcomes. Then each round asks everyone at their own prediction, and a few a
//! little to either side, and a Newton step follows. docs/public-covariates.md has the reasons.

mod covariates;
mod estimate;
mod fit;
mod problem;
mod search;
mod stage;
mod update;

use std::sync::Arc;

use covariates::{Covariates, to_params};
use fit::Fit;
use problem::Problem;
use search::{Answers, Distribution};
use stage::Stage;

use super::{Demand, History, StepRule};
use crate::analyst::{Estimate, Plan, TracePoint};
use crate::model::Bounds;
use crate::protocol::public::{Public, Score};
use crate::protocol::{Ask, Moment, Round};
use crate::support::linalg::{Matrix, Vector};
use crate::support::{Progress, Result, limits};

/// A round has this share of the people who count so far, once that is enough to learn from.
const GROWTH: f64 = 0.25;
/// The questions at the predictions, and the pairs of probes. They are the bootstrap's blocks.
const CENTRES: usize = 24;
const PAIRS: usize = 4;
/// The probes at first: their share of the people, and their offset in widths.
const WIDEST: (f64, f64) = (1.0 / 3.0, 0.45);
/// They thin out to this share, and then narrow, once every standard error is known to `KNOWN`.
const LEAST_PROBE_SHARE: f64 = 0.08;
const KNOWN: f64 = 0.1;
/// The squares are kept of at least this many people in a round, or this share of them.
const SAMPLED: (f64, f64) = (8000.0, 0.2);
/// The covariates are measured on this many people for each parameter, and then now and again.
const MEASURED: u64 = 2000;
/// A robust fit clips residuals at this many widths.
const ROBUST_CLIP: f64 = 2.0;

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

/// Where and how a round asks.
struct Aim {
    score: Score,
    coefficients: Vec<f64>,
    log_width: Vec<f64>,
    /// From 1 down to 0: how much the probes still have to measure.
    effort: f64,
    /// The people who count so far, and how many it takes to tell one width from noise.
    kept: f64,
    resolving: f64,
}

impl PublicRule {
    /// The rounds that have reports, about one origin, and the covariates' moments there.
    fn stages<'a>(
        &'a self,
        plan: &Plan,
        history: &'a History,
    ) -> Option<(Vec<Stage<'a>>, Covariates)> {
        let rounds = || self.designs.iter().zip(&history.tallies);
        // The mean of the first people who were measured, which makes later sums well conditioned.
        let origin = rounds().find_map(|(design, tally)| {
            let (sums, own) = (tally.moment(Moment::Plain), &design.public.origin);
            let mean = |j: usize| own[j] + sums[(j + 1, 0)] / sums[(0, 0)];
            (sums[(0, 0)] > 0.0).then(|| (0..own.len()).map(mean).collect::<Vec<_>>())
        })?;
        let stages: Vec<_> =
            rounds().filter_map(|(design, tally)| Stage::new(design, tally, &origin)).collect();
        let measured = || stages.iter().filter(|stage| !stage.design.public.precision.is_empty());
        let [plain, leverage] = [Moment::Plain, Moment::Leverage].map(|moment| {
            measured().fold(Matrix::zeros(origin.len() + 1, origin.len() + 1), |sum, stage| {
                sum + stage.moment(moment)
            })
        });
        Some((stages, Covariates::new(&plan.models[0], origin, &plain, &leverage)))
    }

    /// The user's start, as coefficients of u.
    fn start(plan: &Plan, origin: &[f64]) -> Vec<f64> {
        let Some(start) = plan.start(0) else { return vec![0.0; origin.len() + 1] };
        let (intercept, slopes) = start.split_at(start.len() - origin.len());
        let at_origin =
            slopes.iter().zip(origin).map(|(slope, x)| slope * x).chain(intercept.iter().copied());
        [&[at_origin.sum()], slopes].concat()
    }

    /// The bounds of an outcome less the start's prediction.
    fn bounds(plan: &Plan) -> Option<Bounds> {
        let Bounds(low, high) = plan.models[0].outcome?;
        Some(if plan.spec.start.is_some() {
            Bounds(low - high, high - low)
        } else {
            Bounds(low, high)
        })
    }

    fn distribution(plan: &Plan, stages: &[Stage]) -> Distribution {
        let answers = stages.iter().flat_map(|stage| {
            let each = stage
                .offsets
                .iter()
                .zip(&stage.people)
                .enumerate()
                .filter(|(_, (_, people))| **people > 0.0);
            each.map(|(q, (&threshold, &people))| Answers {
                threshold,
                share: 0.5 + stage.sums[(0, q)] / people,
                people,
            })
        });
        Distribution::fit(answers.collect(), Self::bounds(plan))
    }

    /// The first round of a score, around a constant with the given width.
    fn begin(plan: &Plan, score: Score, mut coefficients: Vec<f64>, width: f64) -> Aim {
        let problem = Problem::new(plan, score);
        let rise = problem.nominal_rise();
        let mut log_width = vec![0.0; coefficients.len()];
        // A clipped score rises no faster than the prediction.
        log_width[0] =
            libm::log(if let Score::Clipped { .. } = score { width.hypot(rise) } else { width });
        coefficients[0] = coefficients[0].clamp(-limits::MAGNITUDE, limits::MAGNITUDE);
        let resolving = if rise > 0.0 {
            problem.variance() / (rise * rise)
        } else {
            plan.mechanism.variance().max(1.0) * 4.0
        };
        Aim { score, coefficients, log_width, effort: 1.0, kept: 0.0, resolving }
    }

    /// One Newton step from the latest of these rounds, which all have one score.
    fn step(plan: &Plan, stages: &[Stage], covariates: &Covariates, is_last_chance: bool) -> Aim {
        let (latest, basis) = (&stages[stages.len() - 1], &covariates.model);
        let problem = Problem::new(plan, latest.design.public.score);
        let fit = Fit::new(stages, basis, &problem);
        let (step, length) = update::newton_step(&fit, latest, basis, &problem);
        let moved = |from: Vec<f64>, by: &Vector| match by.iter().all(|change| change.is_finite()) {
            true => from.iter().zip(by).map(|(value, change)| value + change).collect(),
            false => from,
        };
        let coefficients: Vec<f64> = moved(latest.coefficients(), &step);
        let mut log_width = latest.log_width();
        if problem.score != (Score::Whole {}) {
            let widening = update::width_step(&fit, stages, covariates);
            log_width = moved(log_width, &widening);
            let is_settled =
                length < 0.3 && widening[0].abs() < 0.2 && fit.jacobian.squared_error < 0.03;
            if Problem::target(plan).is_none()
                && matches!(problem.score, Score::Side { .. })
                && (is_settled || is_last_chance)
            {
                let width = libm::exp(log_width[0]);
                let clip = (ROBUST_CLIP * width)
                    .clamp(1.0 / limits::MAGNITUDE, plan.models[0].largest_score);
                return Self::begin(plan, Score::Clipped { clip }, coefficients, width);
            }
        }
        let targets = to_params(problem.model, &covariates.origin) * basis.whitening.transpose();
        let covariance = estimate::sandwich_of(&fit, stages, basis);
        let errors = estimate::reliabilities(&fit, &covariance, &targets, basis, &problem);
        let worst = errors.iter().map(|error| error.of_probes).fold(0.0, f64::max);
        Aim {
            score: problem.score,
            coefficients,
            log_width,
            effort: (worst / (KNOWN * KNOWN)).min(1.0),
            kept: fit.effective_people,
            resolving: if problem.curvature > 0.0 {
                latest.variance / fit.jacobian.rise.powi(2)
            } else {
                1.0
            },
        }
    }

    /// The next round's aim, or the thresholds between which to search on.
    fn aim(
        plan: &Plan,
        stages: &[Stage],
        covariates: Option<&Covariates>,
        origin: &[f64],
        demand: Demand,
    ) -> std::result::Result<Aim, Option<Bounds>> {
        let (target, mut start) = (Problem::target(plan), Self::start(plan, origin));
        let score = stages.last().map(|stage| stage.design.public.score);
        match (score, covariates) {
            (Some(Score::Search {}), Some(covariates)) => {
                let searched: Vec<_> = Self::of_score(stages, Score::Search {});
                let distribution = Self::distribution(plan, &searched);
                if !distribution.is_resolved() && searched.len() < search::MOST_ROUNDS {
                    return Err(Some(distribution.bracket()));
                }
                let (location, width) =
                    distribution.location_and_width(plan.models[0].tau().unwrap_or(0.5));
                let constant = covariates.model.whitening.tr_mul(&covariates.model.mean);
                start.iter_mut().zip(&constant).for_each(|(value, one)| *value += location * one);
                Ok(Self::begin(plan, target.unwrap_or(Score::Side { tau: 0.5 }), start, width))
            }
            (Some(score), Some(covariates)) => {
                let stages = Self::of_score(stages, score);
                let is_last_chance = stages.len() >= if demand.people.is_some() { 1 } else { 20 };
                Ok(Self::step(plan, &stages, covariates, is_last_chance))
            }
            _ if target == Some(Score::Whole {}) => {
                if plan.spec.start.is_none() {
                    start[0] = plan.models[0].outcome_scale().middle;
                }
                Ok(Self::begin(plan, Score::Whole {}, start, 1.0))
            }
            _ => Err(None),
        }
    }

    fn of_score<'a>(stages: &[Stage<'a>], score: Score) -> Vec<Stage<'a>> {
        stages.iter().filter(|stage| stage.design.public.score == score).cloned().collect()
    }

    fn asks(plan: &Plan, aim: &Aim, size: f64) -> Vec<Ask> {
        let (share, offset) = match aim.score {
            Score::Whole {} if plan.spec.expects_missing => (0.5, 1.0),
            Score::Whole {} => (0.0, 0.0),
            _ => {
                // What probes measure grows as their share times their squared offset.
                let share = (WIDEST.0 * aim.effort).max(LEAST_PROBE_SHARE);
                (share, WIDEST.1 * (WIDEST.0 * aim.effort / share).sqrt().max(0.05))
            }
        };
        let centre = size * (1.0 - share) / CENTRES as f64;
        let ask = |offset: f64, people: f64, keeps_squares| Ask {
            share: (people.ceil() as u64).clamp(1, limits::PEOPLE),
            theta: vec![offset],
            level: 0,
            keeps_squares,
        };
        let sampled = SAMPLED.0.max(SAMPLED.1 * size);
        let centres = (0..CENTRES).map(|k| ask(0.0, centre, k as f64 * centre < sampled));
        let probes = [offset, -offset].repeat(if share > 0.0 { PAIRS } else { 0 });
        centres
            .chain(
                probes
                    .into_iter()
                    .map(|offset| ask(offset, size * share / (2 * PAIRS) as f64, false)),
            )
            .collect()
    }

    /// The estimate from some rounds, if the latest of them ask for the model's own score.
    fn conclude(
        plan: &Plan,
        stages: &[Stage],
        covariates: &Covariates,
        block_length: Option<u64>,
    ) -> Option<Estimate> {
        let score = stages.last()?.design.public.score;
        if !Problem::target(plan)
            .map_or(matches!(score, Score::Clipped { .. }), |target| target == score)
        {
            return None;
        }
        let (stages, problem) = (Self::of_score(stages, score), Problem::new(plan, score));
        let fit = Fit::new(&stages, &covariates.model, &problem);
        let estimate = estimate::estimate(&fit, &stages, covariates, block_length, &problem);
        let is_sound =
            |j: usize| estimate.is_unbounded(j) || estimate.blocks.row(j).norm().is_finite();
        (estimate.params.iter().all(|value| value.is_finite()) && (0..plan.dim()).all(is_sound))
            .then_some(estimate)
    }
}

impl StepRule for PublicRule {
    fn plan(&mut self, plan: &Plan, history: &History, demand: Demand) {
        let (stages, covariates) = self.stages(plan, history).unzip();
        let features = &plan.models[0].design.features;
        let middles = || {
            features
                .iter()
                .map(|x| {
                    if x.is_dummy() {
                        0.0
                    } else {
                        x.scale.middle.clamp(-limits::PUBLIC_COVARIATE, limits::PUBLIC_COVARIATE)
                    }
                })
                .collect()
        };
        let origin: Vec<f64> =
            covariates.as_ref().map_or_else(middles, |covariates| covariates.origin.clone());
        let (dim, count) = (origin.len() + 1, history.count());
        let measures = count < MEASURED * dim as u64
            || self.designs.len().is_multiple_of(4)
            || demand.people.is_some();
        let known = covariates
            .as_ref()
            .map_or(Matrix::zeros(dim, dim), |covariates| covariates.precision.clone());
        let rows = (0..dim).filter(|_| measures || covariates.is_none());
        let precision =
            rows.flat_map(|j| (0..=j).map(move |k| (j, k))).map(|entry| known[entry]).collect();

        let (aim, asks) = match Self::aim(
            plan,
            &stages.unwrap_or_default(),
            covariates.as_ref(),
            &origin,
            demand,
        ) {
            Ok(aim) => {
                // The last term bounds the number of rounds, even if the root is never found.
                let least = aim.resolving * (60 + 12 * dim) as f64;
                let size = least
                    .min(20.0 * count.max(1000) as f64)
                    .max(GROWTH * aim.kept)
                    .max(count as f64 / 50.0);
                let asks =
                    Self::asks(plan, &aim, demand.people.map_or(size, |people| people as f64));
                (aim, asks)
            }
            Err(bracket) => {
                let aim = Self::begin(plan, Score::Search {}, Self::start(plan, &origin), 1.0);
                let (count, people) =
                    search::size(Problem::new(plan, aim.score).variance(), demand.people);
                let thresholds = match bracket {
                    Some(bracket) => search::evenly(bracket, count),
                    None => search::first_thresholds(Self::bounds(plan), count),
                };
                let share = people.div_ceil(thresholds.len() as u64).max(1);
                let ask = |threshold| Ask {
                    share,
                    theta: vec![threshold],
                    level: 0,
                    keeps_squares: true,
                };
                (aim, thresholds.into_iter().map(ask).collect())
            }
        };
        let Aim { score, coefficients, mut log_width, .. } = aim;
        let rise = Problem::new(plan, score).nominal_rise();
        // Widths stay where floats can tell a probe from its prediction, and products are finite.
        let least = libm::log(1e-12 * coefficients[0].abs()).max(-200.0);
        if score != (Score::Search {}) {
            log_width[0] = log_width[0].max(least).min(200.0);
        }
        let public = Public { score, origin, coefficients, log_width, rise, precision };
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
        let found = self.stages(plan, history);
        let estimate = found.and_then(|(stages, covariates)| {
            Self::conclude(plan, &stages, &covariates, block_length)
        });
        Ok(estimate.unwrap_or_else(|| {
            let latest = &self.designs[self.designs.len() - 1].public;
            let params = to_params(&plan.models[0], &latest.origin) * Vector::from_column_slice(&latest.coefficients);
            Estimate::unbounded(
                params,
                "too few people: all of them were spent on finding the outcomes, so the interval is \
                 unbounded. Check for missing or unreadable outcomes, tighten y_bounds, or collect \
                 more people or rounds"
                    .to_owned(),
            )
        }))
    }

    fn trace(
        &self,
        plan: &Plan,
        history: &History,
        alpha: f64,
        progress: &Progress,
    ) -> Result<Vec<TracePoint>> {
        let (mut points, Some((stages, covariates))) = (Vec::new(), self.stages(plan, history))
        else {
            return Ok(Vec::new());
        };
        for count in (1..stages.len() + 1).rev().step_by(stages.len().div_ceil(100)).rev() {
            progress.check()?;
            let Some(estimate) = Self::conclude(plan, &stages[..count], &covariates, None) else {
                continue;
            };
            let steps = stages[..count].iter().map(|stage| stage.tally.count()).sum();
            points.push(TracePoint {
                steps,
                margins: estimate.margins(alpha),
                params: estimate.params,
            });
        }
        Ok(points)
    }
}
