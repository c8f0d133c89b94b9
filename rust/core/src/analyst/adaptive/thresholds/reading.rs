//! One level's estimate and its standard error.

use super::curve::{Curve, Residual};
use super::{Answer, Level, Thresholds};
use crate::analyst::intervals::exact;

/// Where no curve fits, the standard error is set so that a 90% interval holds the exact one.
const FALLBACK_ALPHA: f64 = 0.1;
const FALLBACK_CRITICAL: f64 = 1.645;
/// Rounds differ if their χ² is past this many for each.
const USUAL_SCATTER: f64 = 1.5;

pub(super) enum Basis {
    Curve {
        misfit: f64,
        trend: f64,
    },
    /// The ends of the exact interval.
    Exact([f64; 2]),
}

pub(super) struct Reading {
    pub value: f64,
    /// The standard error. It may be infinite.
    pub error: f64,
    /// Its own squared relative error.
    pub uncertainty: f64,
    pub basis: Basis,
    /// One for each answer.
    pub residuals: Vec<Residual>,
}

/// A round as a whole.
struct Stretch {
    /// Its middle, in information from the start.
    time: f64,
    weight: f64,
    residual: f64,
}

impl Reading {
    /// `level` is the state when the last round was planned, which these answers may postdate.
    pub fn new(rule: &Thresholds, rank: usize, mut level: Level, answers: &[Answer]) -> Self {
        if level.learn(answers, 0.0).is_none()
            && let Some(curve) = level.curve(answers)
        {
            return Self::of_curve(&level, &curve, answers);
        }
        let [low, high] = exact::quantile(rule, rank, answers, FALLBACK_ALPHA);
        let value = level.guide.centre.max(low).min(high);
        let least = f64::EPSILON * value.abs() + f64::MIN_POSITIVE.sqrt();
        let residual =
            |answer: &Answer| Residual { weight: answer.information, value: answer.gradient };
        Self {
            value,
            error: ((high - value).max(value - low) / FALLBACK_CRITICAL).max(least),
            uncertainty: 0.0,
            basis: Basis::Exact([low, high]),
            residuals: answers.iter().map(residual).collect(),
        }
    }

    fn of_curve(level: &Level, curve: &Curve, answers: &[Answer]) -> Self {
        let (mut residuals, mut stretches) = (Vec::with_capacity(answers.len()), Vec::new());
        let total: f64 = answers.iter().map(|answer| answer.information).sum();
        // The running sums of the information and of the weights, and their largest gap in shares.
        let (mut clock, mut counted, mut unseen) = (0.0, 0.0, 0.0f64);
        for round in answers.chunk_by(|a, b| a.round == b.round) {
            let first = residuals.len();
            residuals.extend(curve.residuals(round, &level.guide));
            let own = &mut residuals[first..];
            let information: f64 = round.iter().map(|answer| answer.information).sum();
            let weight: f64 = own.iter().map(|each| each.weight).sum();
            if weight > 0.0 {
                let residual =
                    own.iter().map(|each| each.weight * each.value).sum::<f64>() / weight;
                // What a round's answers share is the time of day, which is no error.
                own.iter_mut().for_each(|each| each.value -= residual);
                stretches.push(Stretch { time: clock + information / 2.0, weight, residual });
            }
            (clock, counted) = (clock + information, counted + weight);
            unseen = unseen.max((clock / total - counted / curve.information).abs());
        }
        // The people who were asked too far away may differ from the rest as rounds differ.
        let scatter: f64 = stretches.iter().map(|each| each.weight * each.residual.powi(2)).sum();
        let between =
            (scatter - USUAL_SCATTER * stretches.len() as f64).max(0.0) / curve.information;
        let of_unseen = between * (unseen / curve.slope()).powi(2);
        Self {
            value: level.guide.threshold(curve.root),
            error: level.guide.scale * (curve.root_variance + of_unseen).sqrt(),
            uncertainty: curve.slope_uncertainty,
            basis: Basis::Curve { misfit: curve.misfit, trend: trend(&stretches) },
            residuals,
        }
    }
}

/// The z-score of a straight line through the rounds' residuals, against their scatter about it.
/// So a cycle, which scatters them, is not taken for a trend.
fn trend(stretches: &[Stretch]) -> f64 {
    if stretches.len() < 2 {
        return 0.0;
    }
    let sum = |term: &dyn Fn(&Stretch) -> f64| -> f64 {
        stretches.iter().map(|each| each.weight * term(each)).sum()
    };
    let total = sum(&|_| 1.0);
    let middle = sum(&|each| each.time) / total;
    let spread = sum(&|each| (each.time - middle).powi(2));
    let slope = sum(&|each| (each.time - middle) * each.residual) / spread;
    let scatter = sum(&|each| each.weight * (each.residual - slope * (each.time - middle)).powi(2));
    slope * (spread / (scatter / total).max(1.0)).sqrt()
}
