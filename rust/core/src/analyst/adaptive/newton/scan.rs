//! The opening search, for where a variable lies within its bounds and how widely it spreads.
//!
//! Bounds may be a thousand times too wide. Newton steps at that scale would leave errors of that
//! size in the coefficients that move few people, and no later step could tell which way to go
//! back. So the first rounds hold those still, and spread thresholds over what is possible for the
//! intercept alone. A robust regression's pilot does the same for each feature too.
//!
//! The mean report rises with the threshold. It crosses a level a where the cumulative sum of
//! report - a, in the order of the thresholds, is least, as in isotonic regression.

use super::Problem;
use super::design::{mean_reports, share_of};
use crate::protocol::Tally;
use crate::support::linalg::{Matrix, Vector};

/// In units of σ²/a² people: a round's size, and how many must have been asked between the
/// crossings of ±a for those to be known well enough. Later steps mend an intercept, but a
/// feature's range is frozen.
const ROUND: f64 = 16.0;
const ENOUGH_FOR_INTERCEPT: f64 = 6.0;
const ENOUGH_FOR_FEATURE: f64 = 18.0;
/// A crossing is possible wherever the cumulative sum is within this times σ²/a of its least.
const SLACK: f64 = 1.5;
/// The search goes on while the bracket is this many times as wide as the crossings are apart.
pub(super) const LOOSE: f64 = 4.0;
/// It ends after this many rounds in any case. A large round counts as several.
const MOST_ROUNDS: f64 = 20.0;
const LARGEST_WORTH: f64 = 4.0;
/// The first round reaches this far each way, a little past the bounds. Crossings in the outermost
/// share of that lie beyond its reach, and are left to the Newton steps.
pub(super) const SPAN: f64 = 1.25;
const OUTERMOST: f64 = 0.05;
/// The people for each threshold, and the least and the most thresholds in a round.
const PER_THRESHOLD: f64 = 32.0;
const THRESHOLDS: (usize, usize) = (32, 256);
/// Without bounds the first thresholds are ±`SMALLEST`·sinh(t), for t up to `E_FOLDS`.
const SMALLEST: f64 = 1e-6;
const E_FOLDS: f64 = 41.0;

/// A round whose questions run from `low` to `high`, in every coordinate at once.
#[derive(Clone, Debug)]
pub(crate) struct Scan {
    pub low: Vector,
    pub high: Vector,
    /// Whether the first coordinate's thresholds grow geometrically from the middle instead.
    pub is_geometric: bool,
    pub questions: usize,
    /// The people for each question.
    pub share: u64,
}

impl Scan {
    pub(super) fn new(low: Vector, high: Vector, is_geometric: bool, size: f64) -> Self {
        let questions = ((size / PER_THRESHOLD) as usize).clamp(THRESHOLDS.0, THRESHOLDS.1);
        Self { low, high, is_geometric, questions, share: share_of(size, questions) }
    }

    pub fn is_valid(&self) -> bool {
        (THRESHOLDS.0..=THRESHOLDS.1).contains(&self.questions)
    }

    /// Coordinate j at a place between 0 and 1.
    fn at(&self, j: usize, place: f64) -> f64 {
        let (low, high) = (self.low[j], self.high[j]);
        match j == 0 && self.is_geometric {
            true => low.midpoint(high) + SMALLEST * libm::sinh(E_FOLDS * (2.0 * place - 1.0)),
            false => low + (high - low) * place,
        }
    }

    pub(super) fn thresholds(&self) -> Matrix {
        let place = |question: usize| (question as f64 + 0.5) / self.questions as f64;
        Matrix::from_fn(self.low.len(), self.questions, |j, question| self.at(j, place(question)))
    }
}

/// The people that a round needs in order to find the crossings of ±`level`.
pub(super) fn round_size(level: f64, problem: &Problem) -> f64 {
    ROUND * problem.variance / (level * level)
}

/// Whether these rounds are all that the search may take, if one should have `size` people.
pub(super) fn is_exhausted(scans: &[(&Scan, &Tally)], size: f64) -> bool {
    let worth = |(_, tally): &(&Scan, &Tally)| (tally.count() as f64 / size).min(LARGEST_WORTH);
    scans.iter().map(worth).sum::<f64>() >= MOST_ROUNDS
}

