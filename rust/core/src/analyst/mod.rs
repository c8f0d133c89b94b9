//! The analyst's side: it asks questions, takes reports and gives estimates. It never sees a
//! record, so all of it is free of privacy cost.

pub(crate) mod adaptive;
mod estimate;
mod findings;
mod hypotheses;
pub(crate) mod intervals;
pub(crate) mod paper;
mod plan;
mod released;
mod spec;

use std::sync::Arc;

use adaptive::{Collection, Demand, Rule};
pub(crate) use estimate::{Estimate, NO_VARIATION, TracePoint};
pub(crate) use findings::Findings;
pub use hypotheses::{TTest, WaldTest};
use paper::Sgd;
pub(crate) use plan::{Plan, chain_of, steps_of};
pub use released::{Interval, Method, Settings};
pub use spec::Spec;

use crate::protocol::{Question, Report, Round};
use crate::support::simd::Lanes;
use crate::support::{Progress, Result};

/// The analyst's state during a run. Every driver feeds one.
#[derive(Clone, Debug)]
pub(crate) struct Analyst {
    pub plan: Arc<Plan>,
    pub chains: Vec<Chain>,
}

/// A rule with its own share of the people. There are several only if each level of a quantile
/// needs its own.
#[derive(Clone, Debug)]
pub(crate) enum Chain {
    Paper(Box<Sgd<1>>),
    Adaptive(Collection),
}

/// Where a report belongs, however late it comes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slot {
    pub chain: usize,
    /// `None` under the paper's rule, and for a round that is forgotten.
    pub round: Option<usize>,
    pub question: usize,
}

impl Analyst {
    /// For a run of `people` people, if that is known.
    pub fn new(plan: Arc<Plan>, people: Option<u64>, demand: Demand) -> Result<Self> {
        let levels = plan.models.len();
        let chains = match plan.spec.step {
            Some(rule) => {
                let steps = people.map(|people| people / plan.spec.batch_size);
                let path = |level| {
                    let steps = steps.map(|steps| steps_of(level, steps, levels));
                    Ok(Chain::Paper(Box::new(plan.sgd(rule, level, steps)?)))
                };
                (0..levels).map(path).collect::<Result<_>>()?
            }
            None => {
                let start = |rule| Chain::Adaptive(Collection::new(rule, &plan, demand));
                Rule::choose(&plan).into_iter().map(start).collect()
            }
        };
        Ok(Self { plan, chains })
    }

    /// Choose the question of a step, and write its θ.
    #[inline(always)]
    pub fn ask(&mut self, step: u64, theta: &mut Vec<f64>) -> Slot {
        let chain = chain_of(step, self.chains.len());
        theta.clear();
        match &mut self.chains[chain] {
            Chain::Paper(path) => {
                theta.extend(path.theta.iter().map(|&Lanes([value])| value));
                Slot { chain, round: None, question: 0 }
            }
            Chain::Adaptive(collection) => {
                let (question, _) = collection.deal(1);
                theta.extend(&collection.round.asks()[question].theta);
                Slot { chain, round: Some(collection.latest()), question }
            }
        }
    }

    /// The question that [`Self::ask`] has chosen, while its round is open.
    #[inline(always)]
    pub fn question<'a>(&'a self, slot: Slot, theta: &'a [f64]) -> Question<'a> {
        match &self.chains[slot.chain] {
            Chain::Paper(_) => self.plan.question(slot.chain, theta),
            Chain::Adaptive(collection) => collection.round.question(slot.question),
        }
    }

    /// Count the report of one step.
    #[inline(always)]
    pub fn take(&mut self, slot: Slot, mut report: &Report<1>) -> Result<()> {
        match (&mut self.chains[slot.chain], slot.round) {
            (Chain::Paper(path), _) => {
                path.descend(1, &self.plan.decoders[slot.chain], &mut report)?
            }
            (Chain::Adaptive(collection), Some(round)) => {
                collection.tally_mut(round).add(slot.question, report);
                if round == collection.latest() {
                    collection.advance_if_full(&self.plan);
                }
            }
            (Chain::Adaptive(collection), None) => collection.history.forgotten += 1,
        }
        Ok(())
    }

