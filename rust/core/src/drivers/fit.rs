//! A fit of records that one party holds, all at once.

use std::sync::Arc;

use super::custom::{self, VectorizedGradient};
use super::pass::Pass;
use super::{Fit, shuffled};
use crate::analyst::adaptive::Demand;
use crate::analyst::{Analyst, Plan, Settings, Spec};
use crate::model::CustomGradient;
use crate::person::SecureNoise;
use crate::support::random::{Noise, Purpose, entropy};
use crate::support::rows::{self, Column};
use crate::support::simd::{Lanes, PAGE};
use crate::support::{Progress, Result, Seed, ensure};

/// Records, and what is needed to go through them.
pub struct Data<'a> {
    /// One for each covariate, then the outcome. A category is given as the index of its level.
    pub columns: &'a [&'a dyn Column],
    /// The gradient of a custom model.
    pub gradient: Option<CustomGradient<'a>>,
}

impl<'a> Data<'a> {
    /// The records of a built-in model.
    pub fn new(columns: &'a [&'a dyn Column]) -> Self {
        Self { columns, gradient: None }
    }
}

/// [`Data`], which cannot grow, with the forms of gradient that came later.
pub struct Records<'a> {
    data: Data<'a>,
    vectorized: Option<VectorizedGradient<'a>>,
}

impl<'a> From<Data<'a>> for Records<'a> {
    fn from(data: Data<'a>) -> Self {
        Self { data, vectorized: None }
    }
}

impl<'a> Records<'a> {
    /// The records of a custom model whose gradient takes many people at once.
    pub fn vectorized(columns: &'a [&'a dyn Column], gradient: VectorizedGradient<'a>) -> Self {
        Self { data: Data::new(columns), vectorized: Some(gradient) }
    }

    /// Give a pass these `columns`, or else all its own rows in order.
    pub(super) fn feed(
        &mut self,
        pass: &mut Pass,
        columns: Option<&[&dyn Column]>,
        seed: Option<&Seed>,
        progress: &Progress,
    ) -> Result<()> {
        let columns = columns.unwrap_or(self.data.columns);
        match &mut self.vectorized {
            Some(gradient) => custom::feed(pass, columns, gradient, seed, progress),
            None => pass.feed(columns, &mut self.data.gradient, seed, progress),
        }
    }
}

/// [`fit_with`] for the closed [`Settings`].
pub fn fit(
    settings: Settings,
    data: Data,
    shuffle: bool,
    seed: Option<Seed>,
    progress: &Progress,
) -> Result<Fit> {
    fit_with(settings.into(), data, shuffle, seed, progress)
}

/// Estimate a model from one private report for each row.
///
/// Without a seed the noise is secure. Rows after the last whole batch are left out.
pub fn fit_with<'a>(
    spec: Spec,
    records: impl Into<Records<'a>>,
    shuffle: bool,
    seed: Option<Seed>,
    progress: &Progress,
) -> Result<Fit> {
    let plan = Arc::new(Plan::new(spec)?);
    let mut records = records.into();
    let columns = records.data.columns;
    let (count, size) = (rows::check(columns, plan.width())? as u64, plan.spec.batch_size);
    ensure!(
        count >= size,
        "the data must have at least {size} row(s), which is batch_size, got {count}"
    );
    let mut pass = Pass::new(Analyst::new(plan, Some(count), Demand::IN_MEMORY)?);
    // A custom gradient stays on the caller's thread.
    let threads = pass.analyst.plan.models[0].is_custom().then_some(1);
    let mut take =
        |columns: &[&dyn Column]| records.feed(&mut pass, Some(columns), seed.as_ref(), progress);
    if shuffle {
        let order =
            seed.map_or_else(|| entropy().map(Seed), |seed| Ok(seed.child(Purpose::Shuffle, 0)))?;
        shuffled::visit(columns, &order, threads, take)?;
    } else {
        take(columns)?;
    }
    Fit::new(pass.analyst, seed.is_some(), progress)
}

/// The draws of the first `people` people of a seeded fit, person after person, so that another
/// implementation can replay it.
#[doc(hidden)]
pub fn seeded_draws_with(spec: Spec, seed: Seed, people: usize) -> Result<Vec<Vec<f64>>> {
    let (kinds, mut noise) = (Plan::new(spec)?.draws, SecureNoise::new(Some(&seed), 0)?);
    let mut page = vec![Lanes::<PAGE>::ZERO; kinds.len()];
    let draws = |person: usize| {
        if person.is_multiple_of(PAGE) {
            noise.fill(&kinds, &mut page);
        }
        page.iter().map(|draw| draw[person % PAGE]).collect()
    };
    Ok((0..people).map(draws).collect())
}

/// [`seeded_draws_with`] for the closed [`Settings`].
#[doc(hidden)]
pub fn seeded_draws(settings: Settings, seed: Seed, people: usize) -> Result<Vec<Vec<f64>>> {
    seeded_draws_with(settings.into(), seed, people)
}
