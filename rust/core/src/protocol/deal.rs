//! The order in which a round's questions go to the people who arrive.
//!
//! If each question went to one stretch of people, values that follow the clock would look like a
//! difference between the questions. So the places of a round are cut into short *hands*, and
//! the k-th hand that is dealt is number (first + k·stride) mod hands. A stride near the golden
//! section spreads every question evenly over the round, more evenly than chance would, and one
//! that is coprime to the number of hands deals each exactly once.

use crate::support::simd::PAGE;

/// A question gets at least this many hands before they grow past one person.
const HANDS_FOR_EACH: u64 = 32;
/// 2⁶⁴·(√5 - 1)/2.
const GOLDEN_SECTION: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Clone, Debug)]
pub(super) struct Deal {
    size: u64,
    /// The people in a hand. Neighbours with one question are quicker to process.
    hand: u64,
    hands: u64,
    first: u64,
    stride: u64,
}

/// `count` times a fraction of 2⁶⁴, rounded down.
fn part_of(count: u64, fraction: u64) -> u64 {
    ((u128::from(count) * u128::from(fraction)) >> 64) as u64
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl Deal {
    pub fn new(size: u64, questions: u64) -> Self {
        let hand = (size / (HANDS_FOR_EACH * questions)).clamp(1, PAGE as u64);
        let hands = size / hand;
        let mut stride = part_of(hands, GOLDEN_SECTION);
        while greatest_common_divisor(hands, stride) != 1 {
            stride += 1;
        }
        Self { size, hand, hands, first: part_of(hands, size.wrapping_mul(GOLDEN_SECTION)), stride }
    }

    /// The place of the person who comes after `dealt` others, and how many are left in their hand.
    /// While reports are slow to come, the deal starts over.
    #[inline(always)]
    pub fn place(&self, dealt: u64) -> (u64, u64) {
        let dealt = if dealt < self.size { dealt } else { dealt % self.size };
        let (k, within) = (dealt / self.hand, dealt % self.hand);
        if k == self.hands {
            return (dealt, self.size - dealt);
        }
        let number = (u128::from(k) * u128::from(self.stride) + u128::from(self.first))
            % u128::from(self.hands);
        (number as u64 * self.hand + within, self.hand - within)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_place_is_dealt_once_and_every_stretch_has_all_kinds() {
        for (size, questions) in [(1, 1), (2, 2), (48, 24), (5003, 6), (100_000, 16), (262_144, 3)]
        {
            let deal = Deal::new(size, questions);
            let mut places: Vec<_> = (0..size).map(|dealt| deal.place(dealt).0).collect();
            for stretch in places.chunks_exact((size as usize / 10).max(100)) {
                let early = stretch.iter().filter(|&&place| place < size / 3).count();
                assert!(early.abs_diff(stretch.len() / 3) as u64 <= 3 * deal.hand, "{size}");
            }
            places.sort_unstable();
            assert!(places.into_iter().eq(0..size));
        }
    }
}
