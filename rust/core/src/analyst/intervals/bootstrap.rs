//! The multiplier block bootstrap (Algorithm 2).
//!
//! With m blocks of l iterates, a replicate is θ* = Σₖ εₖ·Σ_{i in block k} (θᵢ - θ̄) / (m·l), for
//! independent multipliers εₖ of mean 0 and variance 1.

use serde::{Deserialize, Serialize};

use crate::support::linalg::Matrix;
use crate::support::random::{FastRng, Purpose};
use crate::support::simd::{Lanes, Simd, lanes, math};
use crate::support::{Progress, Result, Seed, limits, parallel};

const L: usize = 32;
/// Replicates that share a generator. They are one thread's task.
const CHUNK: usize = 64 * L;
/// Fewer multiplications than this take less time than starting a thread.
const THREAD_WORTHY: usize = 1 << 21;

/// The law of the multipliers. All are bounded, as the paper's theorem needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Multiplier {
    /// Uniform on ±√3.
    #[default]
    Uniform,
    /// ±1.
    Rademacher,
    /// Mammen's two points, whose third moment is 1.
    Mammen,
}

impl Multiplier {
    #[inline(always)]
    fn draw(self, rng: &mut FastRng<L>) -> Lanes<L> {
        let (u, root3, root5) = (rng.uniform(), 3f64.sqrt(), 5f64.sqrt());
        let (chance, low, high) = match self {
            Self::Uniform => return lanes!(|i| (u[i] - 0.5) * (2.0 * root3)),
            Self::Rademacher => (0.5, -1.0, 1.0),
            Self::Mammen => (0.5 + 0.5 / root5, (1.0 - root5) / 2.0, (1.0 + root5) / 2.0),
        };
        lanes!(|i| math::select(u[i] < chance, low, high))
    }
}

/// How replicates are drawn. They do not depend on the number of threads.
#[derive(Clone, Copy)]
pub struct Resampling<'a> {
    /// The number of replicates.
    pub count: usize,
    /// The law of the multipliers.
    pub multiplier: Multiplier,
    /// Resampling is post-processing, so this need not be secret.
    pub seed: Seed,
    /// Every core if `None`.
    pub threads: Option<usize>,
    /// Stops the work.
    pub progress: &'a Progress,
}

pub(super) fn check_resamples(count: usize, dim: usize) -> Result<()> {
    limits::check_count("n_resamples", count as u64, 2, limits::REPLICATES / dim.max(1) as u64)
}

impl Resampling<'_> {
    /// The resampling of one level of a quantile. The first uses the seed itself.
    pub fn for_part(&self, part: usize) -> Self {
        let seed = if part == 0 { self.seed } else { self.seed.child(Purpose::Part, part as u64) };
        Self { seed, ..*self }
    }

    /// The multipliers of each block in turn, so that another implementation can replay them.
    pub fn multipliers(&self, blocks: usize) -> Result<Vec<f64>> {
        limits::check_count("the number of blocks", blocks as u64, 1, 10_000)?;
        self.replicates(Matrix::identity(blocks, blocks).as_slice(), blocks)
    }

    /// The replicates of each coordinate in turn, from blocks of `dim` numbers each.
    pub fn replicates(&self, blocks: &[f64], dim: usize) -> Result<Vec<f64>> {
        limits::check_count("the number of coordinates", dim as u64, 1, limits::BLOCK_SUMS)?;
        check_resamples(self.count, dim)?;
        let is_large = self.count * blocks.len() >= THREAD_WORTHY;
        let threads = if is_large || self.threads.is_some() {
            parallel::thread_count(self.threads)?
        } else {
            1
        };
        let mut replicates = vec![0.0; dim * self.count];
        let mut rows: Vec<_> =
            replicates.chunks_mut(self.count).map(|row| row.chunks_mut(CHUNK)).collect();
        let tasks = (0..self.count.div_ceil(CHUNK))
            .map(|index| (index, rows.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>()));
        let simd = Simd::widest();
        parallel::for_each(tasks, if is_large { threads } else { 1 }, |(index, mut chunk)| {
            let rng = FastRng::new(&self.seed.child(Purpose::Multipliers, index as u64));
            simd.run(
                #[inline(always)]
                || self.resample(rng, blocks, &mut chunk),
            )
        })?;
        Ok(replicates)
    }

    /// Algorithm 2 of Dette and Graw (2024), for `L` replicates at a time. Each of the `blocks` is
    /// a term Σ_{i in block k} (θᵢ - θ̄)/(m·l), and `percentile` takes the quantiles of the `rows`.
    #[inline(always)]
    fn resample(&self, mut rng: FastRng<L>, blocks: &[f64], rows: &mut [&mut [f64]]) -> Result<()> {
        let (mut sums, count) = (vec![Lanes::<L>::ZERO; rows.len()], rows[0].len());
        // For each replicate:
        for first in (0..count).step_by(L) {
            for block in blocks.chunks_exact(sums.len()) {
                // Draw εₖ, and add εₖ times block k to θ*.
                let multipliers = self.multiplier.draw(&mut rng);
                for (sum, term) in sums.iter_mut().zip(block) {
                    *sum = lanes!(|i| sum[i] + term * multipliers[i]);
                }
            }
            let wanted = L.min(count - first);
            for (row, sum) in rows.iter_mut().zip(&mut sums) {
                row[first..first + wanted].copy_from_slice(&sum[..wanted]);
                *sum = Lanes::ZERO;
            }
            self.progress.check()?;
        }
        self.progress.count_replicates(count);
        Ok(())
    }
}
