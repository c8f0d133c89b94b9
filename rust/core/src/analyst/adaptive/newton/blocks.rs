//! The block sums that the bootstrap puts its multipliers on.
//!
//! A residual is a report at a round's centre, less the mean of those. So neither a bend nor the
//! hour of the day enters it. The questions are dealt to the blocks in turn, across all rounds.

use super::local_fit::Weighted;
use super::{Experiment, Problem};
use crate::protocol::Tally;
use crate::support::linalg::{Matrix, Vector};

/// There are at most this many by default.
const BLOCKS: usize = 400;

pub(super) struct Blocks {
    /// Their outer products add up to about S, the covariance of one report.
    pub sums: Matrix,
    /// With variances v they count as (Σv)²/Σv² equal blocks (Satterthwaite 1946).
    pub effective_count: f64,
}

impl Blocks {
    /// `None` if they count as fewer than two. `length` is the least people for each.
    pub fn new<'a>(
        rounds: impl Iterator<Item = (&'a Weighted<'a>, (&'a Experiment, &'a Tally))>,
        people: u64,
        length: Option<u64>,
        problem: &Problem,
    ) -> Option<Self> {
        let most = length.map_or(BLOCKS, |length| (people / length) as usize).max(1);
        let (dim, mut dealt) = (problem.dim(), 0);
        let (mut sums, mut variances) = (Vec::new(), Vec::new());
        for (round, (experiment, tally)) in rounds {
            let (means, counts) = (experiment.means(tally, problem), tally.counts());
            let central: Vec<usize> =
                (0..counts.len()).filter(|&k| experiment.sign(k) == 0.0 && counts[k] > 0).collect();
            let count = |&question: &usize| counts[question] as f64;
            let total: f64 = central.iter().map(count).sum();
            let add = |sum, k: &usize| sum + means.column(*k) * (count(k) / total);
            let mean = central.iter().fold(Vector::zeros(dim), add);
            let weight = round.share / round.moments.people;
            for (place, question) in central.iter().enumerate() {
                let block = dealt % most;
                dealt += 1;
                sums.resize(dim * dealt.min(most), 0.0);
                variances.resize(dealt.min(most), 0.0);
                for j in 0..dim {
                    sums[block * dim + j] +=
                        weight * count(question) * (means[(j, *question)] - mean[j]);
                }
                // Taking out the round's mean takes out the block's share of the round's variance.
                let in_block: f64 =
                    central.iter().skip(place % most).step_by(most).map(count).sum();
                variances[block] += weight * weight * count(question) * (1.0 - in_block / total);
            }
        }
        let variances = Vector::from_vec(variances);
        let effective_count = variances.sum().powi(2) / variances.norm_squared();
        let sums = Matrix::from_vec(dim, variances.len(), sums) / variances.sum().sqrt();
        (effective_count >= 1.99).then_some(Self { sums, effective_count })
    }
}
