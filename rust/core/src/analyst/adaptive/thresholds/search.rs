//! A noisy binary search, by a posterior over the threshold (Horstein 1963; Burnashev and
//! Zigangirov 1974).
//!
//! It looks for the t at which the mean gradient z = F(t) - τ passes some target. If z were Δ below
//! the target to the left of t and Δ above it to the right, the posterior would be
//!
//! prior(t)·exp(-Σ_{tᵢ < t} 2Δ·Iᵢ·(zᵢ - target)),
//!
//! where Iᵢ is one over the variance of zᵢ. Whatever F is, this peaks at the right place in the end.

use super::Answer;
use crate::model::Bounds;
use crate::support::limits;

/// The prior's mass beyond each bound, next to about 1 between them.
const BEYOND: f64 = 0.04;
/// The search goes this many widths beyond the bounds.
const FURTHEST: f64 = 1000.0;
/// Without bounds the prior is over the logarithm of the distance from the anchor. Half of it lies
/// within this of zero.
const E_FOLDS: f64 = 20.0;
/// Bounds further apart than this say less than that prior does.
const WIDEST: f64 = 1e15;
/// One standard error of a zᵢ moves the log posterior by at most this much. Otherwise a crowded
/// threshold next to the root would settle, by chance, on which side the root lies.
const MOST_EVIDENCE: f64 = 2.5;

/// Where a quantile may be, before any report. Loose bounds are mostly loose by a factor, so the
/// prior leans toward an anchor: `start`, or else the allowed value nearest to zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prior {
    anchor: f64,
    bounds: Option<Bounds>,
}

impl Prior {
    pub fn new(bounds: Option<Bounds>, start: Option<f64>) -> Self {
        let anchor = start.unwrap_or(0.0);
        let anchor = bounds.map_or(anchor, |Bounds(low, high)| anchor.clamp(low, high));
        Self { anchor, bounds: bounds.filter(|Bounds(low, high)| high - low < WIDEST) }
    }

    /// The least and the largest threshold that a search asks about.
    pub fn ends(&self) -> [f64; 2] {
        let beyond =
            |Bounds(low, high)| [low - FURTHEST * (high - low), high + FURTHEST * (high - low)];
        let ends = self.bounds.map_or([f64::MIN, f64::MAX], beyond);
        ends.map(|end| end.clamp(-limits::MAGNITUDE, limits::MAGNITUDE))
    }

    /// Whether a search that has come this far has run out of room.
    pub fn is_at_end(&self, t: f64) -> bool {
        let [low, high] = self.ends();
        t - self.anchor < (low - self.anchor) / 10.0
            || t - self.anchor > (high - self.anchor) / 10.0
    }

    /// The least distance from the anchor that is worth telling from zero.
    fn finest(&self) -> f64 {
        f64::EPSILON * self.anchor.abs() + 1.0 / limits::MAGNITUDE
    }

    /// The prior's mass from the anchor to `t`, up to a factor.
    fn mass(&self, t: f64) -> f64 {
        let Some(Bounds(low, high)) = self.bounds else {
            let (way, finest) = (t - self.anchor, self.finest());
            return (order_of(way.abs() + finest) - order_of(finest)).copysign(way);
        };
        let inside = t.clamp(low, high);
        let mass = libm::cbrt((inside - self.anchor) / (high - low));
        if inside == t {
            mass
        } else {
            mass + BEYOND * squash(libm::cbrt((t - inside) / (high - low)))
        }
    }

    /// The inverse of [`Self::mass`].
    fn threshold(&self, mass: f64) -> f64 {
        let Some(Bounds(low, high)) = self.bounds else {
            let distance = libm::exp(E_FOLDS * unsquash(mass.abs() + order_of(self.finest())));
            return self.anchor + (distance - self.finest()).copysign(mass);
        };
        let free = self.anchor + (high - low) * cube(mass);
        let inside = free.clamp(low, high);
        if inside == free {
            return free;
        }
        inside + (high - low) * cube(unsquash((mass - self.mass(inside)) / BEYOND))
    }
}

