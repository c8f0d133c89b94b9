//! The covariance of the root, its degrees of freedom, and the bootstrap's blocks.
//!
//! With the symbols of `fit`, and Sₖ the mean of r²·vvᵀ in round k, the sandwich (White 1980) is
//! V = G⁻¹·(Σ w²Sₖ)·G⁻¹/(Σw)². It is multiplied by the rounds' dispersion (Wedderburn 1974). To
//! it are added the bias that curvature may have left, and the error of G over the gap θ̂ - θ̄.
//!
//! Shrinking G may bias a standard error. For a parameter t·θ let a = G⁻¹t and b = Vt. The
//! unshrunk measurement says that it is too large by the factor ρ = aᵀ(W + M)b/tᵀVt, so it is
//! divided by that. The squared relative error of ρ is that of a common factor times the kurtosis
//! of a·v. A standard error also changes with θ̂ itself, by κ for each width that θ̂ is off.

use super::covariates::{Basis, Covariates, to_params};
use super::diagnostics::Cause;
use super::jacobian::beyond_doubt;
use super::{Fit, Problem, Stage, diagnostics};
use crate::analyst::Estimate;
use crate::protocol::Moment;
use crate::protocol::public::Score;
use crate::support::linalg::{Matrix, Vector, product, sandwich, symmetric_part};

/// A parameter whose standard error has a larger relative error than this is unbounded.
const UNKNOWN: f64 = 0.5;
/// So is one that has this share of its variance from one block, if there are so many. The moments
/// come from a sample of the people, and are then far off. Chance does that once in 3,000.
const DOMINANT: f64 = 0.5;
const MANY_BLOCKS: f64 = 30.0;
/// Over d, the share of the noise in M that reaches G through the widths.
const WIDTH_SHARE: f64 = 4.0;
/// Values that follow the clock scatter the rounds far more than heaps do, but bias nothing.
const MOST_DISPERSION: f64 = 1.3;
/// By default, questions are merged into at most about this many blocks.
const BLOCKS: f64 = 600.0;

/// What a standard error is multiplied by, and its squared relative error.
struct Correction {
    factor: f64,
    squared_error: f64,
}

/// The largest squared relative error that the probes leave in a standard error. Each row of
/// `targets` takes coefficients of v to a parameter.
pub(super) fn worst_squared_error(fit: &Fit, targets: &Matrix, basis: &Basis) -> f64 {
    let directions = product(&fit.jacobian.inverse, &targets.transpose());
    let kurtoses = directions.column_iter().map(|a| basis.kurtosis(&a.into()));
    fit.jacobian.squared_error * kurtoses.fold(1.0, f64::max)
}

/// Pearson's χ² of the rounds' mean gradients about the fitted plane, over its degrees of freedom.
///
/// Where many people share both their covariates and their outcome, the mean of a side is a
/// staircase. Its root then wanders more than the noise explains, and so do the rounds.
fn dispersion(fit: &Fit, stages: &[Stage], basis: &Basis, problem: &Problem) -> f64 {
    let (Score::Side { .. }, Some(jacobian)) =
        (problem.score, fit.jacobian.inverse.clone().try_inverse())
    else {
        return 1.0;
    };
    let (mut squares, mut rounds) = (0.0, 0.0);
    for ((stage, weights), centre) in stages.iter().zip(&fit.weights).zip(&fit.centres) {
        let at_centre = stage.at_centre();
        let asked = at_centre.dot(&stage.people);
        let residual =
            &basis.whitening * (&stage.sums * at_centre) / asked - &jacobian * (centre - &fit.root);
        squares += weights.centre * asked * residual.norm_squared() / stage.variance;
        rounds += weights.centre;
    }
    let degrees_of_freedom = basis.dim() as f64 * (rounds - 1.0).max(1.0);
    (squares / degrees_of_freedom).clamp(1.0, MOST_DISPERSION)
}

