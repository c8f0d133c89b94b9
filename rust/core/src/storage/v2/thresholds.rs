//! The stored state of the thresholds rule.

use serde::{Deserialize, Serialize};

use crate::analyst::Plan;
use crate::analyst::adaptive::thresholds as live;

#[derive(Serialize, Deserialize)]
pub(super) enum Thresholds {}

impl Thresholds {
    pub fn of(rule: &live::Thresholds) -> Self {
        match *rule {}
    }

    /// `None` unless it can be the rule's state for this plan, with this many rounds.
    pub fn restore(self, _plan: &Plan, _rounds: usize) -> Option<live::Thresholds> {
        match self {}
    }
}
