//! The paper's rule (Algorithm 1): θᵢ = θᵢ₋₁ - c·i^(-γ)·Zᵢ, and the plain average of the iterates.

use serde::{Deserialize, Serialize};

use super::{Marks, Schedule};
use crate::error::ensure;
use crate::simd::{Lanes, PAGE, lanes, math};
use crate::{Result, limits};

/// Steps of size c·i^(-γ), in the data's own units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PolynomialStep {
    /// The size of the first step.
    pub c: f64,
    /// The rate of decay, between 0.5 and 1.
    pub gamma: f64,
}

impl Default for PolynomialStep {
    fn default() -> Self {
        Self { c: 1.0, gamma: 0.51 }
    }
}

impl PolynomialStep {
    pub(crate) fn check(&self) -> Result<()> {
        let gamma = self.gamma;
        ensure!(
            gamma > 0.5 && gamma < 1.0,
            "gamma must be strictly between 0.5 and 1, got {gamma:?}"
        );
        limits::check_positive("c", self.c)
    }

    /// The sizes of the page of steps that follows step `done`.
    #[inline(always)]
    fn sizes(&self, done: u64) -> Lanes<PAGE> {
        let index = lanes!(PAGE, |i| done as f64 + f64::from(i as i32 + 1));
        let logarithm = math::ln(&index);
        let decay = math::exp(&lanes!(PAGE, |i| -self.gamma * logarithm[i]));
        lanes!(PAGE, |i| self.c * decay[i])
    }
}

/// With Aₛ the sum of the first s iterates less a centre: the latest Aₛ, Σ Aₛ² and Σ s·Aₛ.
///
/// They give the mean and the self-normaliser. Raw sums would cancel, so the centre is moved to
/// the mean whenever the number of steps doubles.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Sums<const L: usize> {
    centre: Lanes<L>,
    partial: Lanes<L>,
    squares: Lanes<L>,
    moment: Lanes<L>,
}

impl<const L: usize> Sums<L> {
    /// Add the iterate of step number `step`.
    #[inline(always)]
    fn add(&mut self, theta: &Lanes<L>, step: f64) {
        self.partial = lanes!(|i| self.partial[i] + (theta[i] - self.centre[i]));
        self.squares = lanes!(|i| self.partial[i].mul_add(self.partial[i], self.squares[i]));
        self.moment = lanes!(|i| self.partial[i].mul_add(step, self.moment[i]));
    }

    fn recentred(&self, steps: u64) -> Self {
        let n = steps.max(1) as f64;
        let weights = n * (n + 1.0) * (2.0 * n + 1.0) / 6.0;
        let shift = lanes!(|i| self.partial[i] / n);
        let moment = lanes!(|i| self.moment[i] - shift[i] * weights);
        Self {
            centre: lanes!(|i| self.centre[i] + shift[i]),
            partial: Lanes::ZERO,
            squares: lanes!(|i| self.squares[i] - shift[i] * (self.moment[i] + moment[i])),
            moment,
        }
    }

    /// The mean θ̄ and V = n⁻²·Σ s²(θ̄ₛ - θ̄)² of each lane.
    fn summary(&self, steps: u64) -> [[f64; 2]; L] {
        let (sums, n) = (self.recentred(steps), steps.max(1) as f64);
        std::array::from_fn(|i| [sums.centre[i], sums.squares[i].max(0.0) / (n * n)])
    }
}

/// `L` paths side by side, and what their intervals need.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Averager<const L: usize> {
    pub theta: Vec<Lanes<L>>,
    sums: Vec<Sums<L>>,
    pub steps: u64,
    pub marks: Marks,
    /// The sizes of the next steps, last first, up to the next time that `settle` has work.
    #[serde(skip)]
    sizes: Vec<f64>,
}

