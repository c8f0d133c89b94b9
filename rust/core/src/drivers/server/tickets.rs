//! The queries that are out.

use std::collections::BTreeMap;

use crate::analyst::{Analyst, Slot};
use crate::protocol::messages::Ticket;
use crate::storage::{damaged, v2};
use crate::support::random::entropy;
use crate::support::{Result, invalid, limits};

/// What a server must remember of a query in order to count its report.
#[derive(Clone, Debug)]
pub(super) struct Pending {
    pub slot: Slot,
    /// Empty unless they are public.
    pub covariates: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Tickets {
    pub max_pending: u64,
    pub issued: u64,
    /// The reports to earlier rounds that have come since the open one was planned.
    pub late: u64,
    /// One more than the largest serial number that was answered.
    answered_up_to: u64,
    /// The secret and the question of each unanswered query, by serial number.
    pending: BTreeMap<u64, (u64, Pending)>,
}

impl Tickets {
    /// Past `max_pending` unanswered queries, the oldest expires.
    pub fn new(max_pending: u64) -> Result<Self> {
        limits::check_count("max_pending", max_pending, 1, limits::PENDING)?;
        Ok(Self { max_pending, issued: 0, late: 0, answered_up_to: 0, pending: BTreeMap::new() })
    }

    /// The next ticket. It counts only once it is issued.
    pub fn next(&self) -> Result<Ticket> {
        limits::check_count("the number of queries", self.issued + 1, 1, limits::PEOPLE)?;
        // A restored server issues serial numbers again. Fresh secrets keep those tickets apart.
        Ok(Ticket { serial: self.issued, secret: u64::from_le_bytes(entropy()?) })
    }

    pub fn issue(&mut self, ticket: Ticket, asked: Pending) {
        self.issued += 1;
        self.pending.insert(ticket.serial, (ticket.secret, asked));
        if self.pending.len() as u64 > self.max_pending {
            self.pending.pop_first();
        }
    }

    pub fn look_up(&self, ticket: Ticket) -> Result<&Pending> {
        match self.pending.get(&ticket.serial) {
            Some((secret, asked)) if *secret == ticket.secret => Ok(asked),
            None if ticket.serial < self.issued => Err(invalid!(
                "ticket {ticket} is not open: it was already answered, has expired or is unknown"
            )),
            _ => Err(invalid!("ticket {ticket} is unknown: this server did not issue it")),
        }
    }

    /// The open queries that went out after the newest one that was answered.
    pub fn in_flight(&self) -> u64 {
        (self.issued - self.answered_up_to).min(self.max_pending)
    }

    pub fn close(&mut self, ticket: Ticket) {
        self.answered_up_to = self.answered_up_to.max(ticket.serial + 1);
        self.pending.remove(&ticket.serial);
    }

    pub fn saved(&self) -> Vec<v2::Pending> {
        let saved = |(&serial, (secret, asked)): (&u64, &(u64, Pending))| {
            v2::Pending(serial, *secret, asked.slot.into(), asked.covariates.clone())
        };
        self.pending.iter().map(saved).collect()
    }

    /// Go on from a checkpoint.
    pub fn resume(
        self,
        issued: u64,
        late: u64,
        pending: Vec<v2::Pending>,
        analyst: &Analyst,
    ) -> Result<Self> {
        let restore = |v2::Pending(serial, secret, slot, covariates)| {
            let asked = Pending { slot: slot.into(), covariates };
            (serial < issued && analyst.has_queried(asked.slot))
                .then_some((serial, (secret, asked)))
        };
        let pending = pending.into_iter().map(restore).collect::<Option<BTreeMap<_, _>>>();
        let pending = pending.filter(|_| issued.max(late) <= limits::PEOPLE);
        let pending = pending.ok_or_else(|| damaged("it holds a ticket that was never issued"))?;
        let unanswered = pending.keys().rev().zip((0..issued).rev()).take_while(|(a, b)| *a == b);
        let answered_up_to = issued - unanswered.count() as u64;
        Ok(Self { issued, late, answered_up_to, pending, ..self })
    }
}
