//! The analyst's side of a run: it names a θ, takes a report, and gives estimates.
//!
//! `fit`, `Stream`, `Server` and `simulate` all drive this one state. It never sees a record.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::inference::{self, Estimate, TracePoint};
use crate::settings::{Part, Plan};
use crate::simd::Lanes;
use crate::step::{Averager, Schedule, Slot, Tuner};
use crate::{Progress, Result, limits};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Estimator {
    pub plan: Arc<Plan>,
    /// One for each part of the plan.
    pub chains: Vec<Chain>,
}

/// One path of iterates.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Chain {
    Polynomial(Averager<1>),
    Tuned(Tuner),
}

impl Part {
    /// The paths of the paper's rule, for a run of `steps` steps if that is known.
    pub fn averager<const L: usize>(
        &self,
        plan: &Plan,
        gamma: f64,
        steps: Option<u64>,
    ) -> Result<Averager<L>> {
        let schedule = Schedule::new(steps, plan.settings.block_length, gamma, plan.names.len())?;
        Ok(Averager::new(self.start.as_deref().unwrap_or(&vec![0.0; plan.dim()]), schedule))
    }
}

impl Estimator {
    pub fn new(plan: Arc<Plan>, people: Option<u64>) -> Result<Self> {
        let chain = |(k, part): (usize, &Part)| {
            let steps = people.map(|people| plan.steps_of(k, people / plan.settings.batch_size));
            Ok(match plan.settings.step {
                Some(rule) => Chain::Polynomial(part.averager(&plan, rule.gamma, steps)?),
                None => Chain::Tuned(Tuner::new(&part.frame, part.start.as_deref())),
            })
        };
        let chains = plan.parts.iter().enumerate().map(chain).collect::<Result<_>>()?;
        Ok(Self { plan, chains })
    }

    /// Write the θ at which a part's next step asks, in the data's units.
    #[inline(always)]
    pub fn ask(&mut self, part: usize, theta: &mut [Lanes<1>]) -> Slot {
        match &mut self.chains[part] {
            Chain::Polynomial(averager) => {
                theta.iter_mut().zip(&averager.theta).for_each(|(copy, value)| copy[0] = value[0]);
                Slot::default()
            }
            Chain::Tuned(tuner) => {
                theta.iter_mut().zip(&tuner.theta).for_each(|(copy, value)| copy[0] = *value);
                tuner.ask(1, &self.plan.parts[part].frame)
            }
        }
    }

    /// Take one step. The report may be overwritten.
    #[inline(always)]
    pub fn record(&mut self, part: usize, slot: Slot, report: &mut [Lanes<1>]) {
        let frame = &self.plan.parts[part].frame;
        match &mut self.chains[part] {
            Chain::Polynomial(averager) => {
                frame.decode(&averager.theta, report);
                averager.step(&self.plan.settings.step.unwrap_or_default(), |j| report[j]);
            }
            Chain::Tuned(tuner) => tuner.record(slot, 1, frame, |sums, squares| {
                sums.iter_mut().zip(&*report).for_each(|(sum, z)| *sum += z[0]);
                let Some(squares) = squares else { return };
                for (j, z) in report.iter().enumerate().filter(|(_, z)| z[0] != 0.0) {
                    let row = &mut squares[j * (j + 1) / 2..][..=j];
                    row.iter_mut().zip(&*report).for_each(|(sum, other)| *sum += z[0] * other[0]);
                }
            }),
        }
    }

    /// The number of people whose reports have been taken.
    pub fn people(&self) -> u64 {
        let steps = |chain: &Chain| match chain {
            Chain::Polynomial(averager) => averager.steps,
            Chain::Tuned(tuner) => tuner.dropped + tuner.clock(),
        };
        self.chains
            .iter()
            .map(steps)
            .fold(0, u64::saturating_add)
            .saturating_mul(self.plan.settings.batch_size)
    }

    pub fn estimates(&self, progress: &Progress) -> Result<Vec<Estimate>> {
        let (plan, settings) = (&self.plan, &self.plan.settings);
        let estimate = |(k, chain): (usize, &Chain)| match chain {
            Chain::Polynomial(averager) => {
                let gamma = settings.step.unwrap_or_default().gamma;
                inference::estimate_averaged(&averager.path(0), gamma, progress)
            }
            Chain::Tuned(tuner) => {
                let (frame, names) = (&plan.parts[k].frame, &plan.names[k..k + plan.dim()]);
                inference::estimate_tuned(tuner, frame, settings.block_length, names, progress)
            }
        };
        self.chains.iter().enumerate().map(estimate).collect()
    }

    pub fn trace(&self, part: usize, alpha: f64, progress: &Progress) -> Result<Vec<TracePoint>> {
        match &self.chains[part] {
            Chain::Polynomial(averager) => {
                inference::trace_averaged(&averager.path(0), alpha, progress)
            }
            Chain::Tuned(tuner) => {
                inference::trace_tuned(tuner, &self.plan.parts[part].frame, alpha, progress)
            }
        }
    }

    /// Whether a query can have been asked in this part and slot.
    pub fn has_asked(&self, part: usize, slot: Slot) -> bool {
        match self.chains.get(part) {
            Some(Chain::Tuned(tuner)) => tuner.has_asked(slot),
            chain => chain.is_some(),
        }
    }

    /// Refuse a loaded state that no run can have reached.
    pub fn check(&self) -> Result<()> {
        let (dim, is_tuned) = (self.plan.dim(), self.plan.settings.step.is_none());
        let is_valid = |chain: &Chain| match chain {
            Chain::Polynomial(averager) => !is_tuned && averager.is_valid(dim),
            Chain::Tuned(tuner) => is_tuned && tuner.is_valid(dim),
        };
        ensure!(
            self.chains.len() == self.plan.parts.len()
                && self.chains.iter().all(is_valid)
                && self.people() <= limits::PEOPLE,
            "the checkpoint is damaged: its state does not fit its settings"
        );
        Ok(())
    }
}
