//! The estimate under the Newton rule: the root of the local linear fit, and its uncertainty.
//!
//! With V = Ĝ⁻¹ŜĜ⁻ᵀ, and w, s, u and U as in `local_fit` and `jacobian`, the covariance is
//!
//! ```text
//! V·(Σw² + (s·Σwu)²/σ² + (θ̂ - θ̄)ᵀU(θ̂ - θ̄)):
//! ```
//!
//! the noise of Z̄, the curvature that is left, and the error of Ĝ over the gap that it bridges.
//!
//! An error δG changes Vⱼⱼ by -2·(G⁻¹·δG·V)ⱼⱼ. A row of δG has covariance U times the noise, so
//! the standard error's squared relative error is (VUV)ⱼⱼ/Vⱼⱼ. The bootstrap's blocks, whose
//! variances v count as m = (Σv)²/Σv² equal ones (Satterthwaite 1946), add 1/(2(m - 1)).

use super::local_fit::LocalLinearFit;
use super::{Problem, Search, diagnostics};
use crate::analyst::{Estimate, TracePoint};
use crate::support::linalg::{Matrix, product, sandwich, symmetric_part};
use crate::support::{Progress, Result};

/// By default, questions are merged into at most about this many blocks.
const BLOCKS: f64 = 400.0;

/// The root's covariance and blocks, in the data's units, if the fit has enough of them.
fn summarise(
    fit: &LocalLinearFit,
    block_length: Option<u64>,
    problem: &Problem,
) -> Option<Estimate> {
    let length = block_length.map_or(fit.people.sum() / BLOCKS, |length| length as f64);
    let (blocks, variances) = fit.blocks(&fit.weights, length);
    let effective_blocks = variances.sum().powi(2) / variances.norm_squared();
    let (inverse, uncertainty) = (&fit.inverse_jacobian, &fit.jacobian.uncertainty);
    let per_report = sandwich(inverse, &fit.noise);
    let gap = &fit.root - &fit.average;
    let factor = variances.sum() + fit.squared_bias + gap.dot(&(uncertainty * &gap));
    let covariance_uncertainty = product(&product(&per_report, uncertainty), &per_report)
        + &per_report / (2.0 * (effective_blocks - 1.0));
    // Residuals are smaller than errors, by the share of them that the fit has absorbed.
    let questions = fit.people.iter().filter(|&&people| people > 0.0).count();
    let absorbed = 1.0 / effective_blocks + problem.dim() as f64 / (2 * questions) as f64;
    let scale = (factor / variances.sum() / (1.0 - absorbed)).sqrt();

    let to_data = &problem.units.to_data;
    let in_data_units = |matrix: Matrix| symmetric_part(&sandwich(to_data, &matrix)) * factor;
    let estimate = Estimate::new(
        problem.units.in_data_units(&problem.project(&fit.root)),
        in_data_units(per_report),
        in_data_units(covariance_uncertainty),
        product(&product(to_data, inverse), &blocks) * scale,
    );
    (estimate.is_finite() && effective_blocks >= 2.0).then_some(estimate)
}

/// `names` are the parameters', for the warnings.
pub(super) fn estimate(
    search: &Search,
    problem: &Problem,
    block_length: Option<u64>,
    names: &[String],
    progress: &Progress,
) -> Result<Estimate> {
    let centre = search.centre();
    let fit = LocalLinearFit::new(&search.stages, centre, &search.geometry, problem, progress)?;
    Ok(match fit.as_ref().and_then(|fit| Some((fit, summarise(fit, block_length, problem)?))) {
        Some((fit, estimate)) => {
            Estimate { warnings: diagnostics::of_line(fit, search, problem, names), ..estimate }
        }
        None => {
            let lacks_blocks = fit.is_some() && block_length.is_some();
            let warning = diagnostics::without_line(search, problem, lacks_blocks);
            Estimate::unbounded(problem.units.in_data_units(centre), warning)
        }
    })
}

/// The estimate from the first round that was kept, the first two, and so on.
pub(super) fn trace(
    search: &Search,
    problem: &Problem,
    alpha: f64,
    progress: &Progress,
) -> Result<Vec<TracePoint>> {
    let (stages, mut points) = (&search.stages, Vec::new());
    for count in (1..stages.len() + 1).rev().step_by(stages.len().div_ceil(100)).rev() {
        let centre = &stages[count.min(stages.len() - 1)].design.centre;
        let fit =
            LocalLinearFit::new(&stages[..count], centre, &search.geometry, problem, progress)?;
        let Some(estimate) = fit.and_then(|fit| summarise(&fit, None, problem)) else { continue };
        let kept: u64 = stages[..count].iter().map(|stage| stage.tally.count()).sum();
        let margins = estimate.margins(alpha);
        points.push(TracePoint { steps: search.dropped + kept, params: estimate.params, margins });
    }
    Ok(points)
}
