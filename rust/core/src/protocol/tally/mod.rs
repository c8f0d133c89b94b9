//! The sums of a round's reports: all that the analyst keeps of them.

mod check;
mod page;
mod public;

pub(crate) use page::Hands;
pub(crate) use public::{Context, Moment, Strips};

use super::{Report, Round};
use crate::support::{ExactSum, limits};

/// A running sum. A float is exact for signs, and depends on nothing but the order of its terms.
/// Where tallies are merged in any order, an [`ExactSum`] takes its place.
pub trait Sum: Clone + Default {
    /// Add a term.
    fn add(&mut self, term: f64);
}

impl Sum for f64 {
    #[inline(always)]
    fn add(&mut self, term: f64) {
        *self += term;
    }
}

impl Sum for ExactSum {
    fn add(&mut self, term: f64) {
        self.add(term);
    }
}

/// Counts and sums for each question of a round.
///
/// Only a mechanism's output can be added:
///
/// ```
/// use ldpsgd::internals::{Report, Tally};
/// fn count(tally: &mut Tally, report: &Report<1>) {
///     tally.add(0, report);
/// }
/// ```
///
/// A point, which has no noise yet, cannot:
///
/// ```compile_fail,E0308
/// use ldpsgd::internals::{Point, Tally};
/// fn count(tally: &mut Tally, point: &Point<1>) {
///     tally.add(0, point);
/// }
/// ```
///
/// Nor can it be dressed up as a report:
///
/// ```compile_fail,E0423
/// use ldpsgd::internals::{Point, Report};
/// fn forge(point: &Point<1>) -> Report<1> {
///     Report(point.to_vec())
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tally<S = f64> {
    /// The number of reports, in all and for each question.
    count: u64,
    counts: Vec<u64>,
    /// The sum of each question's reports in turn.
    sums: Vec<S>,
    /// The sum of the reports' outer products, over the questions that keep them: its lower
    /// triangle, by rows.
    squares: Vec<S>,
    keeps_squares: Vec<bool>,
}

impl<S: Sum> Tally<S> {
    pub(crate) fn new(round: &Round) -> Self {
        let questions = round.asks().len();
        let keeps_squares: Vec<_> = round.asks().iter().map(|ask| ask.keeps_squares).collect();
        let (dim, triangles) = match &round.public {
            Some(public) => (public.dim(), public::MOMENTS.len()),
            None => (round.mechanism.dim(), usize::from(keeps_squares.contains(&true))),
        };
        Self {
            count: 0,
            counts: vec![0; questions],
            sums: vec![S::default(); questions * dim],
            squares: vec![S::default(); triangles * dim * (dim + 1) / 2],
            keeps_squares,
        }
    }

    /// A round's tally from its stored numbers, if they have its shape.
    pub(crate) fn restore(
        round: &Round,
        counts: Vec<u64>,
        sums: Vec<S>,
        squares: Vec<S>,
    ) -> Option<Self> {
        let empty = Self::new(round);
        let count = counts.iter().copied().fold(0, u64::saturating_add);
        let fits = [counts.len(), sums.len(), squares.len()]
            == [empty.counts.len(), empty.sums.len(), empty.squares.len()];
        (fits && count <= limits::PEOPLE).then_some(Self { count, counts, sums, squares, ..empty })
    }

    #[inline(always)]
    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    pub(crate) fn counts(&self) -> &[u64] {
        &self.counts
    }

    /// The sum of each question's reports in turn.
    pub(crate) fn sums(&self) -> &[S] {
        &self.sums
    }

    /// The lower triangle of the summed outer products, by rows.
    pub(crate) fn squares(&self) -> &[S] {
        &self.squares
    }

    /// Count `people` answers to a question, and lend the sums that their reports go into.
    #[inline(always)]
    fn enter(&mut self, question: usize, people: u64, dim: usize) -> (&mut [S], &mut [S]) {
        self.count += people;
        self.counts[question] += people;
        let squares = if self.keeps_squares[question] { &mut self.squares[..] } else { &mut [] };
        (&mut self.sums[question * dim..][..dim], squares)
    }

    /// Add one person's answer to a question.
    #[inline(always)]
    pub fn add(&mut self, question: usize, report: &Report<1>) {
        self.add_lane(question, report, 0);
    }

    #[inline(always)]
    fn add_lane<const L: usize>(&mut self, question: usize, report: &Report<L>, lane: usize) {
        let (sums, squares) = self.enter(question, 1, report.len());
        sums.iter_mut().zip(report.iter()).for_each(|(sum, z)| sum.add(z[lane]));
        if squares.is_empty() {
            return;
        }
        for (j, z) in report.iter().enumerate().filter(|(_, z)| z[lane] != 0.0) {
            let row = squares[j * (j + 1) / 2..][..=j].iter_mut();
            row.zip(report.iter()).for_each(|(sum, other)| sum.add(z[lane] * other[lane]));
        }
    }

    /// Add answers in signs, of which `positive` are +1 in each coordinate. With several
    /// coordinates the question must keep no squares.
    #[inline(always)]
    pub(crate) fn add_signs(&mut self, question: usize, people: u64, positive: &[u64]) {
        let (sums, squares) = self.enter(question, people, positive.len());
        for (sum, &positive) in sums.iter_mut().zip(positive) {
            sum.add(2.0 * positive as f64 - people as f64);
        }
        squares.iter_mut().for_each(|square| square.add(people as f64));
    }
}

impl Tally<ExactSum> {
    /// Add another tally of the same round.
    pub(crate) fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.counts.iter_mut().zip(&other.counts).for_each(|(count, more)| *count += more);
        let ours = self.sums.iter_mut().chain(&mut self.squares);
        ours.zip(other.sums.iter().chain(&other.squares)).for_each(|(sum, more)| sum.merge(more));
    }

    /// The nearest floats.
    pub(crate) fn rounded(&self) -> Tally {
        let rounded = |sums: &[ExactSum]| sums.iter().map(ExactSum::value).collect();
        Tally {
            count: self.count,
            counts: self.counts.clone(),
            sums: rounded(&self.sums),
            squares: rounded(&self.squares),
            keeps_squares: self.keeps_squares.clone(),
        }
    }
}
