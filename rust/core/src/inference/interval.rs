//! Confidence intervals by each method.

use serde::{Deserialize, Serialize};

use super::bootstrap::{self, Multiplier, Resampling};
use super::{Estimate, self_normalized};
use crate::error::ensure;
use crate::linalg::Vector;
use crate::order::STRETCH;
use crate::settings::Plan;
use crate::special::{normal_cdf, student_critical};
use crate::{Result, limits};

/// How an interval is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// The multiplier block bootstrap.
    #[default]
    BlockBootstrap,
    /// Batch means. It needs the paper's step rule.
    BatchMeans,
    /// Self-normalisation. It needs the paper's step rule.
    SelfNormalized,
    /// Ĝ⁻¹ŜĜ⁻¹/n. It needs the self-tuning rule, which measures G.
    Plugin,
}

/// The options of a confidence interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Interval {
    /// Between 0 and 1.
    pub confidence_level: f64,
    /// How it is found.
    pub method: Method,
    /// The number of bootstrap replicates.
    pub n_resamples: usize,
    /// The law of the bootstrap's multipliers.
    pub multiplier: Multiplier,
    /// Whether the level holds for all parameters at once.
    pub simultaneous: bool,
}

impl Default for Interval {
    fn default() -> Self {
        Self {
            confidence_level: 0.95,
            method: Method::BlockBootstrap,
            n_resamples: 9999,
            multiplier: Multiplier::Uniform,
            simultaneous: false,
        }
    }
}

/// An interval that suits a plan, with the constants that all its runs share.
pub(crate) struct Request {
    pub interval: Interval,
    /// The chance that one interval misses. Only the bootstrap does better than Bonferroni.
    alpha: f64,
    /// The critical value of batch means or self-normalisation.
    critical: f64,
}

impl Request {
    pub fn new(interval: Interval, plan: &Plan) -> Result<Self> {
        let dim = plan.names.len();
        limits::check_probability("confidence_level", interval.confidence_level)?;
        bootstrap::check_resamples(interval.n_resamples, dim)?;
        match (interval.method, plan.settings.step) {
            (Method::BlockBootstrap, _) => {}
            (Method::Plugin, step) => {
                ensure!(
                    step.is_none(),
                    "method 'plugin' needs step='auto', which measures the slope: under \
                     PolynomialStep use 'block_bootstrap', 'batch_means' or 'self_normalized'"
                );
            }
            (_, step) => {
                ensure!(
                    step.is_some(),
                    "methods 'batch_means' and 'self_normalized' need step=PolynomialStep(): \
                     under step='auto' use 'block_bootstrap' or 'plugin'"
                );
            }
        }
        let is_split = interval.simultaneous && interval.method != Method::BlockBootstrap;
        let alpha = (1.0 - interval.confidence_level) / if is_split { dim as f64 } else { 1.0 };
        let critical = match interval.method {
            Method::SelfNormalized => self_normalized::critical_value(alpha),
            _ => student_critical(alpha, f64::INFINITY),
        };
        Ok(Self { interval, alpha, critical })
    }

    /// The ends of each parameter's interval, less its estimate.
    pub fn offsets(&self, parts: &[Estimate], resampling: &Resampling) -> Result<Vec<[f64; 2]>> {
        let rival = |part: &Estimate, which: usize| match &part.rivals {
            Some(variances) => variances[which].map(|variance| self.critical * variance.sqrt()),
            None => Vector::repeat(part.params.len(), f64::INFINITY),
        };
        let margins: Vec<Vector> = match self.interval.method {
            Method::BlockBootstrap => return self.bootstrap(parts, resampling),
            Method::BatchMeans => parts.iter().map(|part| rival(part, 0)).collect(),
            Method::SelfNormalized => parts.iter().map(|part| rival(part, 1)).collect(),
            Method::Plugin => parts.iter().map(|part| part.margins(self.alpha)).collect(),
        };
        Ok(margins.iter().flatten().map(|&margin| [-margin, margin]).collect())
    }

    fn bootstrap(&self, parts: &[Estimate], resampling: &Resampling) -> Result<Vec<[f64; 2]>> {
        let mut replicates = Estimate::replicates(parts, resampling)?;
        let parameters =
            || parts.iter().flat_map(|part| (0..part.params.len()).map(move |j| (part, j)));
        let deviations: Vec<f64> =
            parameters().map(|(part, j)| part.blocks.row(j).norm()).collect();
        let joint = self.interval.simultaneous.then(|| {
            if !bootstrap::resolves(resampling.count, self.alpha) {
                return Ok(student_critical(self.alpha / deviations.len() as f64, f64::INFINITY));
            }
            let mut largest = vec![0.0f64; resampling.count];
            for (row, deviation) in replicates.chunks(resampling.count).zip(&deviations) {
                for (largest, row) in largest.chunks_mut(STRETCH).zip(row.chunks(STRETCH)) {
                    for (most, value) in largest.iter_mut().zip(row) {
                        *most = most.max(value.abs() / deviation);
                    }
                    resampling.progress.check()?;
                }
            }
            bootstrap::quantile(&mut largest, 1.0 - self.alpha, resampling.progress)
        });
        let joint = joint.transpose()?;
        let alpha = joint.map_or(self.alpha, |critical| 2.0 * normal_cdf(-critical));
        let rows = replicates.chunks_mut(resampling.count).zip(deviations).zip(parameters());
        let offsets = rows.map(|((row, deviation), (part, j))| {
            resampling.progress.check()?;
            let ends = match joint {
                _ if part.is_unbounded() => [f64::NEG_INFINITY, f64::INFINITY],
                Some(critical) => [-critical * deviation, critical * deviation],
                None => bootstrap::percentile_offsets(row, alpha, resampling.progress)?,
            };
            // The replicates take the slope as known. Its error widens them as t widens z.
            let widening =
                student_critical(alpha, part.freedom(j)) / student_critical(alpha, f64::INFINITY);
            Ok(ends.map(|end| end * widening.max(1.0)))
        });
        offsets.collect()
    }
}

impl Estimate {
    /// The replicates of each parameter in turn. The parts have independent multipliers.
    pub fn replicates(parts: &[Self], resampling: &Resampling) -> Result<Vec<f64>> {
        bootstrap::check_resamples(
            resampling.count,
            parts.iter().map(|part| part.params.len()).sum(),
        )?;
        let mut all = Vec::new();
        for (k, part) in parts.iter().enumerate() {
            let mut rows =
                resampling.for_part(k).replicates(part.blocks.as_slice(), part.params.len())?;
            // Most models have one part, and a copy of its replicates could take 800 MB.
            if k == 0 { all = rows } else { all.append(&mut rows) }
        }
        Ok(all)
    }
}