/// The mean of coordinate j over all reports.
pub(super) fn overall_mean(j: usize, scans: &[(&Scan, &Tally)], problem: &Problem) -> f64 {
    let sum = |tally: &Tally| tally.sums().iter().skip(j).step_by(problem.dim()).sum::<f64>();
    let people: f64 = scans.iter().map(|(_, tally)| tally.count() as f64).sum();
    let mean = scans.iter().map(|(_, tally)| sum(tally)).sum::<f64>() / people.max(1.0);
    problem.decoder.offset[j] + problem.decoder.unit[j] * mean
}

/// What all the scans so far say of one coordinate.
pub(super) struct Spread {
    /// Where the mean report most likely crosses 0, and ∓`level`.
    pub middle: f64,
    pub likely: (f64, f64),
    /// A range that very likely holds those crossings.
    pub bracket: (f64, f64),
    pub is_known: bool,
    pub is_outside: bool,
}

/// The answers to one threshold.
struct Answers {
    threshold: f64,
    people: f64,
    sum: f64,
}

impl Spread {
    pub fn of(j: usize, level: f64, scans: &[(&Scan, &Tally)], problem: &Problem) -> Self {
        let mut all = Vec::new();
        for (scan, tally) in scans {
            let (thresholds, means) = (scan.thresholds(), mean_reports(tally, problem));
            let answers = |(k, &people): (usize, &u64)| Answers {
                threshold: thresholds[(j, k)],
                people: people as f64,
                sum: people as f64 * means[(j, k)],
            };
            all.extend(tally.counts().iter().enumerate().map(answers).filter(|at| at.people > 0.0));
        }
        all.sort_by(|a, b| a.threshold.total_cmp(&b.threshold));
        let pooled = all.chunk_by(|a, b| a.threshold == b.threshold).map(|same| Answers {
            threshold: same[0].threshold,
            people: same.iter().map(|at| at.people).sum(),
            sum: same.iter().map(|at| at.sum).sum(),
        });
        let all: Vec<_> = pooled.collect();
        // Gap k lies between edges k and k + 1, and has k thresholds below it.
        let (first, thresholds) = (scans[0].0, all.iter().map(|at| at.threshold));
        let edges: Vec<f64> =
            [first.at(j, 0.0)].into_iter().chain(thresholds).chain([first.at(j, 1.0)]).collect();
        let slack = SLACK * problem.variance / level;
        let [below, middle, above] = [-level, 0.0, level].map(|a| Crossing::of(&all, a, slack));
        let inside = |gap: usize| edges[gap].midpoint(edges[gap + 1]);

        let likely = (inside(below.likeliest), inside(above.likeliest));
        let bracket = (edges[below.first], edges[above.last + 1]);
        let between: f64 =
            all.iter().take(above.likeliest).skip(below.likeliest).map(|at| at.people).sum();
        let is_feature = j >= problem.model.design.first_feature();
        let enough = if is_feature { ENOUGH_FOR_FEATURE } else { ENOUGH_FOR_INTERCEPT };
        let is_known = between >= enough * problem.variance / (level * level)
            && bracket.1 - bracket.0 <= LOOSE * (likely.1 - likely.0);
        let is_outside =
            bracket.1 < first.at(j, OUTERMOST) || bracket.0 > first.at(j, 1.0 - OUTERMOST);
        Self { middle: inside(middle.likeliest), likely, bracket, is_known, is_outside }
    }
}

/// The gaps between thresholds in which the mean report may cross a level.
struct Crossing {
    first: usize,
    likeliest: usize,
    last: usize,
}

impl Crossing {
    fn of(all: &[Answers], level: f64, slack: f64) -> Self {
        let mut sums = vec![0.0];
        for (k, at) in all.iter().enumerate() {
            sums.push(sums[k] + at.sum - at.people * level);
        }
        let least = sums.iter().copied().fold(0.0, f64::min);
        // Sums of signs can tie, and rounding must not choose between them.
        let likeliest = sums.iter().position(|&sum| sum <= least + slack * 1e-9).unwrap_or(0);
        let is_possible = |sum: &f64| *sum <= least + slack;
        let (first, last) = (sums.iter().position(is_possible), sums.iter().rposition(is_possible));
        Self { first: first.unwrap_or(0), likeliest, last: last.unwrap_or(all.len()) }
    }
}