/// V, and V with the bias and the error of G.
fn covariances(fit: &Fit, stages: &[Stage], basis: &Basis, problem: &Problem) -> [Matrix; 2] {
    let (jacobian, rounds) = (&fit.jacobian, || stages.iter().zip(&fit.weights));
    let per_sampled = rounds().map(|(stage, weights)| {
        stage.weights(weights).map(|weight| weight * weight).dot(&stage.people) / stage.sampled
    });
    let noise = Stage::pool(stages, Moment::Noise, per_sampled) / (fit.mass * fit.mass);
    let plain = sandwich(&product(&jacobian.inverse, &basis.whitening), &noise);

    // Curvature: the part of x² that all people share adds up over the rounds, and the rest
    // differs from round to round.
    let (mut shared, mut uneven) = (0.0, 0.0);
    for ((stage, weights), centre) in rounds().zip(&fit.centres) {
        let gap = &fit.in_widths * (centre - &fit.root);
        let (square, own) = (gap.norm_squared(), stage.weights(weights).dot(&stage.people));
        let probed = weights.probe * stage.probe_share * stage.tally.count() as f64;
        shared += square * own + stage.biasing_offset().powi(2) * probed;
        uneven += (square * own).powi(2) * (basis.kurtosis(&gap) - 1.0);
    }
    let (bend, dim) = (problem.curvature * jacobian.rise / 2.0 / fit.mass, basis.dim() as f64);
    let bias = &jacobian.inverse * &basis.mean * (bend * shared);

    // The error of G. Even if none of M was kept, the widths were learnt from the same probes.
    let gap = &fit.root - &fit.average;
    let (common, learnt) = match problem.score {
        Score::Whole {} => (0.0, jacobian.shrinkage),
        _ => (jacobian.squared_error, jacobian.shrinkage.max((WIDTH_SHARE / dim).min(1.0))),
    };
    let scattered = jacobian.squared_error * learnt * (&jacobian.guess * &gap).norm_squared();
    let total = &plain * dispersion(fit, stages, basis, problem)
        + &bias * bias.transpose()
        + &gap * gap.transpose() * common
        + sandwich(&jacobian.inverse, &basis.balanced) * (scattered + bend * bend * uneven / dim);
    [plain, total]
}

/// The correction for the parameter t·θ.
fn correction(
    t: &Vector,
    fit: &Fit,
    plain: &Matrix,
    stages: &[Stage],
    basis: &Basis,
    problem: &Problem,
) -> Correction {
    let jacobian = &fit.jacobian;
    let (a, b) = (&jacobian.inverse * t, plain * t);
    let (variance, kurtosis) = (t.dot(&b), basis.kurtosis(&a));
    let [mut rho, guessed] =
        [&jacobian.measured, &jacobian.guess].map(|g| a.dot(&(g * &b)) / variance);
    let mut of_probes = jacobian.squared_error * kurtosis * guessed * guessed;
    if let Score::Whole {} = problem.score {
        let share = beyond_doubt(rho - guessed, of_probes);
        (rho, of_probes) = (guessed + share * (rho - guessed), share * of_probes);
    }
    let of_probes = if rho > 0.0 { of_probes / (rho * rho) } else { f64::INFINITY };
    // The guess and the noise are means over some of the people too.
    let of_moments = 3.0 * kurtosis / fit.effective_people;

    // One standard error moves the people whom it concerns by this many widths.
    let error = &fit.in_widths * b / variance.sqrt();
    let widths = (error.norm_squared() * basis.kurtosis(&error)).sqrt();
    // How many standard errors from the root the rounds asked, as a weighted mean square.
    let rounds = stages.iter().zip(&fit.weights).zip(&fit.centres);
    let squares = rounds.map(|((stage, weights), centre)| {
        t.dot(&(centre - &fit.root)).powi(2) * stage.weights(weights).dot(&stage.people)
    });
    let bias = problem.curvature / 2.0 * widths * squares.sum::<f64>() / (fit.mass * variance);
    Correction {
        factor: bias.hypot(1.0 / rho),
        squared_error: of_probes + of_moments + (problem.curvature * widths / rho).powi(2),
    }
}

