//! One pass over some people: each record becomes a report, and only the report goes on.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::estimator::{Chain, Estimator};
use crate::model::{CustomGradient, Score};
use crate::random::{Draw, Noise};
use crate::rows::Source;
use crate::settings::{Plan, Privacy};
use crate::simd::{Lanes, PAGE, lanes, math, page_sum};
use crate::step::Slot;
use crate::{Progress, Result};

/// The lanes that `L` people need on their way from record to report.
pub(crate) struct Workspace<const L: usize> {
    pub theta: Vec<Lanes<L>>,
    pub record: Vec<Lanes<L>>,
    pub draws: Vec<Lanes<L>>,
    pub point: Vec<Lanes<L>>,
    pub report: Vec<Lanes<L>>,
}

impl<const L: usize> Workspace<L> {
    pub fn new(plan: &Plan) -> Self {
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        let (record, draws) = (zeros(plan.width()), zeros(plan.draws.len()));
        Self {
            theta: zeros(plan.dim()),
            record,
            draws,
            point: zeros(plan.dim()),
            report: zeros(plan.dim()),
        }
    }

    /// Make the report of the `member`th person of a batch, from the point.
    #[inline(always)]
    pub fn privatize(&mut self, plan: &Plan, member: u64) {
        // A curator sums the batch exactly, and its last person's noise covers everyone.
        if plan.settings.privacy == Privacy::Central && member + 1 < plan.settings.batch_size {
            let noises = plan
                .draws
                .iter()
                .zip(&mut self.draws)
                .filter(|(kind, _)| matches!(kind, Draw::Laplace(_)));
            noises.for_each(|(_, draw)| *draw = Lanes::ZERO);
        }
        plan.mechanism.report(&self.point, &self.draws, &mut self.report);
    }

    /// Add the report to a batch's `sum`. After its last member, return true and leave the
    /// batch's mean as the report.
    #[inline(always)]
    pub fn pool(&mut self, sum: &mut [Lanes<L>], member: u64, size: u64) -> bool {
        let is_last = member + 1 == size;
        for (sum, report) in sum.iter_mut().zip(&mut self.report).filter(|_| size > 1) {
            *sum = lanes!(|i| sum[i] + report[i]);
            if is_last {
                (*report, *sum) = (lanes!(|i| sum[i] / size as f64), Lanes::ZERO);
            }
        }
        is_last
    }
}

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
        let is_paged = plan.settings.step.is_none()
            && plan.settings.batch_size == 1
            && plan.parts.len() == 1
            && !is_custom;
        let (mut page, mut person) = (Workspace::<PAGE>::new(plan), Workspace::<1>::new(plan));
        let (end, mut reported) = (self.people + count, self.people);
        while self.people < end {
            let first = (self.people % PAGE as u64) as usize;
            let people = first..(first as u64 + end - self.people).min(PAGE as u64) as usize;
            source.fill(people.clone(), &mut page.record)?;
            noise.fill(&plan.draws, &mut page.draws);
            if is_paged {
                self.take_page(plan, &mut page, &mut person, people);
            } else {
                self.take_each(plan, &page, &mut person, people, custom)?;
            }
            if self.people - reported >= 4096 / plan.dim() as u64 || self.people == end || is_custom
            {
                progress.advance(self.people - std::mem::replace(&mut reported, self.people))?;
            }
        }
        Ok(())
    }

    /// One person after another, for when each may be asked at a different θ.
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
        for lane in people {
            if batch.members == 0 {
                batch.part =
                    if plan.parts.len() == 1 { 0 } else { plan.part_of(self.people / size) };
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
            self.people += 1;
        }
        Ok(())
    }

    /// Everyone in a round at once. All lanes are computed, and only the round's are used.
    #[inline(always)]
    fn take_page(
        &mut self,
        plan: &Plan,
        page: &mut Workspace<PAGE>,
        person: &mut Workspace<1>,
        mut people: Range<usize>,
    ) {
        let part = &plan.parts[0];
        while let (false, Chain::Tuned(tuner)) = (people.is_empty(), &mut self.estimator.chains[0])
        {
            let round = people.start..people.start + tuner.room().min(people.len() as u64) as usize;
            people.start = round.end;
            self.people += round.len() as u64;
            for (lanes, &value) in page.theta.iter_mut().zip(&tuner.theta) {
                if lanes[0] != value {
                    *lanes = Lanes::splat(value);
                }
            }
            part.gradient.point(&page.theta, &page.record, &page.draws, &mut page.point);
            page.privatize(plan, 0);
            let slot = tuner.ask(round.len() as u64, &part.frame);
            match plan.mechanism.signs() {
                Some(signs) => tuner.record(
                    slot,
                    round.len() as u64,
                    &part.frame,
                    #[inline(always)]
                    |sums, squares| add_signs(&mut page.report, round, signs, sums, squares),
                ),
                // Other sums are rounded, so they are added in order.
                None => {
                    for lane in round {
                        pick(&page.report, lane, &mut person.report);
                        self.estimator.record(0, slot, &mut person.report);
                    }
                }
            }
        }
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

#[inline(always)]
fn pick(page: &[Lanes<PAGE>], lane: usize, person: &mut [Lanes<1>]) {
    person.iter_mut().zip(page).for_each(|(value, lanes)| value[0] = lanes[lane]);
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

/// Add the reports in some lanes, which have `signs` entries of ±1 each. The sums are whole
/// numbers, so their order does not matter.
#[inline(always)]
fn add_signs(
    reports: &mut [Lanes<PAGE>],
    people: Range<usize>,
    signs: usize,
    sums: &mut [f64],
    squares: Option<&mut [f64]>,
) {
    for (sum, report) in sums.iter_mut().zip(&mut *reports) {
        if people.len() < PAGE {
            report[..people.start].fill(0.0);
            report[people.end..].fill(0.0);
        }
        *sum += page_sum(report);
    }
    let Some(squares) = squares else { return };
    for (j, z) in reports.iter().enumerate() {
        // One sign has no products with others.
        for k in if signs == 1 { j } else { 0 }..j + 1 {
            squares[j * (j + 1) / 2 + k] += page_sum(&lanes!(PAGE, |i| z[i] * reports[k][i]));
        }
    }
}
