//! The stored state of the thresholds rule.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::analyst::Plan;
use crate::analyst::adaptive::thresholds as live;
use crate::support::limits;

#[derive(Serialize, Deserialize)]
pub(super) struct Thresholds {
    /// In the order of τ.
    levels: Vec<Level>,
    designs: Vec<Design>,
}

#[derive(Serialize, Deserialize)]
struct Level {
    is_searching: bool,
    centre: f64,
    scale: f64,
    bend: f64,
    radius: f64,
    information: f64,
}

#[derive(Serialize, Deserialize)]
struct Design {
    uses_bins: bool,
    was_sized: bool,
    shares: Vec<u64>,
    probes: Vec<Probe>,
}

/// The threshold, the aim, and the role's place in [`ROLES`].
#[derive(Serialize, Deserialize)]
struct Probe(f64, f64, usize);

const ROLES: [live::Role; 3] = [live::Role::Search, live::Role::Near, live::Role::Far];

impl Level {
    fn of(level: &live::Level) -> Self {
        let live::Guide { centre, scale, bend, radius, information } = level.guide;
        Self { is_searching: level.is_searching, centre, scale, bend, radius, information }
    }

    fn restore(self, level: &mut live::Level) -> Option<()> {
        let Self { is_searching, centre, scale, bend, radius, information } = self;
        let fits = [centre, scale, bend, information].iter().all(|number| number.is_finite())
            && scale > 0.0
            && information >= 0.0
            && (f64::MIN_POSITIVE..=level.guide.radius).contains(&radius);
        level.is_searching = is_searching;
        level.guide = live::Guide { centre, scale, bend, radius, information };
        fits.then_some(())
    }
}

impl Design {
    fn of(design: &Arc<live::Design>) -> Self {
        let probe = |probe: &live::Probe| {
            let role = ROLES.iter().take_while(|role| **role != probe.role).count();
            Probe(probe.threshold, probe.aim, role)
        };
        Self {
            uses_bins: design.uses_bins,
            was_sized: design.was_sized,
            shares: design.shares.clone(),
            probes: design.probes.iter().map(probe).collect(),
        }
    }

    fn restore(self, plan: &Plan) -> Option<Arc<live::Design>> {
        let Self { uses_bins, was_sized, shares, probes } = self;
        let probe = |Probe(threshold, aim, role)| {
            let fits = threshold.abs() <= limits::MAGNITUDE && aim.abs() <= 1.0;
            fits.then_some(live::Probe { threshold, aim, role: *ROLES.get(role)? })
        };
        let probes: Vec<_> = probes.into_iter().map(probe).collect::<Option<_>>()?;
        let ascend =
            || probes.iter().zip(&probes[shares.len()..]).all(|(a, b)| a.threshold <= b.threshold);
        let fits = (1..=limits::QUESTIONS).contains(&probes.len())
            && probes.len() == shares.len() * plan.models.len()
            && shares.iter().all(|share| (1..=limits::PEOPLE).contains(share))
            && (!uses_bins || (plan.bins.is_some() && ascend()));
        fits.then(|| Arc::new(live::Design { uses_bins, was_sized, shares, probes }))
    }
}

impl Thresholds {
    pub fn of(rule: &live::Thresholds) -> Self {
        Self {
            levels: rule.levels.iter().map(Level::of).collect(),
            designs: rule.designs.iter().map(Design::of).collect(),
        }
    }

    /// `None` unless it can be the rule's state for this plan, with this many rounds.
    pub fn restore(self, plan: &Plan, rounds: usize) -> Option<live::Thresholds> {
        let mut rule = live::Thresholds::new(plan)?;
        if (self.levels.len(), self.designs.len()) != (rule.levels.len(), rounds) {
            return None;
        }
        self.levels
            .into_iter()
            .zip(&mut rule.levels)
            .try_for_each(|(stored, level)| stored.restore(level))?;
        rule.designs =
            self.designs.into_iter().map(|design| design.restore(plan)).collect::<Option<_>>()?;
        Some(rule)
    }
}
