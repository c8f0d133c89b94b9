//! A fit of records that one party holds, in chunks.

use std::sync::{Arc, OnceLock};

use super::pass::Pass;
use super::{Data, Fit, Records, serde_as_checkpoint};
use crate::analyst::adaptive::Demand;
use crate::analyst::{Analyst, Plan, Settings, Spec};
use crate::storage::{Saved, v2};
use crate::support::{Progress, Result, Seed};

/// A fit that takes its rows in chunks, in the order given, and never needs to know how many.
#[derive(Clone)]
pub struct Stream {
    pass: Pass,
    /// A seeded stream is repeatable by design, so its seed is saved. Secure noise has no state
    /// between calls.
    seed: Option<Seed>,
    /// A note for the caller, kept in checkpoints: whether it drops rows with missing values.
    pub omits_missing: bool,
    settings: OnceLock<Settings>,
}

impl Stream {
    /// [`Self::new_with`] for the closed [`Settings`].
    pub fn new(settings: Settings, seed: Option<Seed>) -> Result<Self> {
        Self::new_with(settings.into(), seed)
    }

    /// A stream with no rows yet. Without a seed the noise is secure.
    pub fn new_with(spec: Spec, seed: Option<Seed>) -> Result<Self> {
        let pass = Pass::new(Analyst::new(Arc::new(Plan::new(spec)?), None, Demand::IN_MEMORY)?);
        Ok(Self { pass, seed, omits_missing: false, settings: OnceLock::new() })
    }

    /// What is estimated, and how.
    pub fn spec(&self) -> &Spec {
        &self.pass.analyst.plan.spec
    }

    /// As much of [`Self::spec`] as the closed type can say.
    pub fn settings(&self) -> &Settings {
        self.settings.get_or_init(|| Settings::nearest(self.spec()))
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
    pub fn updated(&self, data: Data, names: &[String], progress: &Progress) -> Result<Self> {
        self.updated_with(data, names, progress)
    }

    /// [`Self::updated`] for any [`Records`].
    pub fn updated_with<'a>(
        &self,
        records: impl Into<Records<'a>>,
        names: &[String],
        progress: &Progress,
    ) -> Result<Self> {
        let mut pass = self.pass.clone();
        let columns = self.spec().model.covariates().unwrap_or_default();
        if columns.iter().zip(names).any(|(column, _)| column.name.is_none()) {
            let spec =
                Spec { model: self.spec().model.clone().named(names), ..self.spec().clone() };
            let mechanism = pass.analyst.plan.mechanism.name();
            pass.analyst.plan = Arc::new(Plan::with_mechanism(spec, Some(mechanism))?);
        }
        records.into().feed(&mut pass, None, self.seed.as_ref(), progress)?;
        Ok(Self { pass, settings: OnceLock::new(), ..*self })
    }

    /// The estimates so far.
    pub fn result(&self) -> Result<Fit> {
        Fit::new(self.pass.analyst.clone(), self.seed.is_some(), &Progress::attending())
    }

    /// A checkpoint.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let (analyst, batch) = (v2::Analyst::of(&self.pass.analyst), self.pass.saved_batch()?);
        v2::Stream { analyst, batch, seed: self.seed, omits_missing: self.omits_missing }.to_bytes()
    }

    /// Read a checkpoint.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::restore(v2::Stream::from_bytes(bytes)?)
    }

    fn restore(v2::Stream { analyst, batch, seed, omits_missing }: v2::Stream) -> Result<Self> {
        let pass = Pass::resume(analyst.restore()?, batch)?;
        Ok(Self { pass, seed, omits_missing, settings: OnceLock::new() })
    }
}

serde_as_checkpoint!(Stream, v2::Stream);
