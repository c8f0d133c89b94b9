//! The analyst's side of a collection. It never sees a record.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Query, Report, Ticket};
use crate::error::{ensure, invalid};
use crate::estimator::Estimator;
use crate::model::Model;
use crate::random::entropy;
use crate::settings::Privacy;
use crate::simd::Lanes;
use crate::step::Slot;
use crate::{Fit, Progress, Result, Settings, checkpoint, limits};

/// Issues queries, and takes their reports in any order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Server {
    estimator: Estimator,
    max_pending: u64,
    issued: u64,
    /// The unanswered queries, by serial number.
    pending: BTreeMap<u64, Pending>,
}

/// A ticket's secret, and the part and slot that its report belongs to.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Pending(u64, usize, Slot);

impl Server {
    /// Past `max_pending` unanswered queries, the oldest expires.
    pub fn new(settings: Settings, max_pending: u64) -> Result<Self> {
        let settings = Settings { expects_missing: true, ..settings };
        let estimator = Estimator::new(Arc::new(settings.try_into()?), None)?;
        let server = Self { estimator, max_pending, issued: 0, pending: BTreeMap::new() };
        server.check()?;
        Ok(server)
    }

    fn check(&self) -> Result<()> {
        let settings = self.settings();
        ensure!(
            !matches!(settings.model, Model::Custom(_)),
            "a Server cannot use a Custom model, because a query carries no code: use a Stream"
        );
        ensure!(
            settings.batch_size == 1 && settings.privacy == Privacy::Local,
            "a Server takes one local report at a time: batch_size must be 1 and privacy 'local'"
        );
        limits::check_count("max_pending", self.max_pending, 1, limits::PENDING)
    }

    /// What is estimated, and how.
    pub fn settings(&self) -> &Settings {
        &self.estimator.plan.settings
    }

    /// The number of reports taken.
    pub fn people(&self) -> u64 {
        self.estimator.people()
    }

    /// The query for the next person.
    pub fn query(&mut self) -> Result<Query> {
        limits::check_count("the number of queries", self.issued + 1, 1, limits::PEOPLE)?;
        // A restored server issues serial numbers again. Fresh secrets keep those tickets apart.
        let ticket = Ticket { serial: self.issued, secret: u64::from_le_bytes(entropy()?) };
        let part = self.estimator.plan.part_of(self.issued);
        let mut theta = vec![Lanes::ZERO; self.estimator.plan.dim()];
        let slot = self.estimator.ask(part, &mut theta);
        let theta: Vec<f64> = theta.iter().map(|value| value[0]).collect();
        ensure!(
            theta.iter().all(|value| value.is_finite()),
            "the iterates diverged: use a smaller c, or step='auto'"
        );
        self.issued += 1;
        self.pending.insert(ticket.serial, Pending(ticket.secret, part, slot));
        if self.pending.len() as u64 > self.max_pending {
            self.pending.pop_first();
        }
        Ok(Query::new(ticket, &self.estimator.plan, part, theta))
    }

    /// Take a report. One that is refused changes nothing.
    pub fn update(&mut self, report: &Report) -> Result<()> {
        let ticket = report.ticket;
        let (part, slot) = match self.pending.get(&ticket.serial) {
            Some(&Pending(secret, part, slot)) if secret == ticket.secret => (part, slot),
            None if ticket.serial < self.issued => {
                return Err(invalid!(
                    "ticket {ticket} is not open: it was already answered, has expired or is unknown"
                ));
            }
            _ => return Err(invalid!("ticket {ticket} is unknown: this server did not issue it")),
        };
        self.estimator.plan.mechanism.check(&report.values)?;
        self.pending.remove(&ticket.serial);
        let mut values: Vec<_> = report.values.iter().map(|&value| Lanes([value])).collect();
        self.estimator.record(part, slot, &mut values);
        Ok(())
    }

    /// The estimates so far.
    pub fn result(&self) -> Result<Fit> {
        Fit::new(self.estimator.clone(), false, &Progress::attending())
    }

    /// A checkpoint, which keeps the open tickets.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        checkpoint::write(checkpoint::Kind::Server, self)
    }

    /// Read a checkpoint.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let server: Self = checkpoint::read(checkpoint::Kind::Server, bytes)?;
        server.estimator.check()?;
        server.check()?;
        let was_asked = |(&serial, &Pending(_, part, slot))| {
            serial < server.issued && server.estimator.has_asked(part, slot)
        };
        ensure!(
            server.issued <= limits::PEOPLE && server.pending.iter().all(was_asked),
            "the checkpoint is damaged: it holds a ticket that was never issued"
        );
        Ok(server)
    }
}
