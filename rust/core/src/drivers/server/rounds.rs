//! A server's published rounds, and their tallies.

use std::sync::Arc;

use super::Server;
use crate::analyst::adaptive::{Collection, Demand, Rule};
use crate::analyst::{Analyst, Chain};
use crate::protocol::messages::{PublicRound, RoundTally, Ticket};
use crate::storage::{damaged, v2};
use crate::support::{Result, invalid, limits};

/// A round that has been published, with all that has been counted for it.
#[derive(Clone, Debug)]
pub(super) struct Published {
    chain: usize,
    round: usize,
    tally: RoundTally,
}

impl Server {
    /// Plan a round for about `people` answers, from all that has come back so far.
    pub fn open_round(&mut self, people: u64) -> Result<PublicRound> {
        limits::check_count("people", people, 1, limits::PEOPLE)?;
        let count = self.published.len();
        limits::check_count("the number of rounds", count as u64 + 1, 1, limits::ROUNDS)?;
        let (plan, chain) = (&self.analyst.plan, count % self.analyst.chains.len());
        let Chain::Adaptive(current) = &self.analyst.chains[chain] else {
            return Err(invalid!(
                "rounds need step='auto': under PolynomialStep each person has their own query"
            ));
        };
        let demand = Demand { people: Some(people), allows_bins: true };
        let mut next = current.clone();
        if count == 0 && self.tickets.issued == 0 && self.analyst.chains.len() == 1 {
            // Nobody has seen the round that was planned for tickets.
            let first = Collection::new(Rule::choose(plan).swap_remove(0), plan, demand);
            next = Collection { demand: current.demand, ..first };
        } else {
            next.advance(plan, demand);
        }
        let round = PublicRound::publish(Ticket::random()?, &next.round)?;
        let tally = RoundTally::new(&round);
        self.published.push(Published { chain, round: next.latest(), tally });
        self.analyst.chains[chain] = Chain::Adaptive(next);
        Ok(round)
    }

    /// Count a tally, at any time after its round has opened. One that is refused changes nothing.
    pub fn update_tally(&mut self, tally: &RoundTally) -> Result<()> {
        let people = self.people() + tally.people();
        limits::check_count("the number of reports", people, 0, limits::PEOPLE)?;
        let index = self.find_round(tally.round().id())?;
        let published = &mut self.published[index];
        published.tally.merge(tally)?;
        if let Chain::Adaptive(collection) = &mut self.analyst.chains[published.chain] {
            collection.history.tallies[published.round] = Arc::new(published.tally.rounded());
        }
        Ok(())
    }

    /// A round that this server has published.
    pub fn round(&self, id: Ticket) -> Result<&PublicRound> {
        Ok(self.published[self.find_round(id)?].tally.round())
    }

    fn find_round(&self, id: Ticket) -> Result<usize> {
        let found = self.published.iter().rposition(|each| each.tally.round().id() == id);
        found.ok_or_else(|| invalid!("round {id} is unknown: this server did not open it"))
    }

    /// Whether a chain's open round is a published one. Chains take turns to be published.
    pub(super) fn is_published(&self, chain: usize) -> bool {
        let Chain::Adaptive(collection) = &self.analyst.chains[chain] else { return false };
        let mut recent = self.published.iter().rev().take(self.analyst.chains.len());
        recent.any(|each| (each.chain, each.round) == (chain, collection.latest()))
    }
}

impl Published {
    pub fn saved(&self) -> v2::Published {
        v2::Published { chain: self.chain, round: self.round, tally: (&self.tally).into() }
    }

    pub fn restore(saved: v2::Published, analyst: &Analyst) -> Result<Self> {
        let tally = RoundTally::try_from(saved.tally).map_err(damaged)?;
        match analyst.chains.get(saved.chain) {
            Some(Chain::Adaptive(collection))
                if collection.history.tallies.get(saved.round).map(Arc::as_ref)
                    == Some(&tally.rounded()) =>
            {
                Ok(Self { chain: saved.chain, round: saved.round, tally })
            }
            _ => Err(damaged("it holds a round that was never opened")),
        }
    }
}
