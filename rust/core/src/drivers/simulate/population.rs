//! Where simulated people come from.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::law::{Law, Truncation};
use super::quadrature::average;
use crate::analyst::Plan;
use crate::model::AnyLoss;
use crate::support::ensure;
use crate::support::random::FastRng;
use crate::support::rows::{self, Column, Source};
use crate::support::simd::{Lanes, PAGE, lanes, math};
use crate::support::{Progress, Result, limits};

/// A source of records whose truth is known. Coefficients have the intercept first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
#[allow(missing_docs)]
pub enum Population {
    /// One variable.
    Values { law: Law },
    /// y = coef · (1, x) + noise.
    Linear { coef: Vec<f64>, covariates: Vec<Law>, noise: Law },
    /// y is 1 with log odds coef · (1, x).
    Logistic { coef: Vec<f64>, covariates: Vec<Law> },
    /// Given rows, drawn with replacement. A regression needs its `truth`.
    Empirical { truth: Option<Vec<f64>> },
}

/// A checked population, ready to draw from.
pub(super) enum Sampler<'a> {
    /// One variable is a regression without covariates. No noise means a logistic outcome.
    Laws {
        coef: Vec<f64>,
        covariates: Vec<(Law, Truncation)>,
        noise: Option<(Law, Truncation)>,
    },
    Rows(&'a [&'a dyn Column]),
    /// One column, sorted, with the running sums of its values less their median.
    Sorted {
        values: Vec<f64>,
        sums: Vec<f64>,
    },
}

