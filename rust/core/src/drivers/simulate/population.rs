//! Where simulated people come from.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::law::{Law, Truncation};
use crate::analyst::Plan;
use crate::model::{AnyLoss, Model};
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

    /// The law of a population of one variable.
    pub fn only_law(&self) -> Option<&Law> {
        match self {
            Self::Laws { coef, noise: Some((law, _)), .. } if coef[..] == [0.0] => Some(law),
            _ => None,
        }
    }

    /// The share of outcomes at most `x` after dithering by `width`. For a regression that is the
    /// share of its noise, and it is NaN if the population does not say.
    pub fn share_below(&self, x: f64, width: Option<f64>) -> f64 {
        match self {
            Self::Laws { noise: Some((law, _)), .. } => law.mean_cdf(x, width),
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

    /// Draw `L` people. If `asked` is a quantile's model and its θ, the outcome need only be on
    /// the right side of the prediction.
    #[inline(always)]
    pub fn sample<const L: usize>(
        &self,
        rng: &mut FastRng<L>,
        record: &mut [Lanes<L>],
        asked: Option<(&Model, &[Lanes<L>])>,
    ) {
        match self {
            Self::Laws { coef, covariates, noise } => {
                let mut y = Lanes::<L>::splat(coef[0]);
                for ((x, (law, cut)), slope) in record.iter_mut().zip(covariates).zip(&coef[1..]) {
                    *x = law.sample(cut, rng, None);
                    y = lanes!(|i| x[i].mul_add(*slope, y[i]));
                }
                record[covariates.len()] = if let Some((law, cut)) = noise {
                    let mut mark = None;
                    if let Some((model, theta)) = asked {
                        let prediction = model.design.prediction(theta, record);
                        mark = Some(lanes!(|i| prediction[i] - y[i]));
                    }
                    let noise = law.sample(cut, rng, mark.as_ref());
                    lanes!(|i| y[i] + noise[i])
                } else {
                    let (u, chance) = (rng.uniform(), math::logistic(&y));
                    lanes!(|i| math::select(u[i] < chance[i], 1.0, 0.0))
                };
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
        self.sampler.sample(&mut self.rng, record, None);
        Ok(())
    }
}
