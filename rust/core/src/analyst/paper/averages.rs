//! The running mean of the iterates, and the sums that its intervals need.

use std::ops::Range;

use super::{Schedule, Snapshots};
use crate::support::limits;
use crate::support::simd::{Lanes, lanes};

/// With Aₛ the sum of the first s iterates less a centre: the latest Aₛ, Σ Aₛ² and Σ s·Aₛ.
///
/// They give the mean and the self-normaliser. Raw sums would cancel, so the centre is moved to
/// the mean whenever the number of steps doubles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sums<const L: usize> {
    pub centre: Lanes<L>,
    pub partial: Lanes<L>,
    pub squares: Lanes<L>,
    pub moment: Lanes<L>,
}

impl<const L: usize> Sums<L> {
    /// Add the iterate of step number `step`.
    #[inline(always)]
    fn add(&mut self, theta: &Lanes<L>, step: f64, is_lean: bool) {
        let Self { centre, partial, squares, moment } = self;
        *partial = lanes!(|i| partial[i] + (theta[i] - centre[i]));
        if !is_lean {
            *squares = lanes!(|i| partial[i].mul_add(partial[i], squares[i]));
            *moment = lanes!(|i| partial[i].mul_add(step, moment[i]));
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

/// What is kept of `L` paths side by side.
#[derive(Clone, Debug)]
pub(crate) struct Averages<const L: usize> {
    pub sums: Vec<Sums<L>>,
    pub snapshots: Snapshots,
    /// Whether the sums for V are left out, as by a study with no self-normalised interval.
    pub is_lean: bool,
    steps: u64,
    /// The next step after which the sums are recentred or a snapshot is taken.
    due: u64,
}

impl<const L: usize> Averages<L> {
    pub fn new(start: &[Lanes<L>], schedule: Schedule) -> Self {
        let zero = Lanes::ZERO;
        let sums = |&centre| Sums { centre, partial: zero, squares: zero, moment: zero };
        let snapshots = Snapshots { schedule, steps: Vec::new(), values: Vec::new() };
        Self::resume(start.iter().map(sums).collect(), snapshots, 0)
    }

    /// Go on from stored sums, if they can be those of `steps` steps.
    pub fn restore(sums: Vec<Sums<L>>, snapshots: Snapshots, steps: u64) -> Option<Self> {
        let is_valid = steps <= limits::PEOPLE && snapshots.is_valid(steps, sums.len() * L);
        is_valid.then(|| Self::resume(sums, snapshots, steps))
    }

    fn resume(sums: Vec<Sums<L>>, snapshots: Snapshots, steps: u64) -> Self {
        let mut averages = Self { sums, snapshots, is_lean: false, steps, due: 0 };
        averages.set_due();
        averages
    }

    #[inline(always)]
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Add one iterate.
    #[inline(always)]
    pub fn add(&mut self, theta: &[Lanes<L>]) {
        for (sums, theta) in self.sums.iter_mut().zip(theta) {
            sums.add(theta, (self.steps + 1) as i64 as f64, self.is_lean);
        }
        self.count(1);
    }

    /// The most iterates that [`Self::extend`] takes.
    #[inline(always)]
    pub fn room(&self) -> u64 {
        self.due - self.steps
    }

    /// Add several iterates of a path with one coordinate, while its sums are in registers.
    /// Returns whether `iterate` had them all.
    #[inline(always)]
    pub fn extend(
        &mut self,
        steps: Range<usize>,
        mut iterate: impl FnMut(usize) -> Option<Lanes<L>>,
    ) -> bool {
        let mut k = steps.start;
        // A loop for each case leaves the lean one more registers.
        if self.is_lean {
            let Sums { centre, partial, .. } = &self.sums[0];
            let (squares, moment) = (Lanes::ZERO, Lanes::ZERO);
            let mut sums = Sums { centre: *centre, partial: *partial, squares, moment };
            while k < steps.end
                && let Some(theta) = iterate(k)
            {
                sums.add(&theta, 0.0, true);
                k += 1;
            }
            self.sums[0].partial = sums.partial;
        } else {
            let (mut sums, mut number) = (self.sums[0], self.steps as f64);
            while k < steps.end
                && let Some(theta) = iterate(k)
            {
                number += 1.0;
                sums.add(&theta, number, false);
                k += 1;
            }
            self.sums[0] = sums;
        }
        self.count((k - steps.start) as u64);
        k == steps.end
    }

    #[inline(always)]
    fn count(&mut self, steps: u64) {
        self.steps += steps;
        if self.steps == self.due {
            self.settle();
        }
    }

    /// Recentre the sums and take a snapshot, if either is due.
    fn settle(&mut self) {
        let steps = self.steps;
        if steps.is_power_of_two() {
            self.sums.iter_mut().for_each(|sums| *sums = sums.recentred(steps));
        }
        if steps == self.next_snapshot() {
            self.snapshots.push(steps, self.sums.iter().flat_map(|sums| sums.summary(steps)));
        }
        self.set_due();
    }

    fn set_due(&mut self) {
        self.due = self.next_snapshot().min((self.steps + 1).next_power_of_two());
    }

    fn next_snapshot(&self) -> u64 {
        self.snapshots.schedule.next(self.snapshots.steps.last().copied().unwrap_or(0))
    }

    /// One lane's snapshots, with the start before them and the latest step last.
    pub fn path(&self, lane: usize) -> Snapshots {
        let now = || self.sums.iter().map(|sums| sums.summary(self.steps)[lane]);
        let mut steps = [&[0], &self.snapshots.steps[..]].concat();
        let mut values: Vec<_> =
            now().chain(self.snapshots.values.iter().skip(lane).step_by(L).copied()).collect();
        if steps.last() != Some(&self.steps) {
            steps.push(self.steps);
            values.extend(now());
        }
        Snapshots { schedule: self.snapshots.schedule.clone(), steps, values }
    }
}

impl Averages<1> {
    /// Like [`Self::extend`] for any number of coordinates, which take the lanes `L` at a time.
    /// `step` moves θ to the next iterate.
    #[inline(always)]
    pub fn extend_across<const L: usize>(
        &mut self,
        steps: Range<usize>,
        theta: &mut [Lanes<L>],
        step: impl FnMut(&mut [Lanes<L>], usize),
    ) {
        let gather = |sums: &[Sums<1>]| Sums {
            centre: Lanes::across(sums, |sums| sums.centre[0]),
            partial: Lanes::across(sums, |sums| sums.partial[0]),
            squares: Lanes::across(sums, |sums| sums.squares[0]),
            moment: Lanes::across(sums, |sums| sums.moment[0]),
        };
        let mut groups: Vec<Sums<L>> = self.sums.chunks(L).map(gather).collect();
        let (done, count) = (self.steps as f64, steps.len() as u64);
        if let ([only_theta], [only_sums]) = (&mut *theta, &mut groups[..]) {
            // Copies of a single group stay in registers.
            let (mut theta, mut sums) = ([*only_theta], [*only_sums]);
            add_iterates(&mut sums, &mut theta, done, steps, step);
            ([*only_theta], [*only_sums]) = (theta, sums);
        } else {
            add_iterates(&mut groups, theta, done, steps, step);
        }
        for (j, sums) in self.sums.iter_mut().enumerate() {
            let (group, lane) = (&groups[j / L], j % L);
            sums.partial[0] = group.partial[lane];
            sums.squares[0] = group.squares[lane];
            sums.moment[0] = group.moment[lane];
        }
        self.count(count);
    }
}

#[inline(always)]
fn add_iterates<const L: usize>(
    sums: &mut [Sums<L>],
    theta: &mut [Lanes<L>],
    mut number: f64,
    steps: Range<usize>,
    mut step: impl FnMut(&mut [Lanes<L>], usize),
) {
    for k in steps {
        step(theta, k);
        number += 1.0;
        for (sums, theta) in sums.iter_mut().zip(&*theta) {
            sums.add(theta, number, false);
        }
    }
}