impl<'a> Sampler<'a> {
    pub fn new(
        population: &Population,
        rows: &'a [&'a dyn Column],
        plan: &Plan,
        progress: &Progress,
    ) -> Result<Self> {
        let (model, width) = (&plan.models[0], plan.width());
        ensure!(!model.is_custom(), "simulate cannot run a Custom model: call fit in a loop");
        let (coef, covariates, noise) = match population {
            Population::Empirical { .. } => return Self::empirical(rows, width, progress),
            Population::Values { law } => (&[0.0][..], &[][..], Some(law)),
            Population::Linear { coef, covariates, noise } => {
                (&coef[..], &covariates[..], Some(noise))
            }
            Population::Logistic { coef, covariates } => (&coef[..], &covariates[..], None),
        };
        ensure!(
            covariates.len() + 1 == width && coef.len() == width,
            "the model has {} covariate(s), but the population has {}",
            width - 1,
            covariates.len()
        );
        ensure!(
            !model.design.features.iter().any(|feature| feature.is_dummy()),
            "a model with categories needs an Empirical population"
        );
        ensure!(
            noise.is_none() == matches!(model.loss, AnyLoss::Logistic(_)),
            "a LogisticRegression needs a Logistic population, and no other model takes one"
        );
        coef.iter().try_for_each(|&value| limits::check_finite("coef", value))?;
        covariates.iter().chain(noise).try_for_each(Law::check)?;
        let ready = |law: &Law| (*law, law.truncation());
        Ok(Self::Laws {
            coef: coef.to_vec(),
            covariates: covariates.iter().map(ready).collect(),
            noise: noise.map(ready),
        })
    }

    fn empirical(rows: &'a [&'a dyn Column], width: usize, progress: &Progress) -> Result<Self> {
        let count = rows::check(rows, width)?;
        ensure!(count > 0, "an Empirical population must have at least one row");
        let mut values = vec![0.0; count];
        for (j, column) in rows.iter().enumerate() {
            column.read(0, &mut values);
            ensure!(
                values.iter().all(|value| value.is_finite()),
                "an Empirical population must be finite, but column {j} is not"
            );
            progress.check()?;
        }
        if width > 1 {
            return Ok(Self::Rows(rows));
        }
        values.sort_unstable_by(f64::total_cmp);
        // Summing outward from the median keeps an outlier out of the sums that are used.
        let (middle, mut sums) = (count / 2, vec![0.0; count + 1]);
        for k in middle..count {
            sums[k + 1] = sums[k] + (values[k] - values[middle]);
        }
        for k in (0..middle).rev() {
            sums[k] = sums[k + 1] - (values[k] - values[middle]);
        }
        Ok(Self::Sorted { values, sums })
    }

    /// Whether it is one variable, whose distribution function [`Self::share_below`] gives.
    pub fn knows_shares(&self) -> bool {
        match self {
            Self::Laws { coef, noise, .. } => coef[..] == [0.0] && noise.is_some(),
            other => matches!(other, Self::Sorted { .. }),
        }
    }

    /// The share of outcomes at most `x` after dithering by `width`. For a regression that is the
    /// share of its noise, and it is NaN if the population does not say.
    pub fn share_below(&self, x: f64, width: Option<f64>) -> f64 {
        self.share_within(x, width, f64::EPSILON / 2.0)
    }

    /// The same, with a tolerance for the integral that a dither needs.
    pub fn share_within(&self, x: f64, width: Option<f64>, tolerance: f64) -> f64 {
        match self {
            Self::Laws { noise: Some((law, cut)), .. } => match width {
                None => law.cdf(cut, x),
                Some(width) => {
                    average(|x| law.cdf(cut, x), [x - width / 2.0, x + width / 2.0], tolerance)
                }
            },
            Self::Sorted { values, sums } => {
                let radius = width.unwrap_or(0.0) / 2.0;
                let [all, some] = [x - radius, x + radius]
                    .map(|end| values.partition_point(|&value| value <= end));
                let (count, offset) = ((some - all) as f64, x + radius - values[values.len() / 2]);
                let partly = if some > all {
                    (count * offset - (sums[some] - sums[all])) / (2.0 * radius)
                } else {
                    0.0
                };
                (all as f64 + partly.clamp(0.0, count)) / values.len() as f64
            }
            _ => f64::NAN,
        }
    }

    /// Draw `L` people.
    #[inline(always)]
    pub fn sample<const L: usize>(&self, rng: &mut FastRng<L>, record: &mut [Lanes<L>]) {
        match self {
            Self::Laws { coef, covariates, noise } => {
                // One loop draws the noise too, so that the laws are compiled once.
                let mut y = Lanes::<L>::splat(coef[0]);
                let laws = covariates.iter().chain(noise).zip(coef[1..].iter().chain(&[1.0]));
                for (x, ((law, cut), slope)) in record.iter_mut().zip(laws) {
                    *x = law.sample(cut, rng);
                    y = lanes!(|i| x[i].mul_add(*slope, y[i]));
                }
                if noise.is_none() {
                    let (u, chance) = (rng.uniform(), math::logistic(&y));
                    y = lanes!(|i| math::select(u[i] < chance[i], 1.0, 0.0));
                }
                record[covariates.len()] = y;
            }
            Self::Rows(columns) => gather(columns, rng, record),
            Self::Sorted { values, .. } => gather(&[values], rng, record),
        }
    }
}

#[inline(always)]
fn gather<const L: usize>(columns: &[&dyn Column], rng: &mut FastRng<L>, record: &mut [Lanes<L>]) {
    let (words, count) = (rng.words(), columns[0].rows() as u128);
    let rows = lanes!(|i| ((u128::from(words[i]) * count) >> 64) as usize);
    for (column, values) in columns.iter().zip(record) {
        column.gather(&rows[..], &mut values[..]);
    }
}

/// One run's people, a page at a time.
pub(super) struct Crowd<'a> {
    pub sampler: &'a Sampler<'a>,
    pub rng: FastRng<PAGE>,
}

impl Source for Crowd<'_> {
    #[inline(always)]
    fn fill(&mut self, _: Range<usize>, record: &mut [Lanes<PAGE>]) -> Result<()> {
        self.sampler.sample(&mut self.rng, record);
        Ok(())
    }
}
