//! The order of a quantile's levels.

use crate::analyst::Findings;
use crate::model::ModelSpec;

pub(crate) fn sorted_estimates(findings: Findings, values: Vec<f64>) -> Vec<f64> {
    rearranged(findings, values, true)
}

pub(super) fn sorted_ends(findings: Findings, ends: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let [low, high] = [0, 1]
        .map(|side| rearranged(findings, ends.iter().map(|ends| ends[side]).collect(), false));
    low.into_iter().zip(high).map(Into::into).collect()
}

/// Sort quantiles by their levels, so that they never cross. That can only bring them closer to
/// the truth (Chernozhukov, Fernández-Val and Galichon 2010).
///
/// A level that has no estimate only holds a place: it must not move the others. With `between`
/// it is put between its neighbours.
fn rearranged(findings: Findings, mut values: Vec<f64>, between: bool) -> Vec<f64> {
    let ModelSpec::Quantile(model) = &findings.plan.spec.model else { return values };
    let is_known: Vec<_> = findings.parameters().map(|(part, j)| !part.is_unbounded(j)).collect();
    let mut levels: Vec<usize> = (0..values.len()).collect();
    levels.sort_by(|&a, &b| model.tau[a].total_cmp(&model.tau[b]));
    let mut sorted: Vec<f64> =
        levels.iter().filter(|&&k| is_known[k]).map(|&k| values[k]).collect();
    sorted.sort_by(f64::total_cmp);
    let (mut rest, mut least) = (sorted.into_iter().peekable(), f64::NEG_INFINITY);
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
