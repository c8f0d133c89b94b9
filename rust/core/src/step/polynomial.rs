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
    /// Add the iterates that follow step number `done`, several at a time while a lane's sums
    /// are in registers.
    #[inline(always)]
    fn extend(&mut self, iterates: &[Lanes<L>], mut done: u64, is_lean: bool) {
        let (rows, rest) = iterates.as_chunks::<8>();
        for row in rows {
            self.add(row, done, is_lean);
            done += 8;
        }
        for (theta, done) in rest.iter().zip(done..) {
            self.add(&[*theta], done, is_lean);
        }
    }

    #[inline(always)]
    fn add<const K: usize>(&mut self, iterates: &[Lanes<L>; K], done: u64, is_lean: bool) {
        let (Self { centre, partial, squares, moment }, done) = (self, done as i64 as f64);
        if is_lean {
            *partial =
                lanes!(|i| iterates.iter().fold(partial[i], |sum, x| sum + (x[i] - centre[i])));
            return;
        }
        for i in 0..L {
            for k in 0..K {
                partial[i] += iterates[k][i] - centre[i];
                squares[i] = partial[i].mul_add(partial[i], squares[i]);
                moment[i] = partial[i].mul_add(done + (k + 1) as f64, moment[i]);
            }
        }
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
    /// Whether the sums for V are left out, as by a study with no self-normalised interval.
    #[serde(skip)]
    pub is_lean: bool,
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
        let sums = theta.iter().map(sums).collect();
        Self { theta, sums, steps: 0, marks, sizes: Vec::new(), is_lean: false }
    }

    /// Take a step. `gradient` gives each coordinate.
    #[inline(always)]
    pub fn step(&mut self, rule: &PolynomialStep, gradient: impl Fn(usize) -> Lanes<L>) {
        if self.sizes.is_empty() {
            let (page, count) = self.stretch(rule);
            self.sizes.extend(page[..count].iter().rev());
        }
        let size = self.sizes.pop().unwrap_or(0.0);
        for (j, (theta, sums)) in self.theta.iter_mut().zip(&mut self.sums).enumerate() {
            let z = gradient(j);
            *theta = lanes!(|i| theta[i] - size * z[i]);
            sums.add(&[*theta], self.steps, self.is_lean);
        }
        self.steps += 1;
        if self.sizes.is_empty() {
            self.settle();
        }
    }

    /// Take `count` steps in one dimension, a stretch at a time. `descend` is given θ and the
    /// sizes of the steps, and writes the iterate after each.
    #[inline(always)]
    pub fn walk(
        &mut self,
        rule: &PolynomialStep,
        count: u64,
        mut descend: impl FnMut(Lanes<L>, &[f64], &mut [Lanes<L>]),
    ) {
        self.sizes.clear();
        let (end, mut page) = (self.steps + count, [Lanes::ZERO; PAGE]);
        while self.steps < end {
            let (sizes, room) = self.stretch(rule);
            let taken = (end - self.steps).min(room as u64) as usize;
            descend(self.theta[0], &sizes[..taken], &mut page[..taken]);
            self.theta[0] = page[taken - 1];
            self.sums[0].extend(&page[..taken], self.steps, self.is_lean);
            self.steps += taken as u64;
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
