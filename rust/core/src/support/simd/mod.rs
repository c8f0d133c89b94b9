//! Vector lanes, as plain arrays that the compiler vectorises.
//!
//! A kernel is written once, for any number of lanes, and is inlined into one function for each
//! instruction set. No sum has an order that depends on the width, and a multiply-add is fused
//! only where the code says `mul_add`, which is emulated exactly on a processor without it. So
//! every instruction set gives the same bits.

mod dispatch;
pub(crate) mod math;
pub(crate) mod single;

use std::ops::{Deref, DerefMut};

pub use dispatch::Simd;
pub(crate) use dispatch::prefetch;

/// The number of people who are processed side by side.
pub(crate) const PAGE: usize = 64;

/// One number for each of `L` people or runs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub struct Lanes<const L: usize, T = f64>(pub [T; L]);

/// `lanes!(|i| x[i] + y[i])` computes every lane. A real closure might not be inlined, and would
/// then lose the kernel's instruction set.
macro_rules! lanes {
    (|$i:ident| $value:expr) => {
        $crate::support::simd::lanes!(L, |$i| $value)
    };
    ($count:expr, |$i:ident| $value:expr) => {{
        let mut values = [Default::default(); $count];
        for $i in 0..$count {
            values[$i] = $value;
        }
        $crate::support::simd::Lanes(values)
    }};
}

pub(crate) use lanes;

/// Finish all these lanes before going on. Left alone, the compiler takes one vector through a
/// whole long formula before the next, and the processor waits on each result in turn.
#[inline(always)]
pub(crate) fn staged<const L: usize, T>(lanes: Lanes<L, T>) -> Lanes<L, T> {
    if L > 8 {
        std::hint::black_box(&lanes);
    }
    lanes
}

/// Whether `holds` is true of a lane, without a branch for each.
#[inline(always)]
pub(crate) fn any<const L: usize>(holds: impl Fn(usize) -> bool) -> bool {
    let mut found = false;
    for i in 0..L {
        found |= holds(i);
    }
    found
}

/// The sum of a page's terms, eight at a time.
#[inline(always)]
pub(crate) fn page_sum(terms: &Lanes<PAGE>) -> f64 {
    let half = lanes!(32, |i| terms[i] + terms[i + 32]);
    let eighth = lanes!(8, |i| (half[i] + half[i + 16]) + (half[i + 8] + half[i + 24]));
    let last = lanes!(2, |i| (eighth[i] + eighth[i + 4]) + (eighth[i + 2] + eighth[i + 6]));
    last[0] + last[1]
}

/// The lanes of which `holds` is true, found without a branch for each.
#[inline(always)]
pub(crate) fn lanes_where<const L: usize>(holds: impl Fn(usize) -> bool) -> SetBits {
    const { assert!(L <= 64) };
    let mut found = 0;
    for i in 0..L {
        found |= if holds(i) { 1 << i } else { 0 };
    }
    SetBits(found)
}

/// The places of a word's ones, lowest first.
pub(crate) struct SetBits(pub u64);

impl Iterator for SetBits {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let place = (self.0 != 0).then_some(self.0.trailing_zeros() as usize);
        self.0 &= self.0.wrapping_sub(1);
        place
    }
}

impl<const L: usize> Lanes<L> {
    pub const ZERO: Self = Self([0.0; L]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; L])
    }

    /// A value from each of the first items, and zero in the lanes that are left.
    pub fn across<T>(items: &[T], value: impl Fn(&T) -> f64) -> Self {
        lanes!(|i| items.get(i).map_or(0.0, &value))
    }
}

impl Lanes<1> {
    /// One person's values, each in a lane of its own.
    pub fn each(values: &[f64]) -> Vec<Self> {
        values.iter().map(|&value| Self([value])).collect()
    }

    /// The inverse of [`Self::each`].
    pub fn values(lanes: &[Self]) -> Vec<f64> {
        lanes.iter().map(|value| value[0]).collect()
    }
}

/// Copy one lane of a page.
#[inline(always)]
pub(crate) fn pick(page: &[Lanes<PAGE>], lane: usize, person: &mut [Lanes<1>]) {
    person.iter_mut().zip(page).for_each(|(value, lanes)| value[0] = lanes[lane]);
}

impl<const L: usize, T> Deref for Lanes<L, T> {
    type Target = [T; L];

    #[inline(always)]
    fn deref(&self) -> &[T; L] {
        &self.0
    }
}

impl<const L: usize, T> DerefMut for Lanes<L, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T; L] {
        &mut self.0
    }
}
