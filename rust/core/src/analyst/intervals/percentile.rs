//! From bootstrap replicates θ* to intervals: θ̂ - [q(1 - α/2), q(α/2)], for their quantiles q.

use super::bootstrap::{Resampling, check_resamples};
use crate::analyst::{Estimate, Findings};
use crate::support::special::{normal_cdf, student_critical};
use crate::support::{Progress, Result, limits};

/// The quantile that interpolates between order statistics, as NumPy's default does.
fn quantile(values: &mut [f64], probability: f64) -> f64 {
    let position = probability * (values.len() - 1) as f64;
    let (_, &mut value, above) = values.select_nth_unstable_by(position as usize, f64::total_cmp);
    let next = above.iter().copied().reduce(f64::min).unwrap_or(value);
    value + position.fract() * (next - value)
}

/// Whether each tail holds a replicate. If not, the extremes would stop widening with the level,
/// so the normal law takes over.
fn resolves(count: usize, alpha: f64) -> bool {
    alpha * count as f64 >= 2.0
}

/// The ends of the interval, less the estimate. The quantiles are reflected, which the paper
/// omits: it matters for skewed multipliers only.
fn percentile_offsets(replicates: &mut [f64], alpha: f64) -> [f64; 2] {
    if !resolves(replicates.len(), alpha) {
        let variance =
            replicates.iter().map(|value| value * value).sum::<f64>() / replicates.len() as f64;
        let critical = student_critical(alpha, f64::INFINITY);
        return [-1.0, 1.0].map(|sign| sign * critical * variance.sqrt());
    }
    [1.0 - alpha / 2.0, alpha / 2.0].map(|probability| -quantile(replicates, probability))
}

/// The interval around an estimate, from its centred replicates, which are reordered.
pub fn percentile_interval(estimate: f64, replicates: &mut [f64], level: f64) -> Result<[f64; 2]> {
    limits::check_probability("confidence_level", level)?;
    check_resamples(replicates.len(), 1)?;
    Progress::attending().check()?;
    Ok(percentile_offsets(replicates, 1.0 - level).map(|offset| estimate + offset))
}

/// The replicates of each parameter in turn. The parts have independent multipliers.
pub(crate) fn replicates(parts: &[Estimate], resampling: &Resampling) -> Result<Vec<f64>> {
    check_resamples(resampling.count, parts.iter().map(|part| part.params.len()).sum())?;
    let mut all = Vec::new();
    for (k, part) in parts.iter().enumerate() {
        let mut rows =
            resampling.for_part(k).replicates(part.blocks.as_slice(), part.params.len())?;
        // Most models have one part, and a copy of its replicates could take 800 MB.
        if k == 0 { all = rows } else { all.append(&mut rows) }
    }
    Ok(all)
}

/// The critical value for all parameters at once: a quantile of the largest |θ*ⱼ|/sd(θ*ⱼ).
fn joint_critical(replicates: &[f64], deviations: &[f64], alpha: f64) -> f64 {
    let count = replicates.len() / deviations.len();
    if !resolves(count, alpha) {
        return student_critical(alpha / deviations.len() as f64, f64::INFINITY);
    }
    let mut largest = vec![0.0f64; count];
    for (row, deviation) in replicates.chunks(count).zip(deviations) {
        for (most, value) in largest.iter_mut().zip(row) {
            *most = most.max(value.abs() / deviation);
        }
    }
    quantile(&mut largest, 1.0 - alpha)
}

/// The ends of each parameter's interval, less its estimate.
pub(super) fn offsets(
    findings: Findings,
    alpha: f64,
    simultaneous: bool,
    resampling: &Resampling,
) -> Result<Vec<[f64; 2]>> {
    let mut replicates = replicates(findings.parts, resampling)?;
    let deviations: Vec<f64> =
        findings.parameters().map(|(part, j)| part.blocks.row(j).norm()).collect();
    let joint = simultaneous.then(|| joint_critical(&replicates, &deviations, alpha));
    let alpha = joint.map_or(alpha, |critical| 2.0 * normal_cdf(-critical));
    let rows = replicates.chunks_mut(resampling.count).zip(deviations).zip(findings.parameters());
    let offsets = rows.map(|((row, deviation), (part, j))| {
        resampling.progress.check()?;
        let ends = match joint {
            _ if part.is_unbounded(j) => [f64::NEG_INFINITY, f64::INFINITY],
            Some(critical) => [-critical * deviation, critical * deviation],
            None => percentile_offsets(row, alpha),
        };
        // The replicates take the Jacobian as known. Its error widens them as t widens z.
        let widening = student_critical(alpha, part.degrees_of_freedom(j))
            / student_critical(alpha, f64::INFINITY);
        Ok(ends.map(|end| end * widening.max(1.0)))
    });
    offsets.collect()
}
