//! The stored state of the Newton rule.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Collection, Rule, Tally, finite_matrix};
use crate::analyst::Plan;
use crate::analyst::adaptive::newton as live;
use crate::storage::v1;
use crate::support::limits;

#[derive(Serialize, Deserialize)]
pub(super) struct Newton {
    jacobian: Vec<f64>,
    last_move: Vec<f64>,
    variance: f64,
    designs: Vec<Design>,
    first_kept: usize,
}

#[derive(Serialize, Deserialize)]
struct Design {
    centre: Vec<f64>,
    probes: Vec<f64>,
    share: u64,
}

impl Newton {
    pub fn of(rule: &live::Newton) -> Self {
        let design = |design: &Arc<live::Design>| Design {
            centre: design.centre.as_slice().to_vec(),
            probes: design.probes.as_slice().to_vec(),
            share: design.share,
        };
        Self {
            jacobian: rule.jacobian.as_slice().to_vec(),
            last_move: rule.last_move.as_slice().to_vec(),
            variance: rule.variance,
            designs: rule.designs.iter().map(design).collect(),
            first_kept: rule.first_kept,
        }
    }

    /// `None` unless it can be the rule's state for this plan, with this many rounds.
    pub fn restore(self, plan: &Plan, level: usize, rounds: usize) -> Option<live::Newton> {
        let dim = plan.dim();
        let vector = |entries| Some(finite_matrix(dim, 1, entries)?.column(0).into_owned());
        let design = |Design { centre, probes, share }| {
            let (centre, probes) = (vector(centre)?, finite_matrix(dim, dim, probes)?);
            let design = live::Design { centre, probes, share };
            (1..=limits::PEOPLE).contains(&share).then(|| Arc::new(design))
        };
        let fits = self.designs.len() == rounds && self.first_kept < rounds && self.variance > 0.0;
        fits.then_some(live::Newton {
            level,
            jacobian: finite_matrix(dim, dim, self.jacobian)?,
            last_move: vector(self.last_move)?,
            variance: self.variance,
            designs: self.designs.into_iter().map(design).collect::<Option<_>>()?,
            first_kept: self.first_kept,
        })
    }
}

/// The k-th epoch that was kept becomes round k, and its "rounds" become questions.
impl From<v1::Tuner> for Collection {
    fn from(tuner: v1::Tuner) -> Self {
        let share = tuner.epochs.last().map_or(0, |epoch| epoch.round_size);
        let split = |epoch: v1::Epoch| {
            let v1::Epoch { centre, probes, round_size: share, counts, sums, squares, .. } = epoch;
            (Design { centre, probes, share }, Tally { counts, sums, squares })
        };
        let (designs, tallies) = tuner.epochs.into_iter().map(split).unzip();
        let v1::Tuner { slope: jacobian, last_move, variance, .. } = tuner;
        Self {
            rule: Rule::Newton(Newton { jacobian, last_move, variance, designs, first_kept: 0 }),
            tallies,
            forgotten: tuner.dropped,
            dealt: tuner.round as u64 * share + tuner.asked,
            allows_bins: false,
        }
    }
}