/// A distance's order of magnitude, between -1 and 1.
fn order_of(distance: f64) -> f64 {
    squash(libm::log(distance) / E_FOLDS)
}

fn cube(x: f64) -> f64 {
    x * x * x
}

/// From the whole line to (-1, 1).
fn squash(x: f64) -> f64 {
    x / (1.0 + x.abs())
}

fn unsquash(y: f64) -> f64 {
    y / (1.0 - y.abs())
}

/// A threshold that was asked, or an end of the search.
#[derive(Clone, Copy)]
struct Edge {
    threshold: f64,
    mass: f64,
    weight: f64,
    gradient: f64,
}

/// The cells between the thresholds so far. In each the posterior is proportional to the prior.
pub(super) struct Cells {
    prior: Prior,
    edges: Vec<Edge>,
}

impl Cells {
    /// `step` is 2Δ.
    pub fn new(prior: Prior, answers: &[Answer], step: f64) -> Self {
        let edge = |threshold, weight, gradient| Edge {
            threshold,
            mass: prior.mass(threshold),
            weight,
            gradient,
        };
        let [low, high] = prior.ends();
        let mut edges = Vec::with_capacity(answers.len() + 2);
        edges.extend([edge(low, 0.0, 0.0), edge(high, 0.0, 0.0)]);
        for answer in
            answers.iter().filter(|answer| low < answer.threshold && answer.threshold < high)
        {
            let weight = (step * answer.information).min(MOST_EVIDENCE * answer.information.sqrt());
            edges.push(edge(answer.threshold, weight, answer.gradient));
        }
        edges.sort_unstable_by(|a, b| a.threshold.total_cmp(&b.threshold));
        Self { prior, edges }
    }

    /// The posterior of the threshold at which the mean gradient passes `target`.
    pub fn posterior(&self, target: f64) -> Posterior<'_> {
        let mut running = Vec::with_capacity(self.edges.len());
        let (mut log_likelihood, mut highest) = (0.0, f64::MIN);
        for cell in self.edges.windows(2) {
            log_likelihood -= cell[0].weight * (cell[0].gradient - target);
            let is_empty = cell[0].threshold == cell[1].threshold;
            running.push(if is_empty { f64::NEG_INFINITY } else { log_likelihood });
            highest = highest.max(running[running.len() - 1]);
        }
        let mut total = 0.0;
        for (entry, cell) in running.iter_mut().zip(self.edges.windows(2)) {
            // A search closes in on a heap until its cell is narrower than the mass can tell.
            let least = f64::EPSILON * cell[0].mass.abs() + f64::MIN_POSITIVE;
            total += (cell[1].mass - cell[0].mass).max(least) * libm::exp(*entry - highest);
            *entry = total;
        }
        Posterior { cells: self, running }
    }
}

pub(super) struct Posterior<'a> {
    cells: &'a Cells,
    /// The mass up to the end of each cell.
    running: Vec<f64>,
}

impl Posterior<'_> {
    /// `probability` lies strictly between 0 and 1.
    pub fn quantile(&self, probability: f64) -> f64 {
        /// Over a cell this narrow the prior is even, and its inverse would lose digits.
        const NARROW: f64 = 1e-3;
        let wanted = probability * self.running[self.running.len() - 1];
        let cell = self.running.partition_point(|&mass| mass < wanted);
        let before = cell.checked_sub(1).map_or(0.0, |previous| self.running[previous]);
        let share = (wanted - before) / (self.running[cell] - before);
        let (low, high) = (self.cells.edges[cell], self.cells.edges[cell + 1]);
        let threshold = if high.mass - low.mass <= NARROW * low.mass.abs() {
            low.threshold + share * (high.threshold - low.threshold)
        } else {
            self.cells.prior.threshold(low.mass + share * (high.mass - low.mass))
        };
        threshold.clamp(low.threshold, high.threshold)
    }

    pub fn interquartile_range(&self) -> f64 {
        self.quantile(0.75) - self.quantile(0.25)
    }
}
