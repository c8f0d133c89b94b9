//! The estimates and intervals of a whole model, from those of its parts.

use super::{Estimate, Interval, Request, Resampling};
use crate::settings::Plan;
use crate::{Model, Progress, Result, Seed};

/// Sort quantiles by their levels, so that they never cross. That can only bring them closer to
/// the truth (Chernozhukov, Fernández-Val and Galichon 2010).
///
/// A level that has no estimate only holds a place: it must not move the others. With `between`
/// it is put between its neighbours.
fn rearranged(plan: &Plan, parts: &[Estimate], mut values: Vec<f64>, between: bool) -> Vec<f64> {
    let Model::Quantile(model) = &plan.settings.model else { return values };
    let mut levels: Vec<usize> = (0..parts.len()).collect();
    levels.sort_by(|&a, &b| model.tau[a].total_cmp(&model.tau[b]));
    let known = || levels.iter().copied().filter(|&k| !parts[k].is_unbounded());
    let mut sorted: Vec<f64> = known().map(|k| values[k]).collect();
    sorted.sort_by(f64::total_cmp);
    let (mut rest, mut least) = (sorted.into_iter().peekable(), f64::NEG_INFINITY);
    for &k in &levels {
        if !parts[k].is_unbounded() {
            values[k] = rest.next().unwrap_or(values[k]);
        } else if between && !values[k].is_nan() {
            values[k] = values[k].max(least).min(rest.peek().copied().unwrap_or(f64::INFINITY));
        }
        least = values[k];
    }
    values
}

pub(crate) fn params(plan: &Plan, parts: &[Estimate]) -> Vec<f64> {
    rearranged(
        plan,
        parts,
        parts.iter().flat_map(|part| part.params.iter().copied()).collect(),
        true,
    )
}

pub(crate) fn intervals(
    plan: &Plan,
    parts: &[Estimate],
    request: &Request,
    seed: Seed,
    threads: Option<usize>,
    progress: &Progress,
) -> Result<Vec<[f64; 2]>> {
    let Interval { n_resamples: count, multiplier, .. } = request.interval;
    let offsets =
        request.offsets(parts, &Resampling { count, multiplier, seed, threads, progress })?;
    let [low, high] = [0, 1].map(|side| {
        let end = |(estimate, ends): (&f64, &[f64; 2])| {
            if ends[side].is_finite() { estimate + ends[side] } else { ends[side] }
        };
        let ends = parts.iter().flat_map(|part| &part.params).zip(&offsets).map(end);
        rearranged(plan, parts, ends.collect(), false)
    });
    Ok(low.into_iter().zip(high).map(Into::into).collect())
}
