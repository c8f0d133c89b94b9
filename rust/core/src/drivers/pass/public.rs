//! A page of people whose covariates are public: deal, predict, answer, tally, advance.

use std::ops::Range;

use crate::analyst::Plan;
use crate::analyst::adaptive::Collection;
use crate::person::Respondents;
use crate::protocol::public::check_covariates;
use crate::protocol::{Context, Hands, Point, Report, Strips};
use crate::support::Result;
use crate::support::simd::{Lanes, PAGE};

/// Room for a page's features, questions and reports.
pub(super) struct PublicTable {
    u: Vec<Lanes<PAGE>>,
    offsets: Lanes<PAGE>,
    reports: Report<PAGE>,
    hands: Hands,
    strips: Strips,
}

impl PublicTable {
    /// Also gives the page room for its one-variable points.
    pub fn new(plan: &Plan, page: &mut Respondents<PAGE>) -> Self {
        page.point = Point::blank(1);
        Self {
            u: vec![Lanes::ZERO; plan.models[0].design.features.len() + 1],
            offsets: Lanes::ZERO,
            reports: Report::blank(1),
            hands: Hands::default(),
            strips: Strips::default(),
        }
    }

    #[inline(always)]
    pub fn take(
        &mut self,
        collection: &mut Collection,
        plan: &Plan,
        page: &mut Respondents<PAGE>,
        mut people: Range<usize>,
    ) -> Result<()> {
        let model = &plan.models[0];
        check_covariates(&page.record[..model.design.columns])?;
        while !people.is_empty() {
            let round = &*collection.round.clone();
            let Some(public) = round.public.as_deref() else { break };
            let end = people.start + collection.room().min(people.len() as u64) as usize;
            while people.start < end {
                let (question, count) = collection.deal((end - people.start) as u64);
                let hand = people.start..people.start + count as usize;
                self.offsets[hand.clone()].fill(round.asks()[question].theta[0]);
                people.start = hand.end;
                self.hands.dealt.push((question, hand));
            }
            // The analyst is shown the covariates, and never the outcome after them.
            public.features(model, &page.record[..model.design.columns], &mut self.u);
            let asked = public.thresholds(model, &self.u, &self.offsets);

            page.find_outcome_points(model, &asked);
            let draws = &page.draws[plan.draws_of(&round.mechanism)];
            round.mechanism.report(&page.point, draws, &mut self.reports);

            let context = Context { round, public, u: &self.u, asked: &asked };
            let tally = collection.tally_mut(collection.latest());
            tally.add_public_page(&mut self.hands, &self.reports, &context, &mut self.strips);
            collection.advance_if_full(plan);
        }
        Ok(())
    }
}
