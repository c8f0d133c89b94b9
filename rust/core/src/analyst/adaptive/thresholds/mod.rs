//! The rule for the levels of one variable.

use super::{Demand, History, StepRule};
use crate::analyst::{Estimate, Plan, TracePoint};
use crate::protocol::Round;
use crate::support::{Progress, Result};

#[derive(Clone, Debug)]
pub(crate) enum Thresholds {}

impl Thresholds {
    /// The rule, if it suits the plan.
    pub fn new(_: &Plan) -> Option<Self> {
        None
    }
}

impl StepRule for Thresholds {
    fn plan(&mut self, _: &Plan, _: &History, _: Demand) {}

    fn round(&self, _: &Plan, _: usize) -> Round {
        match *self {}
    }

    fn estimate(&self, _: &Plan, _: &History, _: Option<u64>, _: &Progress) -> Result<Estimate> {
        match *self {}
    }

    fn trace(&self, _: &Plan, _: &History, _: f64, _: &Progress) -> Result<Vec<TracePoint>> {
        match *self {}
    }
}
