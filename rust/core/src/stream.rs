//! Fits of records that one party holds: all at once, or in chunks.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::estimator::Estimator;
use crate::model::CustomGradient;
use crate::pass::Pass;
use crate::random::{Noise, Purpose, SecureNoise, entropy};
use crate::rows::{self, Column, Rows};
use crate::settings::Plan;
use crate::simd::{Lanes, PAGE, Simd};
use crate::{Fit, Progress, Result, Seed, Settings, checkpoint, limits, shuffled};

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

/// Give a pass some more rows, in order.
fn feed(
    pass: &mut Pass,
    columns: &[&dyn Column],
    gradient: &mut Option<CustomGradient>,
    seed: Option<&Seed>,
    progress: &Progress,
) -> Result<()> {
    let count = rows::check(columns, pass.estimator.plan.width())? as u64;
    limits::check_count("the number of rows", pass.people + count, 0, limits::PEOPLE)?;
    let (mut source, mut noise) = (Rows { columns, next: 0 }, SecureNoise::new(seed, pass.people)?);
    Simd::widest().run(
        #[inline(always)]
        || pass.run(count, &mut source, &mut noise, gradient, progress),
    )
}

/// Estimate a model from one private report for each row.
///
/// Without a seed the noise is secure. Rows after the last whole batch are left out.
pub fn fit(
    settings: Settings,
    data: Data,
    shuffle: bool,
    seed: Option<Seed>,
    progress: &Progress,
) -> Result<Fit> {
    let plan = Arc::new(Plan::try_from(settings)?);
    let (count, size) = (rows::check(data.columns, plan.width())? as u64, plan.settings.batch_size);
    ensure!(
        count >= size,
        "the data must have at least {size} row(s), which is batch_size, got {count}"
    );
    let (mut pass, mut gradient) = (Pass::new(Estimator::new(plan, Some(count))?), data.gradient);
    // A custom gradient stays on the caller's thread.
    let threads = gradient.is_some().then_some(1);
    let mut take =
        |columns: &[&dyn Column]| feed(&mut pass, columns, &mut gradient, seed.as_ref(), progress);
    if shuffle {
        let order =
            seed.map_or_else(|| entropy().map(Seed), |seed| Ok(seed.child(Purpose::Shuffle, 0)))?;
        shuffled::visit(data.columns, &order, threads, take)?;
    } else {
        take(data.columns)?;
    }
    Fit::new(pass.estimator, seed.is_some(), progress)
}

/// The draws of the first `people` people of a seeded fit, person after person, so that another
/// implementation can replay it.
pub fn seeded_draws(settings: Settings, seed: Seed, people: usize) -> Result<Vec<Vec<f64>>> {
    let (kinds, mut noise) = (Plan::try_from(settings)?.draws, SecureNoise::new(Some(&seed), 0)?);
    let mut page = vec![Lanes::<PAGE>::ZERO; kinds.len()];
    let draws = |person: usize| {
        if person.is_multiple_of(PAGE) {
            noise.fill(&kinds, &mut page);
        }
        page.iter().map(|draw| draw[person % PAGE]).collect()
    };
    Ok((0..people).map(draws).collect())
}

/// A fit that takes its rows in chunks, in the order given, and never needs to know how many.
#[derive(Clone, Serialize, Deserialize)]
pub struct Stream {
    pass: Pass,
    /// A seeded stream is repeatable by design, so its seed is saved. Secure noise has no state
    /// between calls.
    seed: Option<Seed>,
    /// A note for the caller, kept in checkpoints: whether it drops rows with missing values.
    pub omits_missing: bool,
}

impl Stream {
    /// A stream with no rows yet. Without a seed the noise is secure.
    pub fn new(settings: Settings, seed: Option<Seed>) -> Result<Self> {
        let pass = Pass::new(Estimator::new(Arc::new(settings.try_into()?), None)?);
        Ok(Self { pass, seed, omits_missing: false })
    }

    /// What is estimated, and how.
    pub fn settings(&self) -> &Settings {
        &self.pass.estimator.plan.settings
    }

    /// The number of rows so far.
    pub fn people(&self) -> u64 {
        self.pass.people
    }

    /// Take a chunk, whole or not at all. Covariates that have no name yet are given `names`.
    pub fn update(&mut self, data: Data, names: &[String], progress: &Progress) -> Result<()> {
        self.updated(data, names, progress).map(|next| *self = next)
    }

    /// The stream as [`Self::update`] would leave it.
    pub fn updated(&self, mut data: Data, names: &[String], progress: &Progress) -> Result<Self> {
        let mut pass = self.pass.clone();
        let model = self.settings().model.named(names);
        if model != self.settings().model {
            pass.estimator.plan =
                Arc::new(Settings { model, ..self.settings().clone() }.try_into()?);
        }
        feed(&mut pass, data.columns, &mut data.gradient, self.seed.as_ref(), progress)?;
        Ok(Self { pass, ..*self })
    }

    /// The estimates so far.
    pub fn result(&self) -> Result<Fit> {
        Fit::new(self.pass.estimator.clone(), self.seed.is_some(), &Progress::attending())
    }

    /// A checkpoint.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let size = self.settings().batch_size;
        ensure!(
            !self.pass.holds_raw_sums(),
            "cannot save in the middle of a central batch, which has no noise yet: add {} more row(s) first",
            size - self.pass.people % size
        );
        checkpoint::write(checkpoint::Kind::Stream, self)
    }

    /// Read a checkpoint.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let stream: Self = checkpoint::read(checkpoint::Kind::Stream, bytes)?;
        stream.pass.check()?;
        Ok(stream)
    }
}