impl<const L: usize> Averager<L> {
    pub fn new(start: &[f64], schedule: Schedule) -> Self {
        let theta: Vec<_> = start.iter().map(|&value| Lanes::splat(value)).collect();
        let sums = |&centre| Sums {
            centre,
            partial: Lanes::ZERO,
            squares: Lanes::ZERO,
            moment: Lanes::ZERO,
        };
        let marks = Marks { schedule, steps: Vec::new(), values: Vec::new() };
        Self { sums: theta.iter().map(sums).collect(), theta, steps: 0, marks, sizes: Vec::new() }
    }

    /// Take a step. `gradient` gives each coordinate.
    #[inline(always)]
    pub fn step(&mut self, rule: &PolynomialStep, gradient: impl Fn(usize) -> Lanes<L>) {
        if self.sizes.is_empty() {
            let (page, count) = self.stretch(rule);
            self.sizes.extend(page[..count].iter().rev());
        }
        let size = self.sizes.pop().unwrap_or(0.0);
        self.steps += 1;
        let step = self.steps as i64 as f64;
        for (j, (theta, sums)) in self.theta.iter_mut().zip(&mut self.sums).enumerate() {
            let z = gradient(j);
            *theta = lanes!(|i| theta[i] - size * z[i]);
            sums.add(theta, step);
        }
        if self.sizes.is_empty() {
            self.settle();
        }
    }

    /// Take `count` steps in one dimension. `descent` is given θ and the step's size, and returns
    /// the size times the gradient. Unlike `step`, this keeps the path in registers.
    #[inline(always)]
    pub fn walk(
        &mut self,
        rule: &PolynomialStep,
        count: u64,
        mut descent: impl FnMut(Lanes<L>, f64) -> Lanes<L>,
    ) {
        self.sizes.clear();
        let end = self.steps + count;
        while self.steps < end {
            let (sizes, room) = self.stretch(rule);
            let sizes = &sizes[..(end - self.steps).min(room as u64) as usize];
            let (mut theta, mut sums, mut step) = (self.theta[0], self.sums[0], self.steps as f64);
            for &size in sizes {
                let descent = descent(theta, size);
                theta = lanes!(|i| theta[i] - descent[i]);
                step += 1.0;
                sums.add(&theta, step);
            }
            (self.theta[0], self.sums[0]) = (theta, sums);
            self.steps += sizes.len() as u64;
            self.settle();
        }
    }

    /// The sizes of the next steps, and how many may be taken before `settle` must be called.
    #[inline(always)]
    fn stretch(&self, rule: &PolynomialStep) -> (Lanes<PAGE>, usize) {
        let end = self.next_mark().min((self.steps + 1).next_power_of_two());
        (rule.sizes(self.steps), (end - self.steps).min(PAGE as u64) as usize)
    }

    /// Recentre the sums and make a mark, if either is due.
    fn settle(&mut self) {
        let steps = self.steps;
        if steps.is_power_of_two() {
            self.sums.iter_mut().for_each(|sums| *sums = sums.recentred(steps));
        }
        if steps == self.next_mark() {
            self.marks.push(steps, self.sums.iter().flat_map(|sums| sums.summary(steps)));
        }
    }

    fn next_mark(&self) -> u64 {
        self.marks.schedule.next(self.marks.steps.last().copied().unwrap_or(0))
    }

    /// One lane's marks, with the start before them and the latest step last.
    pub fn path(&self, lane: usize) -> Marks {
        let now = || self.sums.iter().map(|sums| sums.summary(self.steps)[lane]);
        let mut steps = [&[0], &self.marks.steps[..]].concat();
        let mut values: Vec<_> =
            now().chain(self.marks.values.iter().skip(lane).step_by(L).copied()).collect();
        if steps.last() != Some(&self.steps) {
            steps.push(self.steps);
            values.extend(now());
        }
        Marks { schedule: self.marks.schedule.clone(), steps, values }
    }

    pub fn is_valid(&self, dim: usize) -> bool {
        self.theta.len() == dim
            && self.sums.len() == dim
            && self.steps <= limits::PEOPLE
            && self.marks.is_valid(self.steps, dim * L)
    }
}
