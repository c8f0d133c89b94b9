//! From version 1 to version 2.

use super::{Chain, Epoch, Estimator, Fit, Serial, Server, Slot, Stream, Tuner, estimate};
use crate::analyst::{Plan, Spec};
use crate::model::Access;
use crate::protocol::{Mechanism, MechanismSpec, Privacy};
use crate::storage::{damaged, misfit, v2};
use crate::support::{Result, limits};

impl Fit {
    /// Version 1 holds no estimate, so this makes the one that version 0.1 gave.
    pub fn migrate(self) -> Result<v2::Fit> {
        let (plan, chains) = (self.estimator.plan()?, &self.estimator.chains);
        // The estimator is safe only on a state that has passed every check.
        self.estimator.migrate()?.restore()?;
        let estimate = |(level, chain)| Ok(v2::Estimate::of(&estimate::of(chain, &plan, level)?));
        let estimates = chains.iter().enumerate().map(estimate).collect::<Result<_>>()?;
        Ok(v2::Fit { analyst: self.estimator.migrate()?, estimates, seeded: self.seeded })
    }
}

impl Stream {
    pub fn migrate(self) -> Result<v2::Stream> {
        let (estimator, old) = (self.pass.estimator, self.pass.batch);
        let slot = estimator.slot(old.part, old.slot);
        let batch = v2::Batch { slot, theta: old.theta, members: old.members, sum: old.sum };
        if estimator.migrate()?.restore()?.people().checked_add(batch.members)
            != Some(self.pass.people)
        {
            return Err(damaged("its open batch does not fit its settings"));
        }
        Ok(v2::Stream {
            analyst: estimator.migrate()?,
            batch: (batch.members > 0).then_some(batch),
            seed: self.seed,
            omits_missing: self.omits_missing,
        })
    }
}

impl Server {
    pub fn migrate(self) -> Result<v2::Server> {
        let pending = |(serial, (secret, part, slot))| {
            let serial = match serial {
                Serial::Number(serial) => serial,
                Serial::Text(text) => text.parse().map_err(damaged)?,
            };
            Ok(v2::Pending(serial, secret, self.estimator.slot(part, slot), Vec::new()))
        };
        Ok(v2::Server {
            pending: self.pending.into_iter().map(pending).collect::<Result<_>>()?,
            analyst: self.estimator.migrate()?,
            max_pending: self.max_pending,
            issued: self.issued,
            late: 0,
            published: Vec::new(),
        })
    }
}

impl Estimator {
    /// With the mechanism that version 0.1 chose for "auto", whatever is chosen today.
    fn plan(&self) -> Result<Plan> {
        let spec = Spec::from(self.plan.clone());
        let model = &spec.model.models(Access::Private)?[0];
        let mechanism = match spec.mechanism {
            _ if spec.privacy == Privacy::Central => MechanismSpec::Laplace,
            MechanismSpec::Auto if model.is_sign() => MechanismSpec::RandomizedResponse,
            MechanismSpec::Auto => {
                let rivals = [MechanismSpec::Cube, MechanismSpec::Laplace];
                Mechanism::best_of(rivals, spec.epsilon, model.dim())?.name()
            }
            name => name,
        };
        Plan::with_mechanism(spec, Some(mechanism))
    }

    fn migrate(&self) -> Result<v2::Analyst> {
        let plan = self.plan()?;
        let chain = |chain: &Chain| match chain.clone() {
            Chain::Polynomial(averager) => Ok(v2::Chain::Paper(averager.into())),
            Chain::Tuned(tuner) if tuner.is_valid(plan.dim()) => {
                Ok(v2::Chain::Adaptive(tuner.into()))
            }
            Chain::Tuned(_) => Err(misfit()),
        };
        let chains = self.chains.iter().map(chain).collect::<Result<_>>()?;
        Ok(v2::Analyst { mechanism: plan.mechanism.name(), spec: plan.spec, chains })
    }

    fn slot(&self, part: usize, slot: Slot) -> v2::Slot {
        let round = match self.chains.get(part) {
            Some(Chain::Tuned(tuner)) => slot.epoch.checked_sub(tuner.dropped_epochs),
            _ => None,
        };
        v2::Slot(part, round.map(|round| round as usize), slot.round)
    }
}

impl Tuner {
    fn is_valid(&self, dim: usize) -> bool {
        self.epochs.iter().all(|epoch| epoch.is_valid(dim))
            && self.epochs.len() < 1 << 20
            && self.epochs.last().is_some_and(|open| self.asked < open.round_size)
            && [self.slope.len(), self.last_move.len()] == [dim * dim, dim]
            && self.dropped.max(self.dropped_epochs) <= limits::PEOPLE
            && self.round < Epoch::rounds(dim)
    }
}

impl Epoch {
    fn is_valid(&self, dim: usize) -> bool {
        let (rounds, numbers) =
            (Self::rounds(dim), [&self.centre, &self.probes, &self.sums, &self.squares]);
        numbers.map(Vec::len) == [dim, dim * dim, rounds * dim, dim * (dim + 1) / 2]
            && numbers.into_iter().flatten().all(|number| number.is_finite())
            && (1..=limits::PEOPLE).contains(&self.round_size)
            && self.counts.len() == rounds
            && self.counts.iter().chain([&self.count]).all(|&count| count <= limits::PEOPLE)
            && self.counts.iter().sum::<u64>() == self.count
    }
}
