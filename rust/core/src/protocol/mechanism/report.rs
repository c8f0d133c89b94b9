//! The two sides of the privacy line, as types.

use std::ops::{Deref, DerefMut};

use crate::support::simd::Lanes;

/// The gradients of `L` people, mapped into [-1, 1]^d. It is as secret as their records.
#[derive(Clone)]
pub struct Point<const L: usize>(Vec<Lanes<L>>);

/// A mechanism's output for `L` people: whole numbers, unless ε is infinite or it is the mean of a
/// batch. Only this module can write to one.
#[derive(Clone, Debug)]
pub struct Report<const L: usize>(pub(super) Vec<Lanes<L>>);

impl<const L: usize> Point<L> {
    pub(crate) fn blank(dim: usize) -> Self {
        Self(vec![Lanes::ZERO; dim])
    }
}

impl<const L: usize> Report<L> {
    pub(crate) fn blank(dim: usize) -> Self {
        Self(vec![Lanes::ZERO; dim])
    }
}

impl<const L: usize> Deref for Point<L> {
    type Target = [Lanes<L>];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<const L: usize> DerefMut for Point<L> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl<const L: usize> Deref for Report<L> {
    type Target = [Lanes<L>];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
