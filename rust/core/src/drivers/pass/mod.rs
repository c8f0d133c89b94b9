//! One pass over some people: each record becomes a report, and only the report goes on.

mod public;
mod rounds;

use std::ops::Range;

use public::PublicTable;
use rounds::Table;

use super::custom;
use super::sgd::BothReports;
use crate::analyst::{Analyst, Chain, Plan, Slot};
use crate::model::CustomGradient;
use crate::person::{Respondents, SecureNoise};
use crate::protocol::Batch;
use crate::storage::{damaged, v2};
use crate::support::random::Noise;
use crate::support::rows::{self, Column, Rows, Source};
use crate::support::simd::{Lanes, PAGE, pick};
use crate::support::{Progress, Result, Seed, Simd, ensure, invalid, limits};

/// An analyst, and how far the people who feed it have come.
#[derive(Clone)]
pub(crate) struct Pass {
    pub analyst: Analyst,
    pub people: u64,
    pub simd: Simd,
    /// The step that is being taken: where it belongs, its θ, and its people so far.
    slot: Slot,
    theta: Vec<f64>,
    batch: Batch<1>,
}

/// What the kernels work in during a call.
struct Scratch {
    page: Respondents<PAGE>,
    person: Respondents<1>,
    table: Table,
    public: Option<PublicTable>,
    both: Option<BothReports>,
}

impl Scratch {
    fn new(plan: &Plan) -> Self {
        let (width, draws, dim) = (plan.width(), plan.draws.len(), plan.dim());
        let mut page = Respondents::new(width, draws, dim);
        let has_both = plan.spec.step.is_some() && BothReports::suits(plan);
        Self {
            public: plan.spec.public_covariates.then(|| PublicTable::new(plan, &mut page)),
            both: has_both.then(|| BothReports::new(plan)),
            table: Table::new(),
            person: Respondents::new(width, draws, dim),
            page,
        }
    }
}

impl Pass {
    pub fn new(analyst: Analyst) -> Self {
        let (plan, people) = (&analyst.plan, analyst.people());
        let batch = Batch::new(plan.spec.batch_size, plan.spec.privacy, plan.dim());
        Self {
            analyst,
            people,
            simd: Simd::widest(),
            slot: Slot::default(),
            theta: Vec::new(),
            batch,
        }
    }

    /// Take some more rows, in order. Without a seed the noise is secure.
    pub fn feed(
        &mut self,
        columns: &[&dyn Column],
        gradient: &mut Option<CustomGradient>,
        seed: Option<&Seed>,
        progress: &Progress,
    ) -> Result<()> {
        let count = rows::check(columns, self.analyst.plan.width())? as u64;
        limits::check_count("the number of rows", self.people + count, 0, limits::PEOPLE)?;
        let (mut source, mut noise) =
            (Rows { columns, next: 0 }, SecureNoise::new(seed, self.people)?);
        self.simd.run(
            #[inline(always)]
            || self.run(count, &mut source, &mut noise, gradient, progress),
        )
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
        let plan = &*self.analyst.plan.clone();
        let is_custom = plan.models[0].is_custom();
        ensure!(
            is_custom == custom.is_some(),
            "a custom model needs its gradient, and no other takes one"
        );
        let mut scratch = Scratch::new(plan);
        let (end, mut reported) = (self.people + count, self.people);
        while self.people < end {
            let first = (self.people % PAGE as u64) as usize;
            let people = first..(first as u64 + end - self.people).min(PAGE as u64) as usize;
            source.fill(people.clone(), &mut scratch.page.record)?;
            noise.fill(&plan.draws, &mut scratch.page.draws);
            self.take_page(plan, &mut scratch, people.clone(), custom)?;
            self.people += people.len() as u64;
            if self.people - reported >= 4096 / plan.dim() as u64 || self.people == end || is_custom
            {
                progress.advance(self.people - std::mem::replace(&mut reported, self.people))?;
            }
        }
        Ok(())
    }

    /// Take some lanes of a page by the quickest kernel that serves. Each is compiled on its own,
    /// and once for all sources of people and noise.
    #[inline(never)]
    fn take_page(
        &mut self,
        plan: &Plan,
        scratch: &mut Scratch,
        people: Range<usize>,
        custom: &mut Option<CustomGradient>,
    ) -> Result<()> {
        let (simd, Scratch { page, person, table, public, both }) = (self.simd, scratch);
        let is_plain = plan.spec.batch_size == 1 && custom.is_none();
        match (&mut self.analyst.chains[..], public, both) {
            ([Chain::Adaptive(collection)], Some(table), _) if is_plain => simd.run(
                #[inline(always)]
                || table.take(collection, plan, page, people),
            )?,
            ([Chain::Adaptive(collection)], None, _) if is_plain => simd.run(
                #[inline(always)]
                || table.take(collection, plan, page, people),
            ),
            ([Chain::Paper(path)], _, Some(both)) => simd.run(
                #[inline(always)]
                || both.take(path, plan, page, people.len() as u64),
            ),
            _ => simd.run(
                #[inline(always)]
                || self.take_each(page, person, people, custom),
            )?,
        }
        Ok(())
    }

