//! The frames of the fast kernels, which are tested against [`Sgd::descend`].
//!
//! A kernel takes one step. It is given θ, the step's place in its page, and its size.

use std::ops::Range;

use super::Sgd;
use crate::support::simd::{Lanes, PAGE};

impl<const L: usize> Sgd<L> {
    #[inline(always)]
    pub fn next_size(&mut self) -> f64 {
        self.sizes.at(self.steps() + 1)
    }

    /// The places of the next steps, as far as step `end`, the page and the averages allow.
    #[inline(always)]
    fn stretch(&self, end: u64) -> Range<usize> {
        let (first, count) = (self.steps() % PAGE as u64, end - self.steps());
        first as usize..(first + count.min(self.averages.room())).min(PAGE as u64) as usize
    }

    /// Take `count` steps of paths with one coordinate. The kernel returns the next θ, or else
    /// ends the walk early.
    #[inline(always)]
    pub fn walk(
        &mut self,
        count: u64,
        mut step: impl FnMut(&Lanes<L>, usize, f64) -> Option<Lanes<L>>,
    ) {
        let (end, mut goes_on) = (self.steps() + count, true);
        while goes_on && self.steps() < end {
            let (places, mut theta) = (self.stretch(end), self.theta[0]);
            let sizes = self.sizes.page_of(self.steps() + 1);
            goes_on = self.averages.extend(
                places,
                #[inline(always)]
                |k| {
                    theta = step(&theta, k, sizes[k])?;
                    Some(theta)
                },
            );
            self.theta[0] = theta;
        }
    }
}

impl Sgd<1> {
    /// Take `count` steps of one path, with its coordinates in lanes. The kernel moves θ.
    #[inline(always)]
    pub fn walk_across<const L: usize>(
        &mut self,
        count: u64,
        mut step: impl FnMut(&mut [Lanes<L>], usize, f64),
    ) {
        let groups = self.theta.chunks(L).map(|group| Lanes::across(group, |theta| theta[0]));
        let (end, mut groups) = (self.steps() + count, groups.collect::<Vec<_>>());
        while self.steps() < end {
            let places = self.stretch(end);
            let sizes = self.sizes.page_of(self.steps() + 1);
            self.averages.extend_across(
                places,
                &mut groups,
                #[inline(always)]
                |theta, k| step(theta, k, sizes[k]),
            );
        }
        for (j, theta) in self.theta.iter_mut().enumerate() {
            theta[0] = groups[j / L][j % L];
        }
    }
}
