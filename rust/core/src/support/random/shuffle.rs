//! A random order of rows that takes no memory. It serves the statistics, not the privacy.

use std::ops::Range;

use rand::RngExt;

use super::Seed;
use crate::support::simd::{Lanes, any, lanes};

/// The numbers that are permuted together.
const L: usize = 256;

/// The rows fill a rectangle, but for a few places. A Feistel network permutes its places, by
/// moving each along its column and then along its line, and those past the last row are skipped.
pub(crate) struct Shuffle {
    rows: usize,
    /// A line has 2^`width_bits` places.
    width_bits: u32,
    /// The number of lines, at most 2¹⁶.
    height: u32,
    keys: [[u32; 2]; 2],
}

impl Shuffle {
    pub fn new(rows: usize, seed: &Seed) -> Self {
        // A network on only a few places reaches few permutations.
        let places = rows.max(1 << 12);
        let bits = places.next_power_of_two().ilog2();
        let width_bits = (bits / 2).max(bits.saturating_sub(16));
        let height = (places.next_multiple_of(L.max(1 << width_bits)) >> width_bits) as u32;
        Self { rows, width_bits, height, keys: seed.rng().random() }
    }

    /// The number of groups that the order comes in.
    pub fn groups(&self) -> usize {
        ((self.height as usize) << self.width_bits) / L
    }

    /// The rows of some groups, in order. Groups past the last are empty.
    #[inline(always)]
    pub fn rows(&self, groups: Range<usize>) -> Vec<usize> {
        let mut order = Vec::with_capacity(groups.len() * L);
        for group in groups.start..groups.end.min(self.groups()) {
            let places = self.permute(group * L);
            if any::<L>(|i| places[i] >= self.rows) {
                order.extend(places.iter().filter(|&&place| place < self.rows));
            } else {
                order.extend_from_slice(&places[..]);
            }
        }
        order
    }

    #[inline(always)]
    fn permute(&self, first: usize) -> Lanes<L, usize> {
        #[inline(always)]
        fn scramble(half: u32, key: u32) -> u32 {
            let mixed = (half ^ key).wrapping_mul(0x9E37_79B1);
            (mixed ^ mixed >> 15).wrapping_mul(0x85EB_CA6B)
        }
        let Self { width_bits, height, .. } = *self;
        let mut line = lanes!(|i| (first >> width_bits) as u32 + (i as u32 >> width_bits));
        let mut column = lanes!(|i| (first as u32 + i as u32) & ((1 << width_bits) - 1));
        for keys in self.keys {
            for i in 0..L {
                let moved = line[i] + (((scramble(column[i], keys[0]) >> 16) * height) >> 16);
                line[i] = moved.min(moved.wrapping_sub(height));
            }
            for i in 0..L {
                column[i] ^= scramble(line[i], keys[1]) >> (32 - width_bits);
            }
        }
        lanes!(|i| (line[i] as usize) << width_bits | column[i] as usize)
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
        for rows in [1, 2, 63, 4096, 4097, 50_000, 300_001] {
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
