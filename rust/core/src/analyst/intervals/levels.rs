//! What is known of a quantile's levels beforehand: their order, and their bounds.

use crate::analyst::{Findings, Plan};
use crate::model::{Bounds, ModelSpec, Quantile};

pub(crate) fn sorted_estimates(findings: Findings, values: Vec<f64>) -> Vec<f64> {
    ascending(findings, values, true)
}

pub(super) fn sorted_ends(findings: Findings, ends: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let [low, high] =
        [0, 1].map(|side| ascending(findings, ends.iter().map(|ends| ends[side]).collect(), false));
    low.into_iter().zip(high).map(Into::into).collect()
}

/// The paper's rule makes no use of the bounds, so its estimate may lie outside them.
pub(super) fn within_bounds(plan: &Plan, mut ends: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    if let ModelSpec::Quantile(Quantile { bounds: Some(Bounds(low, high)), .. }) = plan.spec.model
        && plan.spec.step.is_none()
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

/// Make quantiles ascend with their levels, by pooling adjacent violators. So a level that is known
/// poorly moves to one that is known well. Sorting would swap them, and leave each with the other's
/// standard error and warnings.
///
/// A level that has no estimate only holds a place: it must not move the others. With `between`
/// it is put between its neighbours.
fn ascending(findings: Findings, mut values: Vec<f64>, between: bool) -> Vec<f64> {
    let ModelSpec::Quantile(model) = &findings.plan.spec.model else { return values };
    let errors: Vec<_> =
        findings.parameters().map(|(part, j)| part.covariance[(j, j)].sqrt()).collect();
    let is_known: Vec<_> =
        errors.iter().zip(&values).map(|(error, value)| (error + value).is_finite()).collect();
    let mut levels: Vec<usize> = (0..values.len()).collect();
    levels.sort_by(|&a, &b| model.tau[a].total_cmp(&model.tau[b]));

    let mut pools: Vec<Pool> = Vec::new();
    for &k in levels.iter().filter(|&&k| is_known[k]) {
        let mut pool = Pool { value: values[k], error: errors[k], levels: 1 };
        while let Some(last) = pools.pop_if(|last| last.value > pool.value) {
            pool = last.merge(pool);
        }
        pools.push(pool);
    }
    let pooled = pools.iter().flat_map(|pool| std::iter::repeat_n(pool.value, pool.levels));
    let (mut rest, mut least) = (pooled.peekable(), f64::NEG_INFINITY);
    for &k in &levels {
        if is_known[k] {
            values[k] = rest.next().unwrap_or(values[k]);
        } else if between && !values[k].is_nan() {
            values[k] = values[k].max(least).min(rest.peek().copied().unwrap_or(f64::INFINITY));
        }
        least = values[k];
    }
    values
}
