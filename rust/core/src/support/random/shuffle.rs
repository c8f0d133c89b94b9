//! A random order of rows that takes no memory. It serves the statistics, not the privacy.

use std::ops::Range;

use rand::RngExt;

use super::Seed;
use crate::support::simd::{Lanes, lanes};

/// The numbers that are permuted together.
const L: usize = 256;

/// A Feistel network permutes the numbers below a power of two, and those past the last row are
/// skipped.
pub(crate) struct Shuffle {
    rows: usize,
    bits: u32,
    keys: [[u32; 2]; 4],
}

impl Shuffle {
    pub fn new(rows: usize, seed: &Seed) -> Self {
        // A network on only a few bits reaches few permutations.
        let bits = rows.next_power_of_two().ilog2().max(10);
        Self { rows, bits, keys: seed.rng().random() }
    }

    /// The number of groups that the order comes in.
    pub fn groups(&self) -> usize {
        (1 << self.bits) / L
    }

    /// The rows of some groups, in order. Groups past the last are empty.
    #[inline(always)]
    pub fn rows(&self, groups: Range<usize>) -> Vec<usize> {
        let (mut order, mut found) = (vec![0; groups.len() * L], 0);
        for group in groups.start..groups.end.min(self.groups()) {
            for &row in self.permute((group * L) as u64).iter() {
                order[found] = row as usize;
                found += usize::from(row < self.rows as u64);
            }
        }
        order.truncate(found);
        order
    }

    #[inline(always)]
    fn permute(&self, first: u64) -> Lanes<L, u64> {
        #[inline(always)]
        fn scramble(half: u32, key: u32, bits: u32) -> u32 {
            let mixed = (half ^ key).wrapping_mul(0x9E37_79B1);
            (mixed ^ mixed >> 15).wrapping_mul(0x85EB_CA6B) >> (32 - bits)
        }
        let (low_bits, high_bits) = (self.bits / 2, self.bits.div_ceil(2));
        let mut high = lanes!(|i| ((first + i as u64) >> low_bits) as u32);
        let mut low = lanes!(|i| (first as u32 + i as u32) & ((1 << low_bits) - 1));
        for keys in self.keys {
            for i in 0..L {
                high[i] ^= scramble(low[i], keys[0], high_bits);
            }
            for i in 0..L {
                low[i] ^= scramble(high[i], keys[1], low_bits);
            }
        }
        lanes!(|i| u64::from(high[i]) << low_bits | u64::from(low[i]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(rows: usize, seed: u64) -> Vec<usize> {
        Shuffle::new(rows, &Seed::from(seed)).rows(0..rows + 20)
    }

    #[test]
    fn every_row_comes_once() {
        for rows in [1, 2, 63, 1024, 1025, 50_000] {
            let mut order = order(rows, rows as u64);
            order.sort_unstable();
            assert!(order.into_iter().eq(0..rows));
        }
    }

    /// Chi-square on 100 cells, against a limit with a false-alarm rate below 1e-6.
    #[test]
    fn neighbours_and_positions_are_independent() {
        let rows = 100_000;
        let order = order(rows, 0);
        for partner in [&order[1..], &(0..rows).collect::<Vec<_>>()] {
            let mut cells = [0.0f64; 100];
            for (a, b) in order.iter().zip(partner) {
                cells[a * 10 / rows * 10 + b * 10 / rows] += 1.0;
            }
            assert!(cells.iter().map(|n| (n - 1000.0).powi(2) / 1000.0).sum::<f64>() < 160.0);
        }
    }
}