    /// One person after another: the general way, against which the others are tested.
    #[inline(always)]
    fn take_each(
        &mut self,
        page: &Respondents<PAGE>,
        person: &mut Respondents<1>,
        people: Range<usize>,
        custom: &mut Option<CustomGradient>,
    ) -> Result<()> {
        let mut theta = Lanes::each(&self.theta);
        for (number, lane) in (self.people..).zip(people) {
            if self.batch.members() == 0 {
                self.slot =
                    self.analyst.ask(number / self.analyst.plan.spec.batch_size, &mut self.theta);
                theta.clear();
                theta.extend(self.theta.iter().map(|&value| Lanes([value])));
            }
            pick(&page.record, lane, &mut person.record);
            pick(&page.draws, lane, &mut person.draws);
            let question = self.analyst.question(self.slot, &self.theta);
            match custom {
                Some(gradient) => custom::find_point(gradient, &question, person)?,
                None => person.find_points(&question, &theta),
            }
            let draws = &mut person.draws[self.analyst.plan.draws_of(question.mechanism)];
            self.batch.add(question.mechanism, &person.point, draws);
            if self.batch.members() == 0 {
                self.analyst.take(self.slot, self.batch.report())?;
            }
        }
        Ok(())
    }

    /// The batch that is not full yet, if there is one. A curator's has no noise, and is refused.
    pub fn saved_batch(&self) -> Result<Option<v2::Batch>> {
        let members = self.batch.members();
        let sum = self.batch.private_sum().ok_or_else(|| {
            invalid!(
                "cannot save in the middle of a central batch, which has no noise yet: add {} more \
                 row(s) first",
                self.analyst.plan.spec.batch_size - members
            )
        })?;
        let (slot, theta) = (self.slot.into(), self.theta.clone());
        Ok((members > 0).then_some(v2::Batch { slot, theta, members, sum }))
    }

    /// Go on from a checkpoint.
    pub fn resume(analyst: Analyst, batch: Option<v2::Batch>) -> Result<Self> {
        let pass = Self::new(analyst);
        let Some(v2::Batch { slot, theta, members, sum }) = batch else { return Ok(pass) };
        let (slot, analyst) = (Slot::from(slot), pass.analyst);
        let is_open = analyst.has_asked(slot)
            && match &analyst.chains[slot.chain] {
                Chain::Adaptive(collection) => slot.round == Some(collection.latest()),
                Chain::Paper(_) => true,
            };
        let batch =
            pass.batch.resume(members, &sum).filter(|_| is_open && theta.len() == sum.len());
        let batch = batch.ok_or_else(|| damaged("its open batch does not fit its settings"))?;
        Ok(Self { analyst, people: pass.people + members, simd: pass.simd, slot, theta, batch })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analyst::adaptive::Demand;
    use crate::support::random::FastRng;
    use crate::{Bounds, Mean, MechanismKind, Model, Quantile, QuantileRegression, Settings};

    #[test]
    fn pages_fill_the_tallies_as_people_do_one_by_one() {
        let bounds = Bounds(-1.0, 2.0);
        let quantile = |tau: &[f64], resolution| {
            Model::Quantile(Quantile { tau: tau.to_vec(), bounds: Some(bounds), resolution })
        };
        let regression = Model::QuantileRegression(QuantileRegression {
            tau: 0.4,
            covariates: vec![bounds.into(); 2],
            intercept: true,
            y_bounds: Some(bounds),
            resolution: None,
        });
        for (model, mechanism, epsilon) in [
            (quantile(&[0.9], None), MechanismKind::Auto, 1.0),
            (quantile(&[0.3, 0.6], Some(0.2)), MechanismKind::OneBit, 1.0),
            (quantile(&[0.5], None), MechanismKind::Laplace, 1.0),
            (Model::Mean(Mean { bounds }), MechanismKind::Auto, 1.0),
            (regression.clone(), MechanismKind::OneBit, 2.0),
            (regression, MechanismKind::Cube, 2.0),
        ] {
            let settings = Settings { mechanism, ..Settings::new(model, epsilon).unwrap() };
            let plan = &std::sync::Arc::new(Plan::new(settings.into()).unwrap());
            let fresh =
                |()| Pass::new(Analyst::new(plan.clone(), None, Demand::IN_MEMORY).unwrap());
            let ([mut fast, mut plain], mut scratch) = ([(); 2].map(fresh), Scratch::new(plan));
            let mut rng = FastRng::new(&Seed::from(0));
            for page in 0..1000 {
                scratch.page.record.fill_with(|| rng.uniform());
                rng.fill(&plan.draws, &mut scratch.page.draws);
                for people in [0..page % PAGE, page % PAGE..PAGE] {
                    fast.take_page(plan, &mut scratch, people, &mut None).unwrap();
                }
                plain.take_each(&scratch.page, &mut scratch.person, 0..PAGE, &mut None).unwrap();
                plain.people += PAGE as u64;
            }
            let [fast, plain] = [fast, plain].map(|pass| match &pass.analyst.chains[..] {
                [Chain::Adaptive(collection)] => format!("{:?}", collection.history.tallies),
                _ => unreachable!("these models have one self-tuning chain"),
            });
            assert!(fast == plain, "{:?}", plan.spec);
        }
    }
}
