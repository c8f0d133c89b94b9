//! Format version 1, which version 0.1 wrote. It is frozen, names and all: an *epoch* is now a
//! round, its *rounds* are questions, a *slope* is the Jacobian and *marks* are snapshots.

mod estimate;
mod migration;

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::analyst::Settings;
use crate::support::Seed;

#[derive(Deserialize)]
pub(crate) struct Fit {
    estimator: Estimator,
    seeded: bool,
}

#[derive(Deserialize)]
pub(crate) struct Stream {
    pass: Pass,
    seed: Option<Seed>,
    omits_missing: bool,
}

#[derive(Deserialize)]
struct Pass {
    estimator: Estimator,
    people: u64,
    batch: Batch,
}

#[derive(Deserialize)]
struct Batch {
    part: usize,
    slot: Slot,
    members: u64,
    theta: Vec<f64>,
    sum: Vec<f64>,
}

#[derive(Deserialize)]
pub(crate) struct Server {
    estimator: Estimator,
    max_pending: u64,
    issued: u64,
    /// The secret, the part and the slot of each open ticket.
    pending: BTreeMap<Serial, (u64, usize, Slot)>,
}

/// JSON has only text for keys.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(untagged)]
enum Serial {
    Number(u64),
    Text(String),
}

#[derive(Clone, Copy, Deserialize)]
struct Slot {
    epoch: u64,
    round: usize,
}

#[derive(Deserialize)]
struct Estimator {
    plan: Settings,
    chains: Vec<Chain>,
}

#[derive(Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Chain {
    Polynomial(Averager),
    Tuned(Tuner),
}

#[derive(Clone, Deserialize)]
pub(super) struct Averager {
    pub theta: Vec<f64>,
    pub sums: Vec<Sums>,
    pub steps: u64,
    pub marks: Marks,
}

#[derive(Clone, Deserialize)]
pub(super) struct Sums {
    pub centre: f64,
    pub partial: f64,
    pub squares: f64,
    pub moment: f64,
}

#[derive(Clone, Deserialize)]
pub(super) struct Marks {
    pub schedule: Schedule,
    pub steps: Vec<u64>,
    pub values: Vec<[f64; 2]>,
}

#[derive(Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Schedule {
    Exact { block_length: u64, batch_ends: Vec<u64> },
    Grid { spacing: u64, block_length: Option<u64> },
}

#[derive(Clone, Deserialize)]
pub(super) struct Tuner {
    pub slope: Vec<f64>,
    pub last_move: Vec<f64>,
    pub variance: f64,
    /// Those that were kept. The last is open.
    pub epochs: Vec<Epoch>,
    pub dropped_epochs: u64,
    /// The reports in dropped epochs.
    pub dropped: u64,
    /// The round being asked, and how many have been asked in it.
    pub round: usize,
    pub asked: u64,
}

#[derive(Clone, Deserialize)]
pub(super) struct Epoch {
    pub centre: Vec<f64>,
    pub probes: Vec<f64>,
    pub round_size: u64,
    pub count: u64,
    pub counts: Vec<u64>,
    pub sums: Vec<f64>,
    /// Of the reports at the centre: a lower triangle, by rows.
    pub squares: Vec<f64>,
}
