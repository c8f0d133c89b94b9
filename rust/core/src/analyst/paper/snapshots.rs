//! What is kept of a path: its running mean at a few snapshots.

use super::blocks::{STRETCHES, default_block_length, is_papers_interval};
use crate::support::{Result, ensure, limits};

/// The most snapshots on a path's even grid.
const GRID_SNAPSHOTS: u64 = 4096;

/// The spacing of the even grid on a path of known length: one that divides it, if there is one.
/// The levels of a quantile differ in length, so they take powers of two, whose grids nest.
pub fn grid_spacing(steps: u64, levels: usize) -> u64 {
    let finest = steps.div_ceil(GRID_SNAPSHOTS).max(1);
    if levels > 1 {
        return finest.next_power_of_two();
    }
    let mut counts = (GRID_SNAPSHOTS / 2..=GRID_SNAPSHOTS.min(steps)).rev();
    counts.find(|&count| steps.is_multiple_of(count)).map_or(finest, |count| steps / count)
}

/// Where the batches of Chen, Lee, Tong and Zhang (2020) end.
pub fn batch_ends(steps: u64, gamma: f64) -> impl Iterator<Item = u64> {
    let batches = libm::pow(steps as f64, (1.0 - gamma) / 2.0) as u64 + 1;
    let share = move |k: u64| libm::pow(k as f64 / batches as f64, 1.0 / (1.0 - gamma));
    (1..=batches).map(move |k| (steps as f64 * share(k)) as u64)
}

/// After which steps a snapshot is taken.
#[derive(Clone, Debug)]
pub enum Schedule {
    /// For a path of known length: on a grid, and exactly where its blocks and its batches end.
    /// The stretches that are checked for drift count as batches.
    Exact { spacing: u64, block_length: u64, batch_ends: Vec<u64> },
    /// For an open path: on a grid that is thinned whenever it fills up, and where blocks of a
    /// chosen length end.
    Grid { spacing: u64, block_length: Option<u64> },
}

impl Schedule {
    /// A path of known length needs a `spacing` only if it is to be kept.
    pub fn new(
        steps: Option<u64>,
        spacing: Option<u64>,
        block_length: Option<u64>,
        gamma: f64,
        dim: usize,
    ) -> Result<Self> {
        let Some(steps) = steps else { return Ok(Self::Grid { spacing: 1, block_length }) };
        let block_length = block_length.unwrap_or(default_block_length(steps, gamma));
        let least = (steps * dim as u64).div_ceil(limits::BLOCK_SUMS);
        ensure!(
            block_length >= least,
            "block_length must be at least {least} for {steps} steps, got {block_length}: \
             at most {} block sums are kept",
            limits::BLOCK_SUMS
        );
        let mut batch_ends: Vec<_> = batch_ends(steps, gamma).collect();
        if steps / block_length < STRETCHES && !is_papers_interval(steps / block_length, gamma) {
            batch_ends.extend((1..=STRETCHES).map(|k| k * (steps / STRETCHES)));
            batch_ends.sort_unstable();
        }
        Ok(Self::Exact { spacing: spacing.unwrap_or(block_length), block_length, batch_ends })
    }

    /// The first snapshot after `step`.
    pub fn next(&self, step: u64) -> u64 {
        let after = |period: u64| (step / period + 1) * period;
        match self {
            Self::Exact { spacing, block_length, batch_ends } => {
                let batch = batch_ends.get(batch_ends.partition_point(|&end| end <= step));
                after(*spacing).min(after(*block_length)).min(batch.copied().unwrap_or(u64::MAX))
            }
            Self::Grid { spacing, block_length } => {
                after(*spacing).min(block_length.map_or(u64::MAX, after))
            }
        }
    }

    /// The length of the blocks after `steps` steps, at whose ends there are snapshots.
    pub fn block_length(&self, steps: u64, gamma: f64) -> u64 {
        match *self {
            Self::Exact { block_length, .. }
            | Self::Grid { block_length: Some(block_length), .. } => block_length,
            Self::Grid { spacing, .. } => {
                (default_block_length(steps, gamma) / spacing).max(1) * spacing
            }
        }
    }

    /// There is a snapshot at every multiple of this.
    pub fn spacing(&self) -> u64 {
        let (Self::Exact { spacing, .. } | Self::Grid { spacing, .. }) = *self;
        spacing
    }

    /// Widen a grid that is full. Returns whether it did.
    fn widen(&mut self, step: u64, dim: usize) -> bool {
        let Self::Grid { spacing, block_length } = self else { return false };
        let mut widened = false;
        for (period, most) in [
            (Some(spacing), GRID_SNAPSHOTS),
            (block_length.as_mut(), limits::BLOCK_SUMS / dim as u64),
        ] {
            if let Some(period) = period.filter(|period| step / **period > most) {
                *period *= 2;
                widened = true;
            }
        }
        widened
    }
}

/// The running mean and the self-normaliser V of each coordinate, at each snapshot.
#[derive(Clone, Debug)]
pub struct Snapshots {
    pub schedule: Schedule,
    pub steps: Vec<u64>,
    pub values: Vec<[f64; 2]>,
}

impl Snapshots {
    pub fn push(&mut self, step: u64, values: impl Iterator<Item = [f64; 2]>) {
        self.steps.push(step);
        self.values.extend(values);
        let width = self.values.len() / self.steps.len();
        if self.schedule.widen(step, width) {
            let is_kept = |step: u64| self.schedule.next(step - 1) == step;
            let mut keep =
                self.steps.iter().flat_map(|&step| std::iter::repeat_n(is_kept(step), width));
            self.values.retain(|_| keep.next() == Some(true));
            self.steps.retain(|&step| is_kept(step));
        }
    }

    /// Whether these can be the snapshots of a path with `width` coordinates after `steps` steps.
    pub fn is_valid(&self, steps: u64, width: usize) -> bool {
        let in_range = |period: u64| (1..=2 * limits::PEOPLE).contains(&period);
        let schedule = match &self.schedule {
            Schedule::Exact { spacing, block_length, batch_ends } => {
                in_range(*spacing) && in_range(*block_length) && batch_ends.is_sorted()
            }
            Schedule::Grid { spacing, block_length } => {
                in_range(*spacing) && block_length.is_none_or(in_range)
            }
        };
        let last = self.steps.last().copied().unwrap_or(0);
        schedule
            && self.values.len() == self.steps.len() * width
            && last <= steps
            && self.schedule.next(last) > steps
            && std::iter::once(&0)
                .chain(&self.steps)
                .zip(&self.steps)
                .all(|(&a, &b)| a <= last && self.schedule.next(a) == b)
    }
}
