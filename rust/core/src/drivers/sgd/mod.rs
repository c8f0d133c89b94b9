//! A page of people under the paper's rule, for a quantile.
//!
//! Each step has its own θ, but a report depends on θ only through the side of the prediction on
//! which the outcome falls. So both possible reports are made in lanes, and the serial loop just
//! picks one. The other is never used.

use std::ops::Range;

use crate::analyst::Plan;
use crate::analyst::paper::{People, Sgd};
use crate::model::Model;
use crate::person::{Respondents, gradient};
use crate::protocol::Report;
use crate::support::Result;
use crate::support::simd::{Lanes, PAGE, math, pick};

/// Both reports of each person in a page.
pub(super) struct BothReports {
    /// For an outcome above the prediction, and for one at or below it.
    reports: [Report<PAGE>; 2],
    row: Vec<Lanes<1>>,
    chosen: Report<1>,
}

/// The people of a page from `lane` on.
struct Queue<'a> {
    both: &'a mut BothReports,
    model: &'a Model,
    records: &'a [Lanes<PAGE>],
    outcomes: Lanes<PAGE>,
    lane: usize,
}

impl People<1> for Queue<'_> {
    #[inline(always)]
    fn ask(&mut self, theta: &[Lanes<1>]) -> Result<&Report<1>> {
        let BothReports { reports, row, chosen } = self.both;
        pick(self.records, self.lane, row);
        let is_below = self.outcomes[self.lane] <= self.model.design.prediction(theta, row)[0];
        reports[usize::from(is_below)].pick(self.lane, chosen);
        self.lane += 1;
        Ok(chosen)
    }
}

impl BothReports {
    /// Whether the kernel serves a plan.
    pub fn suits(plan: &Plan) -> bool {
        plan.spec.batch_size == 1 && plan.models[0].tau().is_some()
    }

    pub fn new(plan: &Plan) -> Self {
        let reports = [(); 2].map(|()| Report::blank(plan.dim()));
        Self {
            reports,
            row: vec![Lanes::ZERO; plan.width() - 1],
            chosen: Report::blank(plan.dim()),
        }
    }

    #[inline(always)]
    pub fn take(
        &mut self,
        path: &mut Sgd<1>,
        plan: &Plan,
        page: &mut Respondents<PAGE>,
        people: Range<usize>,
    ) -> Result<()> {
        let (model, decoder) = (&plan.models[0], &plan.decoders[0]);
        let scores = model.loss.range();
        for (score, report) in [scores.0, scores.1].into_iter().zip(&mut self.reports) {
            gradient::point(model, &Lanes::splat(score), &page.record, &mut page.point);
            plan.mechanism.report(&page.point, &page.draws, report);
        }
        let outcomes = gradient::outcome(model, &page.record, &page.draws);
        let (count, mut lane) = (people.len() as u64, people.start);
        if !model.is_sign() {
            let mut queue = Queue { both: self, model, records: &page.record, outcomes, lane };
            return path.descend(count, decoder, &mut queue);
        }
        let (mut above, mut below) = ([Lanes::ZERO], [Lanes::ZERO]);
        decoder.decode(&[Lanes::ZERO], &self.reports[0], &mut above);
        decoder.decode(&[Lanes::ZERO], &self.reports[1], &mut below);
        path.walk(
            count,
            #[inline(always)]
            |Lanes([mut theta]), sizes, iterates| {
                for (size, next) in sizes.iter().zip(iterates) {
                    let is_below = outcomes[lane] <= theta;
                    theta -= size * math::select(is_below, below[0][lane], above[0][lane]);
                    (next[0], lane) = (theta, lane + 1);
                }
            },
        );
        Ok(())
    }
}
