//! The self-tuning rules. Every driver of one is the same loop: plan a round, collect its tally,
//! advance.

pub(crate) mod newton;
pub(crate) mod public;
pub(crate) mod thresholds;

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use newton::Newton;
use public::PublicRule;
use thresholds::Thresholds;

use super::{Estimate, Plan, TracePoint};
use crate::protocol::{Round, Tally};
use crate::support::{Progress, Result};

/// What a driver needs of the next round.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demand {
    /// About how many will answer before anything comes back. With `None` the rule chooses.
    pub people: Option<u64>,
    /// Whether "auto" may pick `bins`, which a query of version 1 cannot carry.
    pub allows_bins: bool,
}

impl Demand {
    /// Of a driver that has its people at hand.
    pub const IN_MEMORY: Self = Self { people: None, allows_bins: true };
}

/// All that has come back. A tally may be empty or partial, and may grow at any later time.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    /// One for each round. They are shared, because a stream is copied for each chunk.
    pub tallies: Vec<Arc<Tally>>,
    /// Reports to rounds that a checkpoint of version 1 did not keep.
    pub forgotten: u64,
}

impl History {
    pub fn count(&self) -> u64 {
        self.tallies.iter().map(|tally| tally.count()).fold(self.forgotten, u64::saturating_add)
    }
}

/// Designs rounds, and estimates from their tallies. It keeps its own design of each round.
pub(crate) trait StepRule {
    /// Learn from the history, and design one more round.
    fn plan(&mut self, plan: &Plan, history: &History, demand: Demand);

    /// The questions of a round that it has designed.
    fn round(&self, plan: &Plan, index: usize) -> Round;

    fn estimate(
        &self,
        plan: &Plan,
        history: &History,
        block_length: Option<u64>,
        progress: &Progress,
    ) -> Result<Estimate>;

    /// The estimate along the way, with intervals that miss with probability `alpha`.
    fn trace(
        &self,
        plan: &Plan,
        history: &History,
        alpha: f64,
        progress: &Progress,
    ) -> Result<Vec<TracePoint>>;
}

#[derive(Clone, Debug)]
pub(crate) enum Rule {
    Newton(Newton),
    Thresholds(Thresholds),
    Public(PublicRule),
}

impl Rule {
    /// The default rules for a plan. Each has its own share of the people.
    pub fn choose(plan: &Plan) -> Vec<Self> {
        if plan.spec.public_covariates {
            return vec![Self::Public(PublicRule::default())];
        }
        match Thresholds::new(plan) {
            Some(rule) => vec![Self::Thresholds(rule)],
            None => (0..plan.models.len()).map(|k| Self::Newton(Newton::new(plan, k))).collect(),
        }
    }
}

impl Deref for Rule {
    type Target = dyn StepRule;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Newton(rule) => rule,
            Self::Thresholds(rule) => rule,
            Self::Public(rule) => rule,
        }
    }
}

impl DerefMut for Rule {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Newton(rule) => rule,
            Self::Thresholds(rule) => rule,
            Self::Public(rule) => rule,
        }
    }
}

/// A rule at work: its history, and the round that is open.
#[derive(Clone, Debug)]
pub(crate) struct Collection {
    pub rule: Arc<Rule>,
    pub history: History,
    pub round: Arc<Round>,
    /// How many have been given a question of the open round.
    pub dealt: u64,
    /// What each round is planned for, unless a driver says otherwise.
    pub demand: Demand,
}

impl Collection {
    pub fn new(mut rule: Rule, plan: &Plan, demand: Demand) -> Self {
        let mut history = History::default();
        let round = Self::open(&mut rule, &mut history, plan, demand);
        Self { rule: Arc::new(rule), history, round, dealt: 0, demand }
    }

    fn open(rule: &mut Rule, history: &mut History, plan: &Plan, demand: Demand) -> Arc<Round> {
        rule.plan(plan, history, demand);
        let round = rule.round(plan, history.tallies.len());
        history.tallies.push(Arc::new(Tally::new(&round)));
        Arc::new(round)
    }

    /// Learn from all that has come back, and open the next round.
    #[inline(never)]
    pub fn advance(&mut self, plan: &Plan, demand: Demand) {
        self.round = Self::open(Arc::make_mut(&mut self.rule), &mut self.history, plan, demand);
        self.dealt = 0;
    }

    /// Advance if the open round has all its reports.
    #[inline(always)]
    pub fn advance_if_full(&mut self, plan: &Plan) {
        if self.room() == 0 {
            self.advance(plan, self.demand);
        }
    }

    /// The number of the open round.
    #[inline(always)]
    pub fn latest(&self) -> usize {
        self.history.tallies.len() - 1
    }

    /// How many reports the open round still needs.
    #[inline(always)]
    pub fn room(&self) -> u64 {
        let size = self.demand.people.unwrap_or(self.round.size());
        size.saturating_sub(self.history.tallies[self.latest()].count())
    }

    /// Give the next people, at most `wanted`, one question. Returns it, and how many got it.
    #[inline(always)]
    pub fn deal(&mut self, wanted: u64) -> (usize, u64) {
        let (question, in_a_row) = self.round.deal(self.dealt);
        let people = in_a_row.min(wanted);
        self.dealt += people;
        (question, people)
    }

    #[inline(always)]
    pub fn tally_mut(&mut self, round: usize) -> &mut Tally {
        Arc::make_mut(&mut self.history.tallies[round])
    }
}
