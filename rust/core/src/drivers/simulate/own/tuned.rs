//! One self-tuning run. No report changes a θ before its round is full, so many are asked at once.

use std::sync::Arc;

use super::{Group, L, Runs};
use crate::analyst::intervals::Request;
use crate::analyst::paper::AveragedPath;
use crate::analyst::{Analyst, Chain, Plan, Slot};
use crate::drivers::pass::Pass;
use crate::drivers::simulate::{Run, StudySpec};
use crate::person::Respondents;
use crate::protocol::{Batch, Question};
use crate::support::random::{FastRng, Noise, Purpose};
use crate::support::rows::Column;
use crate::support::{Progress, Result, Seed};

pub(super) struct Tuned {
    pass: Pass,
    requests: Vec<Request>,
    seed: Seed,
    rng: FastRng<L>,
    /// Where the report of each person who has been asked belongs.
    slots: Vec<Slot>,
    /// The latest step: its place, its θ, and its people so far.
    slot: Slot,
    theta: Vec<f64>,
    batch: Batch<1>,
}

impl Tuned {
    pub fn new(study: &StudySpec, plan: &Arc<Plan>, seed: Seed) -> Result<Self> {
        Ok(Self {
            pass: Pass::new(Analyst::new(plan.clone(), Some(study.n), study.demand())?),
            requests: study.requests(plan)?,
            seed,
            rng: FastRng::new(&seed.child(Purpose::Noise, 0)),
            slots: Vec::new(),
            slot: Slot::default(),
            theta: Vec::new(),
            batch: Batch::new(plan.spec.batch_size, plan.spec.privacy, plan.dim()),
        })
    }

    /// How many people can answer before any round is full.
    fn room(&self) -> u64 {
        let steps = |chain: &Chain| match chain {
            Chain::Adaptive(collection) => collection.room(),
            _ => 1,
        };
        let analyst = &self.pass.analyst;
        let steps = analyst.chains.iter().map(steps).min().unwrap_or(1);
        steps.saturating_mul(analyst.plan.spec.batch_size) - self.batch.members()
    }
}

impl Runs for Tuned {
    fn feed(&mut self, columns: &[&dyn Column], progress: &Progress) -> Result<()> {
        self.pass.feed(columns, &mut None, Some(&self.seed), progress)
    }

    fn ask(&mut self, most: usize, groups: &mut Vec<Group>) {
        let (count, plan) = (self.room().min(most as u64) as usize, self.pass.analyst.plan.clone());
        let (size, mut members) = (plan.spec.batch_size, self.batch.members());
        let mut step = self.pass.people.div_ceil(size);
        groups.resize_with(count.div_ceil(L), || Group::new(&plan, L));
        self.slots.clear();
        for group in groups {
            group.count = L.min(count - self.slots.len());
            self.rng.fill(&plan.draws, &mut group.people.draws);
            for lane in 0..group.count {
                if members == 0 {
                    self.slot = self.pass.analyst.ask(step, &mut self.theta);
                    step += 1;
                }
                members = if members + 1 == size { 0 } else { members + 1 };
                self.slots.push(self.slot);
                group.theta.iter_mut().zip(&self.theta).for_each(|(lanes, &x)| lanes[lane] = x);
            }
        }
    }

    /// The levels of a quantile make the same point of a whole record, so one stands for all.
    fn question(&self) -> Question<'_> {
        self.pass.analyst.question(self.slot, &self.theta)
    }

    fn answer(&mut self, groups: &mut [Group]) -> Result<()> {
        let plan = self.pass.analyst.plan.clone();
        let mut person = Respondents::<1>::new(0, plan.draws.len(), plan.dim());
        let people =
            groups.iter().flat_map(|group| (0..group.count).map(move |lane| (group, lane)));
        for (slot, (group, lane)) in self.slots.drain(..).zip(people) {
            let ours = person.point.iter_mut().chain(&mut person.draws);
            let theirs = group.people.point.iter().chain(&group.people.draws);
            ours.zip(theirs).for_each(|(value, lanes)| value[0] = lanes[lane]);
            self.batch.add(&plan.mechanism, &person.point, &mut person.draws);
            self.pass.people += 1;
            if self.batch.members() == 0 {
                self.pass.analyst.take(slot, self.batch.report())?;
            }
        }
        Ok(())
    }

    fn finish(&self, progress: &Progress) -> Result<(Vec<Run>, Vec<AveragedPath>)> {
        let analyst = &self.pass.analyst;
        let parts = analyst.estimates(None, progress)?;
        let run = Run::of(analyst.findings(&parts), &self.requests, self.seed, progress)?;
        Ok((vec![run], Vec::new()))
    }
}
