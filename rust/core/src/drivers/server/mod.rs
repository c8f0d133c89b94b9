//! A collection from real people: a record never leaves its [`Client`](crate::Client).

mod rounds;
mod tickets;

use std::sync::{Arc, OnceLock};

use rounds::Published;
use tickets::{Pending, Tickets};

use super::{Fit, serde_as_checkpoint};
use crate::analyst::adaptive::Demand;
use crate::analyst::{Analyst, Chain, Plan, Settings, Spec, chain_of};
use crate::protocol::messages::{Answer, Query, RoundTally};
use crate::protocol::{Privacy, Report};
use crate::storage::{Saved, v2};
use crate::support::{Progress, Result, ensure, limits};

/// Rounds for slow reports grow with the people so far, so that their number is logarithmic.
const PEOPLE_OVER_SLOW_ROUND: u64 = 16;

/// Asks people, by queries or by rounds, and takes their reports in any order.
#[derive(Clone, Debug)]
pub struct Server {
    analyst: Analyst,
    tickets: Tickets,
    published: Vec<Published>,
    settings: OnceLock<Settings>,
}

impl Server {
    /// [`Self::new_with`] for the closed [`Settings`].
    pub fn new(settings: Settings, max_pending: u64) -> Result<Self> {
        Self::new_with(settings.into(), max_pending)
    }

    /// Past `max_pending` unanswered queries, the oldest expires.
    pub fn new_with(spec: Spec, max_pending: u64) -> Result<Self> {
        let plan = Arc::new(Plan::new(Spec { expects_missing: true, ..spec })?);
        Self::checked(Analyst::new(plan, None, Demand::default())?, Tickets::new(max_pending)?)
    }

    fn checked(analyst: Analyst, tickets: Tickets) -> Result<Self> {
        let Plan { spec, models, .. } = &*analyst.plan;
        ensure!(
            !models[0].is_custom(),
            "a Server cannot use a Custom model, because a query carries no code: use a Stream"
        );
        ensure!(
            spec.batch_size == 1 && spec.privacy == Privacy::Local,
            "a Server takes one local report at a time: batch_size must be 1 and privacy 'local'"
        );
        Ok(Self { analyst, tickets, published: Vec::new(), settings: OnceLock::new() })
    }

    /// What is estimated, and how.
    pub fn spec(&self) -> &Spec {
        &self.analyst.plan.spec
    }

    /// As much of [`Self::spec`] as the closed type can say.
    pub fn settings(&self) -> &Settings {
        self.settings.get_or_init(|| Settings::nearest(self.spec()))
    }

    /// The number of reports taken.
    pub fn people(&self) -> u64 {
        self.analyst.people()
    }

    /// The query for the next person.
    pub fn query(&mut self) -> Result<Query> {
        self.query_at(None)
    }

    /// The query for the next person, given their covariates if those are public. A category is
    /// the index of its level. The query is about the outcome alone.
    pub fn query_at(&mut self, covariates: Option<&[f64]>) -> Result<Query> {
        let ticket = self.tickets.next()?;
        let chain = chain_of(ticket.serial, self.analyst.chains.len());
        match self.analyst.round(chain) {
            Some(round) => drop(round.row(covariates)?),
            None => {
                ensure!(covariates.is_none(), "x is only for a model with public_covariates=True");
            }
        }
        self.make_fresh(chain);
        let mut theta = Vec::new();
        let slot = self.analyst.ask(ticket.serial, &mut theta);
        ensure!(
            theta.iter().all(|value| value.is_finite()),
            "the iterates diverged: use a smaller c, or step='auto'"
        );
        let query = match self
            .analyst
            .round(chain)
            .map(|round| round.row(covariates))
            .transpose()?
            .flatten()
        {
            Some(row) => Query::new(ticket, &row.round([slot.question].into_iter())?.question(0)),
            None => Query::new(ticket, &self.analyst.question(slot, &theta)),
        };
        let covariates = covariates.unwrap_or_default().to_vec();
        self.tickets.issue(ticket, Pending { slot, covariates });
        Ok(query)
    }

