//! What the rounds so far say about where to ask next, and how widely.
//!
//! Both are Newton steps, damped as by a normal prior around the latest round. A direction that the
//! reports do not pin down, such as a small group's, then stays where it is instead of running off.

use super::covariates::{Basis, Covariates};
use super::fit::Fit;
use super::{Problem, Stage};
use crate::support::linalg::{Matrix, Vector};

/// The longest step, in widths.
const LONGEST_STEP: f64 = 2.0;
/// The standard deviation of a change in the logarithm of a width, and the largest one.
const LOG_WIDTH_PRIOR: f64 = 0.6;
const LARGEST_LOG_WIDTH_STEP: f64 = 0.9;
/// An overshoot counts from this many standard errors, and this many widths.
const CLEAR: f64 = 3.0;
const LEAST_OVERSHOOT: f64 = 0.4;

/// Shorten a move, in units of the prior's size, whose entries have this variance.
pub(super) fn damped(step: Vector, variance: f64, longest: f64, basis: &Basis) -> Vector {
    let damping = Matrix::identity(basis.dim(), basis.dim()) + basis.prior_precision() * variance;
    let step = damping.lu().solve(&step).unwrap_or(step * 0.0);
    let length = step.dot(&(&basis.balanced * &step)).max(step.norm_squared()).sqrt();
    step * (longest / length).min(1.0)
}

/// The change in the coefficients of u, and its length in widths.
pub(super) fn newton_step(
    fit: &Fit,
    latest: &Stage,
    basis: &Basis,
    problem: &Problem,
) -> (Vector, f64) {
    if problem.curvature == 0.0 {
        return (basis.whitening.tr_mul(&fit.root), 0.0);
    }
    // Earlier rounds have had their say, so only the latest one's people count against the prior.
    let variance = latest.variance / (latest.tally.count() as f64 * fit.jacobian.rise.powi(2));
    let step = damped(&fit.in_widths * &fit.root, variance, LONGEST_STEP, basis);
    let moved = fit.in_widths.clone().lu().solve(&step).unwrap_or(&step * 0.0);
    (basis.whitening.tr_mul(&moved), step.norm())
}

/// The change in the coefficients of the logarithm of the width.
///
/// A probe's residual, over its offset and the rise, has the mean derivative/guess - 1. Regressed
/// on u, that says by how much each round's widths were too long.
pub(super) fn width_step(fit: &Fit, stages: &[Stage], covariates: &Covariates) -> Vector {
    let (basis, latest) = (&covariates.width, &stages[stages.len() - 1]);
    let log_width = |stage: &Stage| basis.project(&stage.log_width());
    let (mut sum, mut mass) = (Vector::zeros(basis.dim()), 0.0);
    for (stage, nearness) in
        stages.iter().zip(&fit.nearness).filter(|(stage, _)| stage.information > 0.0)
    {
        let misfit = &basis.whitening * (&stage.sums * &stage.offsets) / stage.design.public.rise;
        let gap = log_width(stage) - log_width(latest);
        // Widths far from today's measured little.
        let weight = nearness / (1.0 + gap.norm_squared()).powi(2);
        sum += (gap * stage.information - misfit) * weight;
        mass += stage.information * weight;
    }
    if latest.biasing_offset() == 0.0 || latest.information == 0.0 || mass == 0.0 {
        return Vector::zeros(latest.sums.nrows());
    }
    let variance = latest.variance
        / (latest.information * (latest.design.public.rise * LOG_WIDTH_PRIOR).powi(2));
    basis.whitening.tr_mul(&damped(sum / mass, variance, LARGEST_LOG_WIDTH_STEP, basis))
}

/// By what share of the way the last step went past the root: from 0 to 1.
///
/// Out there the probes see a flat score, and would widen themselves and the next step. A mean
/// gradient that has turned against the one before shows that both should shrink instead.
pub(super) fn overshoot(fit: &Fit, stages: &[Stage], basis: &Basis) -> f64 {
    let [.., before, after] = stages else { return 0.0 };
    let in_widths = |stage: &Stage| {
        let people = stage.tally.count() as f64;
        let gradient = &basis.whitening * stage.sums.column_sum() / (people * fit.jacobian.rise);
        (gradient, (stage.variance / people).sqrt() / fit.jacobian.rise)
    };
    let ((first, first_error), (second, second_error)) = (in_widths(before), in_widths(after));
    let reversal = -second.dot(&first) / first.norm();
    let is_clear = first.norm() > (CLEAR + (basis.dim() as f64).sqrt()) * first_error
        && reversal > CLEAR * second_error
        && reversal * basis.kurtosis(&first).sqrt() > LEAST_OVERSHOOT;
    if is_clear { (reversal / first.norm()).min(1.0) } else { 0.0 }
}
