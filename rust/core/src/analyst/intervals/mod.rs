//! Confidence intervals, by each method.

pub(crate) mod anytime;
mod bootstrap;
pub(super) mod exact;
pub(super) mod levels;
mod percentile;
mod stored;

pub use bootstrap::{Multiplier, Resampling};
pub use percentile::percentile_interval;
pub(crate) use percentile::replicates;
use serde::{Deserialize, Serialize};
pub use stored::PathBootstrap;

use super::paper::self_normalized;
use super::{Estimate, Findings, Plan};
use crate::support::linalg::Vector;
use crate::support::special::student_critical;
use crate::support::{Progress, Result, Seed, ensure, limits};

/// How an interval is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MethodSpec {
    /// The multiplier block bootstrap.
    #[default]
    BlockBootstrap,
    /// Batch means. It needs the paper's step rule.
    BatchMeans,
    /// Self-normalisation. It needs the paper's step rule.
    SelfNormalized,
    /// Ĝ⁻¹ŜĜ⁻¹/n. It needs a self-tuning rule, which measures G.
    Plugin,
    /// Proved at every n and at all looks at once. It needs a quantile or a mean, self-tuned.
    Exact,
}

/// The options of a confidence interval. Start from the default and set the fields that differ.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct IntervalSpec {
    /// Between 0 and 1.
    pub confidence_level: f64,
    /// How it is found.
    pub method: MethodSpec,
    /// The number of bootstrap replicates.
    pub n_resamples: usize,
    /// The law of the bootstrap's multipliers.
    pub multiplier: Multiplier,
    /// Whether the level holds for all parameters at once.
    pub simultaneous: bool,
    /// Whether the level holds at all looks at once.
    pub anytime: bool,
    /// Make new blocks of this many steps, in place of the run's own.
    pub block_length: Option<u64>,
}

impl Default for IntervalSpec {
    fn default() -> Self {
        Self {
            confidence_level: 0.95,
            method: MethodSpec::BlockBootstrap,
            n_resamples: 9999,
            multiplier: Multiplier::Uniform,
            simultaneous: false,
            anytime: false,
            block_length: None,
        }
    }
}

/// An interval that suits a plan, with the constants that all its runs share.
pub(crate) struct Request {
    pub interval: IntervalSpec,
    /// The chance that one interval misses. Only the bootstrap does better than Bonferroni.
    alpha: f64,
    /// The critical value of batch means or self-normalisation.
    critical: f64,
}

impl Request {
    pub fn new(interval: IntervalSpec, plan: &Plan) -> Result<Self> {
        let dim = plan.names.len();
        limits::check_probability("confidence_level", interval.confidence_level)?;
        bootstrap::check_resamples(interval.n_resamples, dim)?;
        if let Some(length) = interval.block_length {
            limits::check_count("block_length", length, 1, limits::PEOPLE)?;
        }
        let is_paper = plan.spec.step.is_some();
        match interval.method {
            MethodSpec::BlockBootstrap => {}
            MethodSpec::Exact => exact::check(plan)?,
            MethodSpec::Plugin => {
                ensure!(
                    !is_paper,
                    "method 'plugin' needs step='auto', which measures the slope: under \
                     PolynomialStep use 'block_bootstrap', 'batch_means' or 'self_normalized'"
                );
            }
            MethodSpec::BatchMeans | MethodSpec::SelfNormalized => {
                ensure!(
                    is_paper,
                    "methods 'batch_means' and 'self_normalized' need step=PolynomialStep(): \
                     under step='auto' use 'block_bootstrap' or 'plugin'"
                );
            }
        }
        let is_split = interval.simultaneous && interval.method != MethodSpec::BlockBootstrap;
        let alpha = (1.0 - interval.confidence_level) / if is_split { dim as f64 } else { 1.0 };
        let critical = match interval.method {
            MethodSpec::SelfNormalized => self_normalized::critical_value(alpha),
            _ => student_critical(alpha, f64::INFINITY),
        };
        Ok(Self { interval, alpha, critical })
    }

    /// The ends of each parameter's interval. `seed` and `threads` are the bootstrap's.
    pub fn ends(
        &self,
        findings: Findings,
        seed: Seed,
        threads: Option<usize>,
        progress: &Progress,
    ) -> Result<Vec<[f64; 2]>> {
        let symmetric = |margins: &dyn Fn(&Estimate) -> Vector| -> Vec<[f64; 2]> {
            let margins: Vec<_> = findings.parts.iter().map(margins).collect();
            margins.iter().flatten().map(|&margin| [-margin, margin]).collect()
        };
        let scaled = |part: &Estimate, variances: &Option<Vector>| match variances {
            Some(variances) => variances.map(|variance| self.critical * variance.sqrt()),
            None => Vector::repeat(part.params.len(), f64::INFINITY),
        };
        let offsets = match self.interval.method {
            MethodSpec::BlockBootstrap => {
                let IntervalSpec { n_resamples: count, multiplier, simultaneous, .. } =
                    self.interval;
                let resampling = Resampling { count, multiplier, seed, threads, progress };
                percentile::offsets(findings, self.alpha, simultaneous, &resampling)?
            }
            MethodSpec::BatchMeans => symmetric(&|part| scaled(part, &part.batch_means_variance)),
            MethodSpec::SelfNormalized => {
                symmetric(&|part| scaled(part, &part.self_normalized_variance))
            }
            MethodSpec::Plugin => symmetric(&|part| part.margins(self.alpha)),
            MethodSpec::Exact => {
                let ends = exact::ends(findings, self.alpha, progress)?;
                return Ok(levels::within_bounds(findings, ends));
            }
        };
        let widening = if self.interval.anytime {
            anytime::widening(self.alpha, findings.people)
        } else {
            1.0
        };
        let around = |((part, j), offsets): ((&Estimate, usize), [f64; 2])| {
            let end = |offset: f64| part.params[j] + widening * offset;
            offsets.map(|offset| if offset.is_finite() { end(offset) } else { offset })
        };
        let ends: Vec<_> = findings.parameters().zip(offsets).map(around).collect();
        Ok(levels::within_bounds(findings, levels::sorted_ends(findings, &ends)))
    }
}
