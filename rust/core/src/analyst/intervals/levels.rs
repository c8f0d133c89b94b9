//! What is known of a quantile's levels beforehand: their order, and their bounds.

use crate::analyst::adaptive::Rule;
use crate::analyst::{Chain, Findings};
use crate::model::{Bounds, ModelSpec};

pub(crate) fn sorted_estimates(findings: Findings, values: Vec<f64>) -> Vec<f64> {
    ascending(findings, values, true)
}

pub(super) fn sorted_ends(findings: Findings, ends: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let [low, high] =
        [0, 1].map(|side| ascending(findings, ends.iter().map(|ends| ends[side]).collect(), false));
    low.into_iter().zip(high).map(Into::into).collect()
}

/// The paper's rule makes no use of the bounds, so its estimate may lie outside them. A result of
/// version 1 keeps the numbers that it had.
pub(super) fn within_bounds(findings: Findings, mut ends: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    if let ModelSpec::Quantile(model) = &findings.plan.spec.model
        && let Some(Bounds(low, high)) = model.bounds
        && let [Chain::Adaptive(collection)] = findings.chains
        && matches!(*collection.rule, Rule::Thresholds(_))
    {
        ends.as_flattened_mut().iter_mut().for_each(|end| *end = end.clamp(low, high));
    }
    ends
}

/// Neighbouring levels that share one value.
struct Pool {
    value: f64,
    error: f64,
    levels: usize,
}

impl Pool {
    /// The mean that is weighted by precision.
    fn merge(self, other: Self) -> Self {
        let both = self.error.hypot(other.error);
        let share = if both > 0.0 { self.error / both } else { 0.5f64.sqrt() };
        Self {
            value: self.value + share * share * (other.value - self.value),
            error: share * other.error,
            levels: self.levels + other.levels,
        }
    }
}

/// Pool adjacent violators, so that a level that is known poorly moves to one that is known well.
/// Sorting would swap them, and leave each with the other's standard error and warnings.
fn pooled(levels: impl Iterator<Item = Pool>) -> Vec<f64> {
    let mut pools: Vec<Pool> = Vec::new();
    for mut pool in levels {
        while let Some(last) = pools.pop_if(|last| last.value > pool.value) {
            pool = last.merge(pool);
        }
        pools.push(pool);
    }
    pools.iter().flat_map(|pool| std::iter::repeat_n(pool.value, pool.levels)).collect()
}

/// Make quantiles ascend with their levels. Separate paths are sorted, which can only bring them
/// closer to the truth (Chernozhukov, Fernández-Val and Galichon 2010): a path that is lost does not
/// show it in its standard error.
///
/// A level that has no estimate only holds a place: it must not move the others. With `between`
/// it is put between its neighbours.
fn ascending(findings: Findings, mut values: Vec<f64>, between: bool) -> Vec<f64> {
    let ModelSpec::Quantile(model) = &findings.plan.spec.model else { return values };
    let errors: Vec<_> =
        findings.parameters().map(|(part, j)| part.covariance[(j, j)].sqrt()).collect();
    let mut levels: Vec<usize> = (0..values.len()).collect();
    levels.sort_by(|&a, &b| model.tau[a].total_cmp(&model.tau[b]));

    let known = levels.iter().filter(|&&k| !errors[k].is_infinite());
    let ordered = if findings.parts.len() == 1 {
        pooled(known.map(|&k| Pool { value: values[k], error: errors[k], levels: 1 }))
    } else {
        let mut sorted: Vec<_> = known.map(|&k| values[k]).collect();
        sorted.sort_by(f64::total_cmp);
        sorted
    };
    let (mut rest, mut least) = (ordered.into_iter().peekable(), f64::NEG_INFINITY);
    for &k in &levels {
        if !errors[k].is_infinite() {
            values[k] = rest.next().unwrap_or(values[k]);
        } else if between && !values[k].is_nan() {
            values[k] = values[k].max(least).min(rest.peek().copied().unwrap_or(f64::INFINITY));
        }
        least = values[k];
    }
    values
}
