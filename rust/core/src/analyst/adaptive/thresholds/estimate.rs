//! The levels' readings as one estimate, with their covariance and the bootstrap's blocks.

use super::reading::Reading;
use super::{Answer, Thresholds, diagnostics};
use crate::analyst::adaptive::History;
use crate::analyst::{Estimate, Plan, TracePoint};
use crate::model::Bounds;
use crate::support::linalg::{Matrix, Vector};
use crate::support::special::student_critical;
use crate::support::{Progress, Result, limits};

/// Without a `block_length` a block has this many steps, but there are at least so many for each
/// level and at most so many in all. The bootstrap's time grows with their number.
const USUAL_LENGTH: u64 = 1000;
const BLOCKS: [u64; 2] = [30, 200];
/// A trace has a point whenever the steps have grown by this factor.
const TRACE_GROWTH: f64 = 1.05;
const TOO_FEW_BLOCKS: &str = "too few blocks, so the interval is unbounded: lower block_length";

/// The block of each question of each round, and the number of blocks. Questions are merged in
/// their order until they have `length` steps.
fn blocks_of(history: &History, length: u64) -> (Vec<Vec<usize>>, usize) {
    let (mut block, mut steps) = (0, 0);
    let mut place = |&count: &u64| {
        if steps >= length && count > 0 {
            (block, steps) = (block + 1, 0);
        }
        steps += count;
        block
    };
    let blocks =
        history.tallies.iter().map(|tally| tally.counts().iter().map(&mut place).collect());
    (blocks.collect(), block + 1)
}

impl Thresholds {
    fn within_bounds(&self, value: f64) -> f64 {
        self.model.bounds.map_or(value, |Bounds(low, high)| value.clamp(low, high))
    }

    /// Under `bins` one person's bits for two levels have the means c ≤ c', and the first implies
    /// the second. So their correlation is √(c·(1 - c')/(c'·(1 - c))).
    fn correlation_of_bits(&self, lower: usize, upper: usize) -> f64 {
        let [c, later] =
            [lower, upper].map(|rank| self.channel(rank, true).chance(self.levels[rank].tau));
        (c * (1.0 - later) / (later * (1.0 - c)).max(f64::MIN_POSITIVE)).sqrt()
    }
}

/// How much of a level's error comes from each question under `bins`, as part of a unit vector
/// over all its questions. Every level has those questions, in the same order.
fn shared_loadings(answers: &[Answer], reading: &Reading) -> Vec<f64> {
    let loadings = || {
        let pairs = answers.iter().zip(&reading.residuals);
        pairs.map(|(answer, residual)| {
            (answer.uses_bins, residual.weight / answer.information.sqrt())
        })
    };
    let norm = loadings().map(|(_, loading)| loading * loading).sum::<f64>().sqrt();
    loadings().filter_map(|(is_shared, loading)| is_shared.then_some(loading / norm)).collect()
}

pub(super) fn estimate(
    rule: &Thresholds,
    plan: &Plan,
    history: &History,
    block_length: Option<u64>,
    progress: &Progress,
) -> Result<Estimate> {
    let (dim, steps) = (rule.levels.len(), history.count());
    let shortest = steps.div_ceil(limits::BLOCK_SUMS / dim as u64);
    let usual = (steps / USUAL_LENGTH).max(BLOCKS[0] * dim as u64).min(BLOCKS[1]);
    let length = block_length.unwrap_or(steps / usual).max(shortest).max(1);
    let (block_of, blocks) = blocks_of(history, length);
    let square = || Matrix::zeros(dim, dim);
    let mut all = Estimate::new(Vector::zeros(dim), square(), square(), Matrix::zeros(dim, blocks));
    // The rank, standard error and loadings of the bounded levels so far.
    let mut bounded: Vec<(usize, f64, Vec<f64>)> = Vec::new();

    for (rank, &place) in rule.places.iter().enumerate() {
        progress.check()?;
        let answers = rule.answers(rank, history);
        let reading = Reading::new(rule, rank, rule.levels[rank], &answers);
        let mut warnings =
            diagnostics::warnings(rule, rank, &answers, &reading, plan.spec.expects_missing);
        all.params[place] = rule.within_bounds(reading.value);

        // The variance of a bit is known, so the blocks give the law's shape and not its scale.
        let mut sums = all.blocks.row_mut(place);
        for (answer, residual) in answers.iter().zip(&reading.residuals) {
            sums[block_of[answer.round][answer.question]] += residual.weight * residual.value;
        }
        let used = sums.iter().filter(|sum| **sum != 0.0).count();
        let (variance, scaling) = (reading.error.powi(2), reading.error / sums.norm());
        if used >= 2 && variance.is_finite() && scaling.is_finite() {
            sums *= scaling;
            // The user's own blocks may be so few that their shape is far from normal.
            let of_blocks = if block_length.is_some() { 0.5 / (used - 1) as f64 } else { 0.0 };
            all.covariance[(place, place)] = variance;
            all.covariance_uncertainty[(place, place)] =
                variance * (reading.uncertainty + of_blocks);
            let loadings = shared_loadings(&answers, &reading);
            for (lower, error, others) in &bounded {
                let overlap: f64 = loadings.iter().zip(others).map(|(a, b)| a * b).sum();
                let covariance =
                    rule.correlation_of_bits(*lower, rank) * overlap * error * reading.error;
                all.covariance[(place, rule.places[*lower])] = covariance;
                all.covariance[(rule.places[*lower], place)] = covariance;
            }
            bounded.push((rank, reading.error, loadings));
        } else {
            all.unbind(place);
            if variance.is_finite() {
                warnings.push(TOO_FEW_BLOCKS);
            }
        }
        let name = if dim > 1 { format!("{}: ", plan.names[place]) } else { String::new() };
        all.warnings.extend(warnings.into_iter().map(|text| format!("{name}{text}")));
    }
    Ok(all)
}

/// The estimate after some of the rounds, as the rule would have given it then.
pub(super) fn trace(
    rule: &Thresholds,
    history: &History,
    alpha: f64,
    progress: &Progress,
) -> Result<Vec<TracePoint>> {
    let dim = rule.levels.len();
    let (mut points, mut last_rounds, mut steps) = (Vec::<TracePoint>::new(), Vec::new(), 0);
    for (round, tally) in history.tallies.iter().enumerate().filter(|(_, tally)| tally.count() > 0)
    {
        steps += tally.count();
        let has_grown =
            points.last().is_none_or(|last| steps as f64 >= TRACE_GROWTH * last.steps as f64);
        if has_grown || steps == history.count() {
            points.push(TracePoint {
                steps,
                params: Vector::zeros(dim),
                margins: Vector::zeros(dim),
            });
            last_rounds.push(round);
        }
    }
    for (rank, &place) in rule.places.iter().enumerate() {
        let (answers, latest) = (rule.answers(rank, history), rule.levels[rank]);
        let mut level = super::Level::new(latest.tau, latest.prior);
        for (point, &last) in points.iter_mut().zip(&last_rounds) {
            progress.check()?;
            let so_far = &answers[..answers.partition_point(|answer| answer.round <= last)];
            let state = if point.steps == steps { latest } else { level };
            let reading = Reading::new(rule, rank, state, so_far);
            point.params[place] = rule.within_bounds(reading.value);
            point.margins[place] =
                student_critical(alpha, 0.5 / reading.uncertainty) * reading.error;
            level.learn(so_far, 0.0);
        }
    }
    Ok(points)
}
