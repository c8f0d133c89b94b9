//! Adding a page of reports at once.

use std::ops::Range;

use super::Tally;
use crate::protocol::Report;
use crate::support::simd::{Lanes, PAGE};

/// Who in a page was asked what.
#[derive(Default)]
pub(crate) struct Hands {
    /// Each question, and the lanes that got it.
    pub dealt: Vec<(usize, Range<usize>)>,
    /// For each coordinate, a bit for each lane that holds a sign, and for each that holds -1.
    signs: Vec<u64>,
    negatives: Vec<u64>,
}

/// A bit for each lane that has some of the bits of `mask`.
#[inline(always)]
fn lanes_with(mask: u64, values: &Lanes<PAGE>) -> u64 {
    let mut found = 0;
    for i in 0..PAGE {
        found |= if values[i].to_bits() & mask != 0 { 1 << i } else { 0 };
    }
    found
}

/// The sum of the signs in some lanes.
#[inline(always)]
fn sum_of_signs(lanes: u64, negatives: u64) -> f64 {
    f64::from(lanes.count_ones() as i32 - 2 * (lanes & negatives).count_ones() as i32)
}

impl Tally {
    /// Add the answers of the hands, which are used up. `signs` is the mechanism's count of them.
    #[inline(always)]
    pub(crate) fn add_page(
        &mut self,
        hands: &mut Hands,
        reports: &Report<PAGE>,
        signs: Option<usize>,
    ) {
        const SIGN_BIT: u64 = 1 << 63;
        let Some(count) = signs else {
            // Other sums than those of signs are rounded, so they are added in order.
            for (question, lanes) in hands.dealt.drain(..) {
                for lane in lanes {
                    self.add_lane(question, reports, lane);
                }
            }
            return;
        };
        let (dim, Hands { dealt, signs, negatives }) = (reports.len(), hands);
        signs.resize(dim, 0);
        negatives.resize(dim, 0);
        for (j, z) in reports.iter().enumerate() {
            signs[j] = if count == dim { u64::MAX } else { lanes_with(!SIGN_BIT, z) };
            negatives[j] = lanes_with(SIGN_BIT, z);
        }
        let mut squared = 0;
        for (question, lanes) in dealt.drain(..) {
            let hand = u64::MAX >> (PAGE - lanes.len()) << lanes.start;
            let (sums, squares) = self.enter(question, lanes.len() as u64, dim);
            squared |= if squares.is_empty() { 0 } else { hand };
            for j in 0..dim {
                sums[j] += sum_of_signs(hand & signs[j], negatives[j]);
            }
        }
        for j in (0..dim).filter(|_| squared != 0) {
            let row = &mut self.squares[j * (j + 1) / 2..][..=j];
            // One sign has no products with others.
            for k in if count == 1 { j } else { 0 }..j + 1 {
                row[k] += sum_of_signs(squared & signs[j] & signs[k], negatives[j] ^ negatives[k]);
            }
        }
    }
}
