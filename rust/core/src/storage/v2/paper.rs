//! The stored state of the paper's rule.

use serde::{Deserialize, Serialize};

use crate::analyst::paper::{self as live, Averages, PolynomialStep, Sgd, Snapshots, Sums};
use crate::storage::v1;
use crate::support::simd::Lanes;

#[derive(Serialize, Deserialize)]
pub(crate) struct Path {
    theta: Vec<f64>,
    /// For each coordinate: the centre, and the partial sum, squares and moment about it.
    sums: Vec<[f64; 4]>,
    steps: u64,
    schedule: Schedule,
    snapshot_steps: Vec<u64>,
    snapshot_values: Vec<[f64; 2]>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Schedule {
    Exact { spacing: u64, block_length: u64, batch_ends: Vec<u64> },
    Grid { spacing: u64, block_length: Option<u64> },
}

impl Path {
    pub fn of(path: &Sgd<1>) -> Self {
        let Snapshots { schedule, steps, values } = path.averages.snapshots.clone();
        let sums =
            |sums: &Sums<1>| [sums.centre[0], sums.partial[0], sums.squares[0], sums.moment[0]];
        Self {
            theta: Lanes::values(&path.theta),
            sums: path.averages.sums.iter().map(sums).collect(),
            steps: path.steps(),
            schedule: match schedule {
                live::Schedule::Exact { spacing, block_length, batch_ends } => {
                    Schedule::Exact { spacing, block_length, batch_ends }
                }
                live::Schedule::Grid { spacing, block_length } => {
                    Schedule::Grid { spacing, block_length }
                }
            },
            snapshot_steps: steps,
            snapshot_values: values,
        }
    }

    /// `None` unless it can be a path of `dim` parameters.
    pub fn restore(self, rule: PolynomialStep, dim: usize) -> Option<Sgd<1>> {
        let schedule = match self.schedule {
            Schedule::Exact { spacing, block_length, batch_ends } => {
                live::Schedule::Exact { spacing, block_length, batch_ends }
            }
            Schedule::Grid { spacing, block_length } => {
                live::Schedule::Grid { spacing, block_length }
            }
        };
        let snapshots =
            Snapshots { schedule, steps: self.snapshot_steps, values: self.snapshot_values };
        let sums = |sums: &[f64; 4]| {
            let [centre, partial, squares, moment] = sums.map(Lanes::splat);
            Sums { centre, partial, squares, moment }
        };
        let averages =
            Averages::restore(self.sums.iter().map(sums).collect(), snapshots, self.steps)?;
        let fits = [self.theta.len(), self.sums.len()] == [dim; 2];
        fits.then(|| Sgd::new(rule, Lanes::each(&self.theta), averages))
    }
}

impl From<v1::Averager> for Path {
    fn from(v1::Averager { theta, sums, steps, marks }: v1::Averager) -> Self {
        let sums = sums.iter().map(|sums| [sums.centre, sums.partial, sums.squares, sums.moment]);
        let schedule = match marks.schedule {
            // Version 1 kept no grid beside its blocks.
            v1::Schedule::Exact { block_length, batch_ends } => {
                Schedule::Exact { spacing: block_length, block_length, batch_ends }
            }
            v1::Schedule::Grid { spacing, block_length } => {
                Schedule::Grid { spacing, block_length }
            }
        };
        let (snapshot_steps, snapshot_values) = (marks.steps, marks.values);
        Self { theta, sums: sums.collect(), steps, schedule, snapshot_steps, snapshot_values }
    }
}