/// The weighted sums of r·u in blocks of about `length` people, and each block's Σw².
///
/// A question's sum is taken less its share of those that asked alike in the same round. That
/// removes what follows the clock, and the bias of curvature.
fn blocks(fit: &Fit, stages: &[Stage], length: f64) -> (Matrix, Vector) {
    let (size, mut room) = (stages[0].sums.nrows(), 0.0);
    let (mut sums, mut variances) = (Vec::new(), Vec::new());
    for (stage, weights) in stages.iter().zip(&fit.weights) {
        let weights = stage.weights(weights);
        for side in [-1.0, 0.0, 1.0] {
            let alike = stage.offsets.map(|offset| f64::from(offset == side * stage.offset));
            let people = alike.dot(&stage.people);
            let mean = &stage.sums * &alike / people;
            let is_first_time = side == 0.0 || stage.offset > 0.0;
            for question in
                (0..alike.len()).filter(|&q| is_first_time && alike[q] * stage.people[q] > 0.0)
            {
                let (own, weight) = (stage.people[question], weights[question]);
                if room <= 0.0 {
                    room = length;
                    sums.resize(sums.len() + size, 0.0);
                    variances.push(0.0);
                }
                let last = variances.len() - 1;
                for j in 0..size {
                    sums[last * size + j] += weight * (stage.sums[(j, question)] - own * mean[j]);
                }
                variances[last] += weight * weight * own * (1.0 - own / people);
                room -= own;
            }
        }
    }
    (Matrix::from_vec(size, variances.len(), sums), Vector::from_vec(variances))
}

pub(super) fn estimate(
    fit: &Fit,
    stages: &[Stage],
    covariates: &Covariates,
    block_length: Option<u64>,
    problem: &Problem,
) -> Estimate {
    let (basis, to_params) = (&covariates.model, to_params(problem.model, &covariates.origin));
    let targets = product(&to_params, &basis.whitening.transpose());
    let latest = Vector::from_vec(stages[stages.len() - 1].coefficients());
    let params = to_params * latest + &targets * &fit.root;

    let people: f64 = stages.iter().map(|stage| stage.tally.count() as f64).sum();
    let length = block_length.map_or(people / BLOCKS, |length| length as f64);
    let (sums, variances) = blocks(fit, stages, length);
    let effective_blocks = variances.sum().powi(2) / variances.norm_squared();
    if effective_blocks.is_nan() || effective_blocks < 2.0 {
        let cure =
            if block_length.is_some() { "lower block_length" } else { "collect more people" };
        let warning = format!("too few blocks, so the interval is unbounded: {cure}");
        return Estimate::unbounded(params, warning);
    }

    let [plain, total] = covariances(fit, stages, basis, problem);
    let correct = |t: Vector| correction(&t, fit, &plain, stages, basis, problem);
    let corrections: Vec<_> = targets.row_iter().map(|t| correct(t.transpose())).collect();
    let [plain, total] = [plain, total].map(|white| symmetric_part(&sandwich(&targets, &white)));
    let scaled = |scale: &dyn Fn(&Correction) -> f64| {
        total.map_with_location(|j, k, entry| {
            entry * (scale(&corrections[j]) * scale(&corrections[k]))
        })
    };
    let covariance = scaled(&|own| own.factor);
    let of_blocks = 0.5 / (effective_blocks - 1.0);
    let uncertainty = scaled(&|own| own.factor * (own.squared_error + of_blocks).sqrt());

    // The blocks carry the sandwich's noise alone, less the share that their means have absorbed.
    let mut blocks =
        product(&product(&targets, &product(&fit.jacobian.inverse, &basis.whitening)), &sums);
    for (j, mut row) in blocks.row_iter_mut().enumerate() {
        row *=
            (covariance[(j, j)] / plain[(j, j)] / (variances.sum() * fit.effective_people)).sqrt();
    }

    let cause = |j: usize| {
        let (own, all) = (blocks.row(j).amax().powi(2), blocks.row(j).norm_squared());
        if diagnostics::is_collinear(j, covariates, problem) {
            Some(Cause::Collinear)
        } else if effective_blocks >= MANY_BLOCKS && own > DOMINANT * all {
            Some(Cause::Outlier)
        } else {
            let is_known = corrections[j].squared_error <= UNKNOWN * UNKNOWN;
            (!is_known).then_some(Cause::TooFew)
        }
    };
    let causes: Vec<_> = (0..corrections.len()).map(cause).collect();
    let mut estimate = Estimate::new(params, covariance, uncertainty, blocks);
    (0..causes.len()).filter(|&j| causes[j].is_some()).for_each(|j| estimate.unbind(j));
    estimate.warnings = diagnostics::warnings(fit, stages, &causes, problem);
    estimate
}
