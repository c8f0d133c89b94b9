//! A page of people under a self-tuning rule: deal, answer, tally, advance.

use std::ops::Range;

use crate::analyst::Plan;
use crate::analyst::adaptive::Collection;
use crate::person::{Respondents, gradient};
use crate::protocol::{Hands, Point, Report, Round};
use crate::support::random::Draw;
use crate::support::simd::{Lanes, PAGE, lanes_where};

/// Room for a page's questions and reports.
pub(super) struct Table {
    theta: Vec<Lanes<PAGE>>,
    reports: Report<PAGE>,
    hands: Hands,
    /// The round and the question whose θ is in every lane, if there is one.
    filled_with: Option<(usize, usize)>,
    /// The hand that a page ended in: its round, its question, and how many people it has left.
    open_hand: (usize, usize, u64),
}

impl Table {
    pub fn new() -> Self {
        Self {
            theta: Vec::new(),
            reports: Report::blank(0),
            hands: Hands::default(),
            filled_with: None,
            open_hand: (0, 0, 0),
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
            if let Some(flips) = flips_of(&collection.round, plan, page) {
                people.start = self.count_signs(collection, page, flips, people.clone());
                collection.advance_if_full(plan);
                continue;
            }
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

    /// The same in bits, for a quantile under randomized response: a report is the side of θ on
    /// which the outcome falls, turned by the flip. Returns the lane at which the round ends.
    #[inline(always)]
    fn count_signs(
        &mut self,
        collection: &mut Collection,
        page: &Respondents<PAGE>,
        flips: u64,
        people: Range<usize>,
    ) -> usize {
        let outcomes = gradient::outcome(&collection.round.models[0], &page.record, &page.draws);
        let end = people.start + collection.room().min(people.len() as u64) as usize;
        let mut first = people.start;
        while first < end {
            let (question, count) = self.next_hand(collection, (end - first) as u64);
            let theta = collection.round.asks()[question].theta[0];
            let reports = lanes_where::<PAGE>(|i| outcomes[i] <= theta).0 ^ flips;
            let positive = (reports >> first << (PAGE as u64 - count)).count_ones();
            collection.tally_mut(collection.latest()).add_signs(
                question,
                count,
                &[positive.into()],
            );
            first += count as usize;
        }
        end
    }

    /// Like [`Collection::deal`], but it looks each hand up only once.
    #[inline(always)]
    fn next_hand(&mut self, collection: &mut Collection, wanted: u64) -> (usize, u64) {
        let (question, left) = match self.open_hand {
            (round, question, left @ 1..) if round == collection.latest() => (question, left),
            _ => collection.round.deal(collection.dealt),
        };
        let people = left.min(wanted);
        collection.dealt += people;
        self.open_hand = (collection.latest(), question, left - people);
        (question, people)
    }

    #[inline(always)]
    fn deal(&mut self, collection: &mut Collection, mut lanes: Range<usize>) {
        while !lanes.is_empty() {
            let (question, people) = self.next_hand(collection, lanes.len() as u64);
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

/// If a round's reports are a quantile's signs, each with one flip: a bit for each lane that flips.
#[inline(always)]
fn flips_of(round: &Round, plan: &Plan, page: &Respondents<PAGE>) -> Option<u64> {
    let draws = plan.draws_of(&round.mechanism);
    let is_plain = round.models[0].is_sign() && round.clipping.is_none();
    let is_one_flip = matches!(plan.draws[draws.clone()], [Draw::Flip(_)]);
    (is_plain && is_one_flip && round.mechanism.dim() == 1).then(
        #[inline(always)]
        || lanes_where::<PAGE>(|i| page.draws[draws.start][i] == 1.0).0,
    )
}