    /// Open a round for tickets if the chain's open one is published, or if reports are slow: it
    /// has been dealt in full while they are still out, or many have come since it was planned.
    /// The new round is then designed for as many people as are asked before one answers.
    fn make_fresh(&mut self, chain: usize) {
        let (is_published, chains) = (self.is_published(chain), self.analyst.chains.len() as u64);
        let Chain::Adaptive(collection) = &mut self.analyst.chains[chain] else { return };
        let (size, late) = (collection.round.size(), self.tickets.late / chains);
        let in_flight = self.tickets.in_flight() / chains;
        // With nothing new to go on, only a much larger round would be a different one.
        let has_news = late > 0 || collection.room() < size;
        let too_many = if has_news { size.div_ceil(2) } else { 2 * size };
        let is_slow = (collection.dealt >= size && in_flight >= too_many) || 2 * late >= size;
        if is_published || is_slow {
            let least = || collection.history.count() / PEOPLE_OVER_SLOW_ROUND;
            let people = is_slow.then(|| in_flight.max(late).max(size).max(least()));
            collection.advance(&self.analyst.plan, Demand { people, ..collection.demand });
            self.tickets.late = 0;
        }
    }

    fn advance(analyst: &mut Analyst, chain: usize) {
        if let Chain::Adaptive(collection) = &mut analyst.chains[chain] {
            collection.advance(&analyst.plan, collection.demand);
        }
    }

    /// Take a report to a query, or a single one to a round. One that is refused changes nothing.
    pub fn update(&mut self, answer: &Answer) -> Result<()> {
        if let Some((round, _)) = answer.place() {
            ensure!(
                !self.spec().public_covariates,
                "with public covariates a report to a round goes through a Tally: tally.add(report, x)"
            );
            return self.update_tally(&RoundTally::of_one(self.round(round)?, answer)?);
        }
        let Pending { slot, covariates } = self.tickets.look_up(answer.ticket)?;
        let (plan, round_before) = (&self.analyst.plan, self.analyst.open_round(slot.chain));
        limits::check_count("the number of reports", self.people() + 1, 0, limits::PEOPLE)?;
        let mut report = Report::blank(0);
        plan.mechanism_of_queries().read(&answer.values, &mut report)?;
        match plan.spec.public_covariates {
            true => self.analyst.take_public(*slot, &report, covariates)?,
            false => self.analyst.take(*slot, &report)?,
        }
        let round_now = self.analyst.open_round(slot.chain);
        self.tickets.late = match (round_now == round_before, slot.round == round_before) {
            (false, _) => 0,
            (true, is_prompt) => self.tickets.late + u64::from(!is_prompt),
        };
        self.tickets.close(answer.ticket);
        Ok(())
    }

    /// The estimates so far.
    pub fn result(&self) -> Result<Fit> {
        let mut analyst = self.analyst.clone();
        // A rule learns from a published round when it plans the next.
        for chain in (0..analyst.chains.len()).filter(|&chain| self.is_published(chain)) {
            Self::advance(&mut analyst, chain);
        }
        Fit::new(analyst, false, &Progress::attending())
    }

    /// A checkpoint, which keeps the open tickets and the published rounds.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let saved = v2::Server {
            analyst: v2::Analyst::of(&self.analyst),
            max_pending: self.tickets.max_pending,
            issued: self.tickets.issued,
            late: self.tickets.late,
            pending: self.tickets.saved(),
            published: self.published.iter().map(Published::saved).collect(),
        };
        saved.to_bytes()
    }

    /// Read a checkpoint.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::restore(v2::Server::from_bytes(bytes)?)
    }

    fn restore(saved: v2::Server) -> Result<Self> {
        let analyst = saved.analyst.restore()?;
        let tickets = Tickets::new(saved.max_pending)?.resume(
            saved.issued,
            saved.late,
            saved.pending,
            &analyst,
        )?;
        let published = saved.published.into_iter().map(|each| Published::restore(each, &analyst));
        let published = published.collect::<Result<_>>()?;
        Ok(Self { published, ..Self::checked(analyst, tickets)? })
    }
}

serde_as_checkpoint!(Server, v2::Server);
