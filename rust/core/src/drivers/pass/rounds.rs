//! A page of people under a self-tuning rule: deal, answer, tally, advance.

use std::ops::Range;

use crate::analyst::Plan;
use crate::analyst::adaptive::Collection;
use crate::person::Respondents;
use crate::protocol::{Hands, Point, Report};
use crate::support::simd::{Lanes, PAGE};

/// Room for a page's questions and reports.
pub(super) struct Table {
    theta: Vec<Lanes<PAGE>>,
    reports: Report<PAGE>,
    hands: Hands,
    /// The round and the question whose θ is in every lane, if there is one.
    filled_with: Option<(usize, usize)>,
}

impl Table {
    pub fn new() -> Self {
        Self {
            theta: Vec::new(),
            reports: Report::blank(0),
            hands: Hands::default(),
            filled_with: None,
        }
    }

    /// All lanes are computed for each round in the page, and only the round's own are used.
    #[inline(always)]
    pub fn take(
        &mut self,
        collection: &mut Collection,
        plan: &Plan,
        page: &mut Respondents<PAGE>,
        mut people: Range<usize>,
    ) {
        while !people.is_empty() {
            let dim = collection.round.mechanism.dim();
            if self.theta.len() != dim {
                (self.theta, self.reports) = (vec![Lanes::ZERO; dim], Report::blank(dim));
                page.point = Point::blank(dim);
            }
            let end = people.start + collection.room().min(people.len() as u64) as usize;
            self.deal(collection, people.start..end);
            people.start = end;

            // The levels of a quantile differ only in how a missing record answers, and none is
            // missing here. So one question stands for all, each at its own θ.
            let question = collection.round.question(self.hands.dealt[0].0);
            page.find_points(&question, &self.theta);
            let draws = &page.draws[plan.draws_of(question.mechanism)];
            question.mechanism.report(&page.point, draws, &mut self.reports);

            let signs = question.mechanism.signs();
            collection.tally_mut(collection.latest()).add_page(
                &mut self.hands,
                &self.reports,
                signs,
            );
            collection.advance_if_full(plan);
        }
    }

    #[inline(always)]
    fn deal(&mut self, collection: &mut Collection, mut lanes: Range<usize>) {
        while !lanes.is_empty() {
            let (question, people) = collection.deal(lanes.len() as u64);
            let (hand, asked) =
                (lanes.start..lanes.start + people as usize, (collection.latest(), question));
            if self.filled_with != Some(asked) {
                for (lanes, &value) in
                    self.theta.iter_mut().zip(&collection.round.asks()[question].theta)
                {
                    lanes[hand.clone()].fill(value);
                }
                self.filled_with = (hand.len() == PAGE).then_some(asked);
            }
            lanes.start = hand.end;
            self.hands.dealt.push((question, hand));
        }
    }
}
