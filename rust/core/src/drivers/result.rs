//! The outcome of a run: estimates, intervals and tests, all from private reports alone.

use std::sync::OnceLock;

use crate::analyst::intervals::{self, IntervalSpec, MethodSpec, Request, Resampling};
use crate::analyst::paper::AveragedPath;
use crate::analyst::{
    Analyst, Chain, Estimate, Findings, Interval, Settings, Spec, TTest, WaldTest,
};
use crate::protocol::{Clipping, MechanismKind, MechanismSpec};
use crate::storage::{Saved, damaged, v2};
use crate::support::rows::Column;
use crate::support::{Progress, Result, Seed, ensure, invalid, limits};

/// Estimates and their uncertainty. It holds nothing from the records except their number, and
/// sums of covariates that were declared public.
#[derive(Clone, Debug)]
pub struct Fit {
    analyst: Analyst,
    /// One for each chain.
    parts: Vec<Estimate>,
    seeded: bool,
    settings: OnceLock<Settings>,
}

impl Fit {
    pub(crate) fn new(analyst: Analyst, seeded: bool, progress: &Progress) -> Result<Self> {
        let needed = match analyst.plan.spec.batch_size {
            1 => "one report".to_owned(),
            size => format!("{size} reports, which is batch_size"),
        };
        ensure!(analyst.people() > 0, "there is no result yet: it needs at least {needed}");
        progress.check()?;
        let parts = analyst.estimates(None, progress)?;
        Ok(Self { analyst, parts, seeded, settings: OnceLock::new() })
    }

