//! The queries that are out.

use std::collections::BTreeMap;

use crate::analyst::{Analyst, Slot};
use crate::protocol::messages::Ticket;
use crate::storage::{damaged, v2};
use crate::support::random::entropy;
use crate::support::{Result, invalid, limits};

/// What a server must remember of a query in order to count its report.
#[derive(Clone, Copy, Debug)]
pub(super) struct Asked {
    pub slot: Slot,
    pub uses_bins: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Tickets {
    pub max_pending: u64,
    pub issued: u64,
    /// The secret and the question of each unanswered query, by serial number.
    pending: BTreeMap<u64, (u64, Asked)>,
}

impl Tickets {
    /// Past `max_pending` unanswered queries, the oldest expires.
    pub fn new(max_pending: u64) -> Result<Self> {
        limits::check_count("max_pending", max_pending, 1, limits::PENDING)?;
        Ok(Self { max_pending, issued: 0, pending: BTreeMap::new() })
    }

    /// The next ticket. It counts only once it is issued.
    pub fn next(&self) -> Result<Ticket> {
        limits::check_count("the number of queries", self.issued + 1, 1, limits::PEOPLE)?;
        // A restored server issues serial numbers again. Fresh secrets keep those tickets apart.
        Ok(Ticket { serial: self.issued, secret: u64::from_le_bytes(entropy()?) })
    }

    pub fn issue(&mut self, ticket: Ticket, asked: Asked) {
        self.issued += 1;
        self.pending.insert(ticket.serial, (ticket.secret, asked));
        if self.pending.len() as u64 > self.max_pending {
            self.pending.pop_first();
        }
    }

    pub fn look_up(&self, ticket: Ticket) -> Result<Asked> {
        match self.pending.get(&ticket.serial) {
            Some(&(secret, asked)) if secret == ticket.secret => Ok(asked),
            None if ticket.serial < self.issued => Err(invalid!(
                "ticket {ticket} is not open: it was already answered, has expired or is unknown"
            )),
            _ => Err(invalid!("ticket {ticket} is unknown: this server did not issue it")),
        }
    }

    pub fn close(&mut self, ticket: Ticket) {
        self.pending.remove(&ticket.serial);
    }

    pub fn saved(&self) -> Vec<v2::Pending> {
        let saved = |(&serial, &(secret, Asked { slot, uses_bins })): (&u64, &(u64, Asked))| {
            v2::Pending(serial, secret, slot.into(), uses_bins)
        };
        self.pending.iter().map(saved).collect()
    }

    /// Go on from a checkpoint.
    pub fn resume(self, issued: u64, pending: Vec<v2::Pending>, analyst: &Analyst) -> Result<Self> {
        let restore = |v2::Pending(serial, secret, slot, uses_bins)| {
            let asked = Asked { slot: slot.into(), uses_bins };
            (serial < issued && analyst.has_asked(asked.slot)).then_some((serial, (secret, asked)))
        };
        let pending = pending.into_iter().map(restore).collect::<Option<_>>();
        let pending = pending.filter(|_| issued <= limits::PEOPLE);
        let pending = pending.ok_or_else(|| damaged("it holds a ticket that was never issued"))?;
        Ok(Self { issued, pending, ..self })
    }
}
