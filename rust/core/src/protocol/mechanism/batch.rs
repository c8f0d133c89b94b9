//! Mini-batches: several people, one report.

use serde::{Deserialize, Serialize};

use super::{Mechanism, Point, Report};
use crate::support::simd::{Lanes, lanes};

/// Who adds the noise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Privacy {
    /// Each person, to their own gradient.
    #[default]
    Local,
    /// A trusted curator, once for each batch.
    Central,
}

/// The people of one step so far. It gives out nothing until it is full, because a curator's sum
/// has no noise before then.
#[derive(Clone)]
pub(crate) struct Batch<const L: usize> {
    size: u64,
    privacy: Privacy,
    members: u64,
    sum: Vec<Lanes<L>>,
    latest: Report<L>,
}

impl<const L: usize> Batch<L> {
    pub fn new(size: u64, privacy: Privacy, dim: usize) -> Self {
        Self { size, privacy, members: 0, sum: vec![Lanes::ZERO; dim], latest: Report::blank(dim) }
    }

    #[inline(always)]
    pub fn members(&self) -> u64 {
        self.members
    }

    /// The mean report of the batch that has just been filled.
    #[inline(always)]
    pub fn report(&self) -> &Report<L> {
        assert!(self.members == 0, "a batch has no report until it is full");
        &self.latest
    }

    /// Add a person. After the last, the batch has a report, and no members again.
    #[inline(always)]
    pub fn add(&mut self, mechanism: &Mechanism, point: &Point<L>, draws: &mut [Lanes<L>]) {
        self.members += 1;
        let is_last = self.members == self.size;
        // A curator sums the batch exactly, and its last person's noise covers everyone.
        if self.privacy == Privacy::Central && !is_last {
            mechanism.leave_out_noise(draws);
        }
        mechanism.report(point, draws, &mut self.latest);
        for (sum, z) in self.sum.iter_mut().zip(&mut self.latest.0).filter(|_| self.size > 1) {
            *sum = lanes!(|i| sum[i] + z[i]);
            if is_last {
                (*z, *sum) = (lanes!(|i| sum[i] / self.size as f64), Lanes::ZERO);
            }
        }
        if is_last {
            self.members = 0;
        }
    }
}

impl Batch<1> {
    /// The sum of the members' reports, unless it has no noise yet.
    pub fn private_sum(&self) -> Option<Vec<f64>> {
        (self.members == 0 || self.privacy == Privacy::Local).then(|| Lanes::values(&self.sum))
    }

    /// Go on from a stored sum, if it can be one of this batch.
    pub fn resume(self, members: u64, sum: &[f64]) -> Option<Self> {
        let fits = members < self.size && sum.len() == self.sum.len();
        fits.then(|| Self { members, sum: Lanes::each(sum), ..self })
    }
}
