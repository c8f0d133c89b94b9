//! A study as version 0.1 exports it. Programs build it field by field, so it cannot grow.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Machine, Population, Run, StudySpec};
use crate::analyst::{Interval, Settings};
use crate::support::rows::Column;
use crate::support::{Progress, Result, Seed};

/// A simulation study. [`StudySpec`] has these options and the newer ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Study {
    /// What each run estimates, and how.
    pub settings: Settings,
    /// Where its people come from.
    pub population: Population,
    /// The number of people in a run.
    pub n: u64,
    /// The number of runs.
    pub runs: u64,
    /// The intervals that each run computes.
    pub intervals: Vec<Interval>,
}

impl Study {
    /// See [`StudySpec::truth`].
    pub fn truth(&self, rows: &[&dyn Column], progress: &Progress) -> Result<Vec<f64>> {
        StudySpec::from(self.clone()).truth(rows, progress)
    }

    /// See [`StudySpec::simulate`].
    pub fn simulate(
        &self,
        rows: &[&dyn Column],
        seed: Seed,
        which: Range<u64>,
        machine: Machine,
        progress: &Progress,
    ) -> Result<Vec<Run>> {
        StudySpec::from(self.clone()).simulate(rows, seed, which, machine, progress)
    }
}

impl From<Study> for StudySpec {
    fn from(Study { settings, population, n, runs, intervals }: Study) -> Self {
        let intervals = intervals.into_iter().map(Into::into).collect();
        Self { intervals, ..Self::new(settings.into(), population, n, runs) }
    }
}