    fn findings(&self) -> Findings<'_> {
        self.analyst.findings(&self.parts)
    }

    /// What was estimated, and how.
    pub fn spec(&self) -> &Spec {
        &self.analyst.plan.spec
    }

    /// As much of [`Self::spec`] as the closed type can say.
    pub fn settings(&self) -> &Settings {
        self.settings.get_or_init(|| Settings::nearest(self.spec()))
    }

    /// The mechanism that made the latest reports.
    pub fn mechanism_spec(&self) -> MechanismSpec {
        self.analyst.round(0).map_or(&self.analyst.plan.mechanism, |round| &round.mechanism).name()
    }

    /// [`Self::mechanism_spec`] in the closed list, where `bins` counts as randomized response.
    pub fn mechanism(&self) -> MechanismKind {
        self.analyst.plan.mechanism.kind()
    }

    /// What a robust regression has learnt.
    pub fn clipping(&self) -> Option<Clipping> {
        self.analyst.round(0)?.learnt_clipping(self.spec().robust)
    }

    /// The number of people.
    pub fn people(&self) -> u64 {
        self.analyst.people()
    }

    /// Whether the noise came from a seed.
    pub fn is_seeded(&self) -> bool {
        self.seeded
    }

    /// The estimates, in the data's units.
    pub fn params(&self) -> Vec<f64> {
        self.findings().params()
    }

    /// Their covariance, row after row.
    pub fn covariance(&self) -> Vec<f64> {
        self.findings().stacked(|part| &part.covariance).data.into()
    }

    /// The terms that the bootstrap multiplies, block after block.
    pub fn blocks(&self) -> Vec<f64> {
        self.findings().stacked(|part| &part.blocks).data.into()
    }

    /// The reasons why the intervals may not cover.
    pub fn warnings(&self) -> Vec<String> {
        self.findings().warnings()
    }

    /// [`Self::conf_int_with`] for the closed [`Interval`].
    pub fn conf_int(
        &self,
        interval: Interval,
        seed: Seed,
        progress: &Progress,
    ) -> Result<Vec<[f64; 2]>> {
        self.conf_int_with(interval.into(), seed, progress)
    }

    /// The ends of each parameter's interval. `seed` is for the bootstrap's multipliers.
    pub fn conf_int_with(
        &self,
        interval: IntervalSpec,
        seed: Seed,
        progress: &Progress,
    ) -> Result<Vec<[f64; 2]>> {
        let request = Request::new(interval, &self.analyst.plan)?;
        if interval.block_length.is_none() {
            return request.ends(self.findings(), seed, None, progress);
        }
        ensure!(
            interval.method == MethodSpec::BlockBootstrap,
            "block_length is an option of method 'block_bootstrap' alone"
        );
        let parts = self.analyst.estimates(interval.block_length, progress)?;
        request.ends(self.analyst.findings(&parts), seed, None, progress)
    }

    /// The running mean of the iterates at a few thousand steps, under the paper's rule.
    pub fn path(&self) -> Result<AveragedPath> {
        let snapshots = |chain: &Chain| match chain {
            Chain::Paper(path) => Ok(path.averages.path(0)),
            _ => Err(invalid!(
                "only step=PolynomialStep() has a path of iterates: step='auto' asks in rounds"
            )),
        };
        let levels = self.analyst.chains.iter().map(snapshots).collect::<Result<Vec<_>>>()?;
        Ok(AveragedPath::of(&levels))
    }

    /// The centred bootstrap replicates of each parameter in turn.
    pub fn replicates(&self, resampling: &Resampling) -> Result<Vec<f64>> {
        intervals::replicates(&self.parts, resampling)
    }

    /// Test R·θ = q, for the matrix R given row after row.
    pub fn wald_test(&self, r: &[f64], q: &[f64]) -> Result<WaldTest> {
        self.findings().wald_test(r, q)
    }

    /// Test r·θ = q.
    pub fn t_test(&self, r: &[f64], q: f64) -> Result<TTest> {
        self.findings().t_test(r, q)
    }

    /// Test each parameter against zero.
    pub fn t_tests(&self) -> Vec<TTest> {
        self.findings().t_tests()
    }

    /// A regression's fitted value at each of `count` rows, then the ends of its interval.
    pub fn predict(
        &self,
        columns: &[&dyn Column],
        count: usize,
        level: f64,
        progress: &Progress,
    ) -> Result<Vec<[f64; 3]>> {
        self.findings().predict(columns, count, level, progress)
    }

    /// For each parameter, points along the run: the people so far, the estimate and its interval.
    pub fn trace(&self, level: f64) -> Result<Vec<Vec<[f64; 4]>>> {
        limits::check_probability("confidence_level", level)?;
        let people_per_step = (self.spec().batch_size * self.parts.len() as u64) as f64;
        let mut traces = Vec::new();
        for (chain, part) in self.parts.iter().enumerate() {
            let points = self.analyst.trace(chain, 1.0 - level, &Progress::attending())?;
            traces.extend((0..part.params.len()).map(|j| {
                let rows = points
                    .iter()
                    .map(|point| (point.steps as f64, point.params[j], point.margins[j]));
                rows.map(|(steps, value, margin)| {
                    [steps * people_per_step, value, value - margin, value + margin]
                })
                .collect()
            }));
        }
        Ok(traces)
    }

    /// A checkpoint.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let estimates = self.parts.iter().map(v2::Estimate::of).collect();
        v2::Fit { analyst: v2::Analyst::of(&self.analyst), estimates, seeded: self.seeded }
            .to_bytes()
    }

    /// Read a checkpoint.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let v2::Fit { analyst, estimates, seeded } = v2::Fit::from_bytes(bytes)?;
        let analyst = analyst.restore()?;
        let (chains, dim) = (analyst.chains.len(), analyst.plan.names.len());
        let parts: Option<Vec<_>> =
            estimates.into_iter().map(|part| part.restore(dim / chains)).collect();
        let parts = parts.filter(|parts| parts.len() == chains && analyst.people() > 0);
        let parts = parts.ok_or_else(|| damaged("its estimates do not fit its settings"))?;
        Ok(Self { analyst, parts, seeded, settings: OnceLock::new() })
    }
}