    /// [`Self::take`] for a person whose covariates are public.
    pub fn take_public(
        &mut self,
        slot: Slot,
        report: &Report<1>,
        covariates: &[f64],
    ) -> Result<()> {
        if let (Chain::Adaptive(collection), Some(index)) =
            (&mut self.chains[slot.chain], slot.round)
        {
            let is_open = index == collection.latest();
            let round = if is_open {
                collection.round.clone()
            } else {
                Arc::new(collection.rule.round(&self.plan, index))
            };
            if let Some(row) = round.row(Some(covariates))? {
                row.add_to(collection.tally_mut(index), slot.question, report);
            }
            if is_open {
                collection.advance_if_full(&self.plan);
            }
        }
        Ok(())
    }

    /// The number of a chain's open round, under a self-tuning rule.
    pub fn open_round(&self, chain: usize) -> Option<usize> {
        match &self.chains[chain] {
            Chain::Adaptive(collection) => Some(collection.latest()),
            Chain::Paper(_) => None,
        }
    }

    /// That round.
    pub fn round(&self, chain: usize) -> Option<&Round> {
        match &self.chains[chain] {
            Chain::Adaptive(collection) => Some(&collection.round),
            Chain::Paper(_) => None,
        }
    }

    /// Whether a question can have been asked in this slot.
    pub fn has_asked(&self, slot: Slot) -> bool {
        match (self.chains.get(slot.chain), slot.round) {
            (Some(Chain::Adaptive(collection)), Some(round)) => {
                let tally = collection.history.tallies.get(round);
                tally.is_some_and(|tally| slot.question < tally.counts().len())
            }
            (chain, _) => chain.is_some(),
        }
    }

    /// Whether a query can have been, so that its report fits the slot's tally.
    pub fn has_queried(&self, slot: Slot) -> bool {
        let fits = match (self.chains.get(slot.chain), slot.round) {
            (Some(Chain::Adaptive(collection)), Some(round))
                if !self.plan.spec.public_covariates =>
            {
                let dim = self.plan.mechanism_of_queries().dim();
                let tally = collection.history.tallies.get(round);
                tally.is_some_and(|tally| tally.sums().len() == dim * tally.counts().len())
            }
            _ => true,
        };
        fits && self.has_asked(slot)
    }

    /// The number of people whose reports have been taken.
    pub fn people(&self) -> u64 {
        let steps = |chain: &Chain| match chain {
            Chain::Paper(path) => path.steps(),
            Chain::Adaptive(collection) => collection.history.count(),
        };
        let steps = self.chains.iter().map(steps).fold(0, u64::saturating_add);
        steps.saturating_mul(self.plan.spec.batch_size)
    }

    /// Each chain's estimate, with blocks of another length than the plan's if one is given.
    pub fn estimates(
        &self,
        block_length: Option<u64>,
        progress: &Progress,
    ) -> Result<Vec<Estimate>> {
        let estimate = |chain: &Chain| match chain {
            Chain::Paper(path) => {
                paper::estimate(&path.averages.path(0), path.rule().gamma, block_length, progress)
            }
            Chain::Adaptive(Collection { rule, history, .. }) => {
                let block_length = block_length.or(self.plan.spec.block_length);
                rule.estimate(&self.plan, history, block_length, progress)
            }
        };
        self.chains.iter().map(estimate).collect()
    }

    pub fn findings<'a>(&'a self, parts: &'a [Estimate]) -> Findings<'a> {
        Findings { plan: &self.plan, parts, chains: &self.chains, people: self.people() }
    }

    pub fn trace(&self, chain: usize, alpha: f64, progress: &Progress) -> Result<Vec<TracePoint>> {
        match &self.chains[chain] {
            Chain::Paper(path) => paper::trace(&path.averages.path(0), alpha, progress),
            Chain::Adaptive(Collection { rule, history, .. }) => {
                rule.trace(&self.plan, history, alpha, progress)
            }
        }
    }
}
