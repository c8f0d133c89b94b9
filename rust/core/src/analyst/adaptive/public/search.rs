//! The first rounds under loose bounds: where do the outcomes lie, and how widely?
//!
//! Everyone is asked "is y ≤ t?" at one of many thresholds, whatever their covariates. A monotone
//! fit to all answers so far gives the quartiles, and the next round asks around them.

use super::Stage;
use crate::model::Bounds;
use crate::support::special::normal_quantile;

/// The standard error, in probability, that each threshold is given people for.
const PRECISION: f64 = 0.14;
const FEWEST_THRESHOLDS: usize = 12;
const MOST_THRESHOLDS: usize = 512;
/// The search needs the people of this many thresholds between the quartiles.
const RESOLVED: f64 = 3.5;
/// If half of the people have one value, the quartiles never come apart.
pub(super) const MOST_ROUNDS: usize = 14;
/// Without bounds, the first thresholds are between these sizes, on either side of zero.
const UNBOUNDED: [f64; 2] = [1e-6, 1e12];
/// With bounds, geometric thresholds go down to this share of their width.
const SMALLEST_SHARE: f64 = 1e-5;
/// The quantiles that the search can measure. Beyond them it takes the law to be normal.
const MEASURED: [f64; 2] = [0.15, 0.85];

/// The share of some people whose outcome is at most a threshold.
#[derive(Clone, Copy)]
struct Answers {
    threshold: f64,
    share: f64,
    people: f64,
}

/// A distribution function that is linear between its points.
pub(super) struct Distribution {
    points: Vec<Answers>,
}

impl Distribution {
    /// Isotonic least squares, by pooling adjacent violators (Ayer et al. 1955).
    pub fn fit(stages: &[Stage], bounds: Option<Bounds>) -> Self {
        let mut points = Vec::new();
        for stage in stages {
            for (question, &people) in stage.people.iter().enumerate().filter(|(_, n)| **n > 0.0) {
                let share = 0.5 + stage.sums[(0, question)] / people;
                points.push(Answers { threshold: stage.offsets[question], share, people });
            }
        }
        points.sort_by(|a, b| a.threshold.total_cmp(&b.threshold));
        // The sum of shares, the people and the number of points in each pool.
        let mut pools: Vec<(f64, f64, usize)> = Vec::new();
        for point in &points {
            let mut pool = (point.share * point.people, point.people, 1);
            while let Some(last) = pools.pop_if(|last| last.0 / last.1 >= pool.0 / pool.1) {
                pool = (pool.0 + last.0, pool.1 + last.1, pool.2 + last.2);
            }
            pools.push(pool);
        }
        let shares = pools.iter().flat_map(|&(sum, people, count)| vec![sum / people; count]);
        points
            .iter_mut()
            .zip(shares)
            .for_each(|(point, share)| point.share = share.clamp(0.0, 1.0));

        let farthest = points.iter().fold(UNBOUNDED[1], |most, p| p.threshold.abs().max(most));
        let Bounds(low, high) = bounds.unwrap_or(Bounds(-10.0 * farthest, 10.0 * farthest));
        let end = |threshold, share| Answers { threshold, share, people: 0.0 };
        Self { points: [&[end(low, 0.0)], &points[..], &[end(high, 1.0)]].concat() }
    }

    fn quantile(&self, tau: f64) -> f64 {
        let above = self.points.partition_point(|point| point.share < tau);
        let [low, high] = [self.points[above - 1], self.points[above]];
        low.threshold
            + (high.threshold - low.threshold) * (tau - low.share) / (high.share - low.share)
    }

    fn quartiles(&self) -> [f64; 2] {
        [0.25, 0.75].map(|tau| self.quantile(tau))
    }

    /// Whether enough people were asked between the quartiles, at thresholds close enough together.
    pub fn is_resolved(&self, variance: f64) -> bool {
        let [low, high] = self.quartiles();
        let between = self.points.iter().filter(|point| (low..=high).contains(&point.threshold));
        let cells = self.points.windows(2).map(|cell| [cell[0].threshold, cell[1].threshold]);
        let mut cells = cells.filter(|[from, to]| *to > low && *from < high);
        between.map(|point| point.people).sum::<f64>() >= RESOLVED * variance / PRECISION.powi(2)
            && cells.all(|[from, to]| to - from <= (high - low) / 2.0)
    }

    /// Where the next thresholds go: the quartiles, and as far again on either side.
    pub fn bracket(&self) -> Bounds {
        let ([low, high], ends) = (self.quartiles(), [0, self.points.len() - 1]);
        let [least, most] = ends.map(|end| self.points[end].threshold);
        Bounds((2.0 * low - high).max(least), (2.0 * high - low).min(most))
    }

    /// A quantile, and the standard deviation of a normal law that resembles the outcomes near it.
    pub fn location_and_width(&self, tau: f64) -> (f64, f64) {
        let measured = tau.clamp(MEASURED[0], MEASURED[1]);
        let [low, high] = match measured {
            ..0.3 => [MEASURED[0], 0.5],
            0.7.. => [0.5, MEASURED[1]],
            _ => [0.25, 0.75],
        };
        let width = (self.quantile(high) - self.quantile(low))
            / (normal_quantile(high) - normal_quantile(low));
        (
            self.quantile(measured)
                + width * (normal_quantile(tau.max(1e-12)) - normal_quantile(measured)),
            width,
        )
    }
}

/// The number of thresholds and of people in a round, for answers of this variance.
pub(super) fn size(variance: f64, people: Option<u64>) -> (usize, u64) {
    let each = variance / (PRECISION * PRECISION);
    let people = people.unwrap_or((each * FEWEST_THRESHOLDS as f64) as u64);
    (((people as f64 / each) as usize).clamp(FEWEST_THRESHOLDS, MOST_THRESHOLDS), people)
}

pub(super) fn evenly(Bounds(low, high): Bounds, count: usize) -> Vec<f64> {
    (0..count).map(|k| low + (high - low) * (k as f64 + 0.5) / count as f64).collect()
}

/// Loose bounds are often loose on one side of zero, so half of the first thresholds close in on it.
pub(super) fn first_thresholds(bounds: Option<Bounds>, count: usize) -> Vec<f64> {
    let geometric = |from: f64, to: f64, count: usize| {
        let exponents = evenly(Bounds(libm::log(from), libm::log(to)), count);
        exponents.into_iter().map(libm::exp)
    };
    let Some(bounds @ Bounds(low, high)) = bounds else {
        return geometric(UNBOUNDED[0], UNBOUNDED[1], count).flat_map(|t| [-t, t]).collect();
    };
    if count < 3 * FEWEST_THRESHOLDS {
        return evenly(bounds, count);
    }
    let (anchor, least) = (0f64.clamp(low, high), SMALLEST_SHARE * (high - low));
    let sides: Vec<_> =
        [low - anchor, high - anchor].into_iter().filter(|end| end.abs() > least).collect();
    let closing_in = |end: &f64| {
        let sign = end.signum();
        geometric(least, end.abs(), count / 2 / sides.len()).map(move |gap| anchor + sign * gap)
    };
    sides.iter().flat_map(closing_in).chain(evenly(bounds, count / 2)).collect()
}
