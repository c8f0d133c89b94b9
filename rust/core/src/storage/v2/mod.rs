//! Format version 2. Once it is released, a struct here may only gain a field with a default.
//!
//! A matrix is stored column after column.

mod estimate;
mod newton;
mod paper;
mod public;
mod thresholds;

use std::sync::Arc;

pub(crate) use estimate::Estimate;
use serde::{Deserialize, Serialize};

use super::{Kind, Saved, misfit, v1};
use crate::analyst::adaptive::{self, Demand, History};
use crate::analyst::{self, Plan, Spec};
use crate::protocol::messages::TallyForm;
use crate::protocol::{self, MechanismSpec};
use crate::support::linalg::Matrix;
use crate::support::{Result, Seed, limits};

/// A result keeps its estimates as they were made, so that no later estimator changes them.
#[derive(Serialize, Deserialize)]
pub(crate) struct Fit {
    pub analyst: Analyst,
    pub estimates: Vec<Estimate>,
    pub seeded: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Stream {
    pub analyst: Analyst,
    pub batch: Option<Batch>,
    pub seed: Option<Seed>,
    pub omits_missing: bool,
}

/// A mini-batch that is not full yet.
#[derive(Serialize, Deserialize)]
pub(crate) struct Batch {
    pub slot: Slot,
    pub theta: Vec<f64>,
    pub members: u64,
    /// Of their reports.
    pub sum: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Server {
    pub analyst: Analyst,
    pub max_pending: u64,
    pub issued: u64,
    pub late: u64,
    pub pending: Vec<Pending>,
    pub published: Vec<Published>,
}

/// A ticket's serial number and secret, its slot, and the person's public covariates.
#[derive(Serialize, Deserialize)]
pub(crate) struct Pending(pub u64, pub u64, pub Slot, pub Vec<f64>);

/// The chain, the round and the question.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Slot(pub usize, pub Option<usize>, pub usize);

#[derive(Serialize, Deserialize)]
pub(crate) struct Published {
    pub chain: usize,
    pub round: usize,
    pub tally: TallyForm,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Analyst {
    pub spec: Spec,
    /// What made the reports: never "auto".
    pub mechanism: MechanismSpec,
    pub chains: Vec<Chain>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Chain {
    Paper(paper::Path),
    Adaptive(Collection),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Collection {
    rule: Rule,
    tallies: Vec<Tally>,
    forgotten: u64,
    dealt: u64,
    allows_bins: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Rule {
    Newton(newton::Newton),
    Thresholds(thresholds::Thresholds),
    Public(public::Designs),
}

#[derive(Serialize, Deserialize)]
struct Tally {
    counts: Vec<u64>,
    sums: Vec<f64>,
    squares: Vec<f64>,
}

impl Saved for Fit {
    const KIND: Kind = Kind::Fit;
    type Version1 = v1::Fit;

    fn migrate(old: v1::Fit) -> Result<Self> {
        old.migrate()
    }
}

impl Saved for Stream {
    const KIND: Kind = Kind::Stream;
    type Version1 = v1::Stream;

    fn migrate(old: v1::Stream) -> Result<Self> {
        old.migrate()
    }
}

impl Saved for Server {
    const KIND: Kind = Kind::Server;
    type Version1 = v1::Server;

    fn migrate(old: v1::Server) -> Result<Self> {
        old.migrate()
    }
}

impl From<analyst::Slot> for Slot {
    fn from(slot: analyst::Slot) -> Self {
        Self(slot.chain, slot.round, slot.question)
    }
}

impl From<Slot> for analyst::Slot {
    fn from(Slot(chain, round, question): Slot) -> Self {
        Self { chain, round, question }
    }
}

impl Analyst {
    pub fn of(analyst: &analyst::Analyst) -> Self {
        let chain = |chain: &analyst::Chain| match chain {
            analyst::Chain::Paper(path) => Chain::Paper(paper::Path::of(path)),
            analyst::Chain::Adaptive(collection) => Chain::Adaptive(Collection::of(collection)),
        };
        let (spec, mechanism) = (analyst.plan.spec.clone(), analyst.plan.mechanism.name());
        Self { spec, mechanism, chains: analyst.chains.iter().map(chain).collect() }
    }

    /// Refuses a state that no run can have reached.
    pub fn restore(self) -> Result<analyst::Analyst> {
        if matches!(self.mechanism, MechanismSpec::Auto | MechanismSpec::Bins) {
            return Err(misfit());
        }
        let plan = Arc::new(Plan::with_mechanism(self.spec, Some(self.mechanism))?);
        let is_joint = |chain: &Chain| {
            matches!(chain, Chain::Adaptive(Collection { rule: Rule::Thresholds(_), .. }))
        };
        let expected = if self.chains.iter().any(is_joint) { 1 } else { plan.models.len() };
        if self.chains.len() != expected {
            return Err(misfit());
        }
        let chain = |(level, chain): (usize, Chain)| match (chain, plan.spec.step) {
            (Chain::Paper(path), Some(rule)) => {
                Some(analyst::Chain::Paper(Box::new(path.restore(rule, plan.dim())?)))
            }
            (Chain::Adaptive(collection), None) => {
                Some(analyst::Chain::Adaptive(collection.restore(&plan, level)?))
            }
            _ => None,
        };
        let chains = self.chains.into_iter().enumerate().map(chain).collect::<Option<_>>();
        let analyst = analyst::Analyst { chains: chains.ok_or_else(misfit)?, plan };
        if analyst.people() <= limits::PEOPLE { Ok(analyst) } else { Err(misfit()) }
    }
}

impl Collection {
    fn of(collection: &adaptive::Collection) -> Self {
        let rule = match &*collection.rule {
            adaptive::Rule::Newton(rule) => Rule::Newton(newton::Newton::of(rule)),
            adaptive::Rule::Public(rule) => Rule::Public(public::Designs::of(rule)),
            adaptive::Rule::Thresholds(rule) => Rule::Thresholds(thresholds::Thresholds::of(rule)),
        };
        let tally = |tally: &Arc<protocol::Tally>| Tally {
            counts: tally.counts().to_vec(),
            sums: tally.sums().to_vec(),
            squares: tally.squares().to_vec(),
        };
        let History { tallies, forgotten } = &collection.history;
        let (dealt, allows_bins) = (collection.dealt, collection.demand.allows_bins);
        Self {
            rule,
            tallies: tallies.iter().map(tally).collect(),
            forgotten: *forgotten,
            dealt,
            allows_bins,
        }
    }

    fn restore(self, plan: &Plan, level: usize) -> Option<adaptive::Collection> {
        let rounds = self.tallies.len();
        if matches!(self.rule, Rule::Public(_)) != plan.spec.public_covariates {
            return None;
        }
        let rule = match self.rule {
            Rule::Public(rule) => adaptive::Rule::Public(rule.restore(plan, rounds)?),
            Rule::Newton(rule) => adaptive::Rule::Newton(rule.restore(plan, level, rounds)?),
            Rule::Thresholds(rule) => adaptive::Rule::Thresholds(rule.restore(plan, rounds)?),
        };
        let tally = |(index, Tally { counts, sums, squares }): (usize, Tally)| {
            let is_finite = sums.iter().chain(&squares).all(|sum| sum.is_finite());
            let tally = protocol::Tally::restore(&rule.round(plan, index), counts, sums, squares);
            tally.filter(|_| is_finite).map(Arc::new)
        };
        let tallies = self.tallies.into_iter().enumerate().map(tally).collect::<Option<_>>()?;
        (self.dealt <= limits::PEOPLE).then_some(adaptive::Collection {
            round: Arc::new(rule.round(plan, rounds.checked_sub(1)?)),
            rule: Arc::new(rule),
            history: History { tallies, forgotten: self.forgotten },
            dealt: self.dealt,
            demand: Demand { people: None, allows_bins: self.allows_bins },
        })
    }
}

/// The matrix with these entries, if they are finite and as many as it needs.
fn finite_matrix(rows: usize, columns: usize, entries: Vec<f64>) -> Option<Matrix> {
    let fits = entries.len() == rows * columns && entries.iter().all(|entry| entry.is_finite());
    fits.then(|| Matrix::from_vec(rows, columns, entries))
}
