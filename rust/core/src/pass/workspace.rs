//! The people's side of a step.

use crate::random::Draw;
use crate::settings::{Plan, Privacy};
use crate::simd::{Lanes, PAGE, lanes};

/// The lanes that `L` people need on their way from record to report.
pub(crate) struct Workspace<const L: usize> {
    pub theta: Vec<Lanes<L>>,
    pub record: Vec<Lanes<L>>,
    pub draws: Vec<Lanes<L>>,
    pub point: Vec<Lanes<L>>,
    pub report: Vec<Lanes<L>>,
}

impl<const L: usize> Workspace<L> {
    pub fn new(plan: &Plan) -> Self {
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        let (record, draws) = (zeros(plan.width()), zeros(plan.draws.len()));
        Self {
            theta: zeros(plan.dim()),
            record,
            draws,
            point: zeros(plan.dim()),
            report: zeros(plan.dim()),
        }
    }

    /// Make the report of the `member`th person of a batch, from the point.
    #[inline(always)]
    pub fn privatize(&mut self, plan: &Plan, member: u64) {
        // A curator sums the batch exactly, and its last person's noise covers everyone.
        if plan.settings.privacy == Privacy::Central && member + 1 < plan.settings.batch_size {
            let noises = plan
                .draws
                .iter()
                .zip(&mut self.draws)
                .filter(|(kind, _)| matches!(kind, Draw::Laplace(_)));
            noises.for_each(|(_, draw)| *draw = Lanes::ZERO);
        }
        plan.mechanism.report(&self.point, &self.draws, &mut self.report);
    }

    /// Add the report to a batch's `sum`. After its last member, return true and leave the
    /// batch's mean as the report.
    #[inline(always)]
    pub fn pool(&mut self, sum: &mut [Lanes<L>], member: u64, size: u64) -> bool {
        let is_last = member + 1 == size;
        for (sum, report) in sum.iter_mut().zip(&mut self.report).filter(|_| size > 1) {
            *sum = lanes!(|i| sum[i] + report[i]);
            if is_last {
                (*report, *sum) = (lanes!(|i| sum[i] / size as f64), Lanes::ZERO);
            }
        }
        is_last
    }
}

/// Copy one lane of a page.
#[inline(always)]
pub(super) fn pick(page: &[Lanes<PAGE>], lane: usize, person: &mut [Lanes<1>]) {
    person.iter_mut().zip(page).for_each(|(value, lanes)| value[0] = lanes[lane]);
}
