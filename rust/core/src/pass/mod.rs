//! One pass over some people: each record becomes a report, and only the report goes on.

mod rounds;
mod sides;
mod workspace;

use std::ops::Range;

use serde::{Deserialize, Serialize};
pub(crate) use workspace::Workspace;
use workspace::pick;

use crate::error::ensure;
use crate::estimator::{Chain, Estimator};
use crate::model::{CustomGradient, Score};
use crate::random::Noise;
use crate::rows::Source;
use crate::settings::{Plan, Privacy};
use crate::simd::{Lanes, PAGE, math};
use crate::step::Slot;
use crate::{Progress, Result};

/// An estimator, and how far the people who feed it have come.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Pass {
    pub estimator: Estimator,
    pub people: u64,
    batch: Batch,
}

/// The step that is being taken.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Batch {
    part: usize,
    slot: Slot,
    members: u64,
    theta: Vec<Lanes<1>>,
    sum: Vec<Lanes<1>>,
}

impl Pass {
    pub fn new(estimator: Estimator) -> Self {
        let zeros = vec![Lanes::ZERO; estimator.plan.dim()];
        let batch =
            Batch { part: 0, slot: Slot::default(), members: 0, theta: zeros.clone(), sum: zeros };
        Self { estimator, people: 0, batch }
    }

    /// Take `count` more people. Person number i sits in lane i mod 64 of their page, so a seeded
    /// pass does not depend on how it is cut into calls.
    #[inline(always)]
    pub fn run(
        &mut self,
        count: u64,
        source: &mut impl Source,
        noise: &mut impl Noise<PAGE>,
        custom: &mut Option<CustomGradient>,
        progress: &Progress,
    ) -> Result<()> {
        let plan = &*self.estimator.plan.clone();
        let is_custom = matches!(plan.parts[0].gradient.score, Score::Custom { .. });
        ensure!(
            is_custom == custom.is_some(),
            "a custom model needs its gradient, and no other takes one"
        );
        let is_plain = plan.settings.batch_size == 1 && plan.parts.len() == 1 && !is_custom;
        let (mut page, mut person) = (Workspace::<PAGE>::new(plan), Workspace::<1>::new(plan));
        let mut spare = page.report.clone();
        let (end, mut reported) = (self.people + count, self.people);
        while self.people < end {
            let first = (self.people % PAGE as u64) as usize;
            let people = first..(first as u64 + end - self.people).min(PAGE as u64) as usize;
            source.fill(people.clone(), &mut page.record)?;
            noise.fill(&plan.draws, &mut page.draws);
            match &mut self.estimator.chains[0] {
                Chain::Tuned(_) if is_plain => {
                    rounds::take(&mut self.estimator, plan, &mut page, &mut person, people.clone())
                }
                Chain::Polynomial(path) if is_plain && plan.parts[0].gradient.is_quantile() => {
                    sides::take(path, plan, &mut page, &mut spare, &mut person, people.clone());
                }
                _ => self.take_each(plan, &page, &mut person, people.clone(), custom)?,
            }
            self.people += people.len() as u64;
            if self.people - reported >= 4096 / plan.dim() as u64 || self.people == end || is_custom
            {
                progress.advance(self.people - std::mem::replace(&mut reported, self.people))?;
            }
        }
        Ok(())
    }

    /// One person after another: the general way.
    #[inline(always)]
    fn take_each(
        &mut self,
        plan: &Plan,
        page: &Workspace<PAGE>,
        person: &mut Workspace<1>,
        people: Range<usize>,
        custom: &mut Option<CustomGradient>,
    ) -> Result<()> {
        let (batch, size) = (&mut self.batch, plan.settings.batch_size);
        for (number, lane) in (self.people..).zip(people) {
            if batch.members == 0 {
                batch.part = if plan.parts.len() == 1 { 0 } else { plan.part_of(number / size) };
                batch.slot = self.estimator.ask(batch.part, &mut batch.theta);
            }
            pick(&page.record, lane, &mut person.record);
            pick(&page.draws, lane, &mut person.draws);
            let gradient = &plan.parts[batch.part].gradient;
            match custom {
                Some(custom) => custom_point(custom, &batch.theta, gradient.largest, person)?,
                None => {
                    gradient.point(&batch.theta, &person.record, &person.draws, &mut person.point)
                }
            }
            person.privatize(plan, batch.members);
            if person.pool(&mut batch.sum, batch.members, size) {
                self.estimator.record(batch.part, batch.slot, &mut person.report);
                batch.members = 0;
            } else {
                batch.members += 1;
            }
        }
        Ok(())
    }

    /// Whether a curator holds a batch that has no noise yet.
    pub fn holds_raw_sums(&self) -> bool {
        self.batch.members > 0 && self.estimator.plan.settings.privacy == Privacy::Central
    }

    /// Refuse a loaded state that no run can have reached.
    pub fn check(&self) -> Result<()> {
        self.estimator.check()?;
        let (batch, plan) = (&self.batch, &self.estimator.plan);
        ensure!(
            [batch.theta.len(), batch.sum.len()] == [plan.dim(); 2]
                && batch.members < plan.settings.batch_size
                && self.people == self.estimator.people() + batch.members
                && self.estimator.has_asked(batch.part, batch.slot),
            "the checkpoint is damaged: its open batch does not fit its settings"
        );
        Ok(())
    }
}

#[inline(never)]
fn custom_point(
    gradient: &mut CustomGradient,
    theta: &[Lanes<1>],
    bound: f64,
    person: &mut Workspace<1>,
) -> Result<()> {
    let theta: Vec<f64> = theta.iter().map(|value| value[0]).collect();
    let values = gradient(&theta, person.record[0][0])?;
    let (given, dim) = (values.len(), theta.len());
    ensure!(given == dim, "gradient must return dim={dim} number(s), got {given}");
    ensure!(!values.iter().any(|value| value.is_nan()), "gradient returned NaN at theta={theta:?}");
    person
        .point
        .iter_mut()
        .zip(values)
        .for_each(|(x, value)| x[0] = math::clip(value / bound, -1.0, 1.0));
    Ok(())
}
