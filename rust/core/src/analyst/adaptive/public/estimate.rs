//! The covariance of the root, its degrees of freedom, and the warnings.
//!
//! With the symbols of `fit`, and Sₖ the mean of r²·vvᵀ in round k, the sandwich (White 1980) is
//! V = G⁻¹·(Σ w²Sₖ)·G⁻¹/(Σw)². To it are added the bias that curvature may have left, and the
//! error of G over the gap θ̂ - θ̄.
//!
//! Shrinking G may bias a standard error. For a parameter t·θ let a = G⁻¹t and b = Vt. The
//! unshrunk measurement says that it is too small by the factor ρ = aᵀ(W + M)b/tᵀVt, so it is
//! divided by that. The squared relative error of ρ is that of a common factor times the kurtosis
//! of a·v. A standard error also changes with θ̂ itself, by κ for each width that θ̂ is off.

use super::covariates::{Basis, Covariates, to_params};
use super::fit::{Fit, beyond_doubt};
use super::{Problem, Stage};
use crate::analyst::{Estimate, NO_VARIATION};
use crate::protocol::{Moment, public::Score};
use crate::support::linalg::{Matrix, Vector, product, sandwich, symmetric_part};

/// A parameter whose standard error has a larger relative error than this is unbounded.
const UNKNOWN: f64 = 0.45;
/// By default, questions are merged into at most about this many blocks.
const BLOCKS: f64 = 600.0;
/// A trend over the rounds warns past this many standard errors.
const TREND: f64 = 4.0;

/// How far a standard error can be trusted.
pub(super) struct Reliability {
    /// ρ.
    pub factor: f64,
    /// The squared relative error from the probes, and from all causes.
    pub of_probes: f64,
    pub in_all: f64,
}

/// V, in the white features.
pub(super) fn sandwich_of(fit: &Fit, stages: &[Stage], basis: &Basis) -> Matrix {
    let size = basis.whitening.ncols();
    let mut noise = Matrix::zeros(size, size);
    for (stage, weights) in stages.iter().zip(&fit.weights) {
        let squares = stage.weights(weights).map(|weight| weight * weight).dot(&stage.people);
        noise += stage.moment(Moment::Noise) * (squares / stage.sampled);
    }
    sandwich(&product(&fit.jacobian.inverse, &basis.whitening), &noise) / (fit.mass * fit.mass)
}

/// For each row of `targets`, which takes coefficients of v to a parameter.
pub(super) fn reliabilities(
    fit: &Fit,
    covariance: &Matrix,
    targets: &Matrix,
    basis: &Basis,
    problem: &Problem,
) -> Vec<Reliability> {
    let (jacobian, in_widths) = (&fit.jacobian, fit.jacobian.in_widths(problem));
    let of_target = |t: Vector| {
        let (a, b) = (&jacobian.inverse * &t, covariance * &t);
        let (variance, kurtosis) = (t.dot(&b), basis.kurtosis(&a));
        let mut factor = a.dot(&(&jacobian.measured * &b)) / variance;
        let guessed = a.dot(&(&jacobian.guess * &b)) / variance;
        let mut of_probes = jacobian.squared_error * kurtosis * guessed * guessed;
        if let Score::Whole {} = problem.score {
            let share = beyond_doubt(factor - guessed, of_probes);
            (factor, of_probes) = (guessed + share * (factor - guessed), share * of_probes);
        }
        let of_probes = if factor > 0.0 { of_probes / (factor * factor) } else { f64::INFINITY };
        let off = &in_widths * b / variance.sqrt() / factor;
        let of_root = problem.curvature.powi(2) * off.norm_squared() * basis.kurtosis(&off);
        // The guess and the noise are means over people too.
        let of_moments = 3.0 * kurtosis / fit.effective_people;
        Reliability { factor, of_probes, in_all: of_probes + of_root + of_moments }
    };
    targets.row_iter().map(|row| of_target(row.transpose())).collect()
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
    let (basis, jacobian) = (&covariates.model, &fit.jacobian);
    let to_params = to_params(problem.model, &covariates.origin);
    let targets = product(&to_params, &basis.whitening.transpose());
    let latest = Vector::from_vec(stages[stages.len() - 1].coefficients());
    let params = to_params * latest + &targets * &fit.root;

    let white = sandwich_of(fit, stages, basis);
    let reliabilities = reliabilities(fit, &white, &targets, basis, problem);
    let bias = stages.iter().zip(&fit.weights).map(|(stage, weights)| {
        let [centre, probe] = weights.biases;
        let each = weights.centre * centre * (1.0 - stage.probe_share)
            + weights.probe * probe * stage.probe_share;
        each * stage.tally.count() as f64 / fit.mass
    });
    let bias = &jacobian.inverse * &basis.mean * bias.sum::<f64>();
    let gap = &fit.root - &fit.average;
    let common_error =
        if let Score::Whole {} = problem.score { 0.0 } else { jacobian.squared_error };
    let scattered_error =
        jacobian.squared_error * jacobian.shrinkage * (&jacobian.guess * &gap).norm_squared();
    let total = &white
        + &bias * bias.transpose()
        + &gap * gap.transpose() * common_error
        + sandwich(&jacobian.inverse, &basis.balanced) * scattered_error;

    let people: f64 = stages.iter().map(|stage| stage.tally.count() as f64).sum();
    let (sums, variances) =
        blocks(fit, stages, block_length.map_or(people / BLOCKS, |length| length as f64));
    let effective_blocks = variances.sum().powi(2) / variances.norm_squared();
    if effective_blocks.is_nan() || effective_blocks < 2.0 {
        let cure =
            if block_length.is_some() { "lower block_length" } else { "collect more people" };
        return Estimate::unbounded(
            params,
            format!("too few blocks, so the interval is unbounded: {cure}"),
        );
    }
    let per_factor =
        Matrix::from_diagonal(&Vector::from_fn(params.len(), |j, _| 1.0 / reliabilities[j].factor));
    let is_lost = |j: &usize| {
        reliabilities[*j].in_all.is_nan() || reliabilities[*j].in_all > UNKNOWN * UNKNOWN
    };
    let covariance = symmetric_part(&sandwich(&targets, &total));
    let mut blocks =
        product(&product(&targets, &product(&jacobian.inverse, &basis.whitening)), &sums);
    // The blocks carry the sandwich's noise alone, less what their means have absorbed.
    let (plain, kept) = (sandwich(&targets, &white), variances.sum() * fit.effective_people);
    for (j, mut row) in blocks.row_iter_mut().enumerate() {
        row *= (covariance[(j, j)] / plain[(j, j)] / kept).sqrt() * per_factor[(j, j)];
    }
    let scaled = |scale: &dyn Fn(usize) -> f64| {
        covariance.map_with_location(|j, k, entry| entry * scale(j) * scale(k))
    };
    let relative_error =
        |j: usize| (reliabilities[j].in_all + 0.5 / (effective_blocks - 1.0)).sqrt();
    let mut estimate = Estimate::new(
        params,
        scaled(&|j| per_factor[(j, j)]),
        scaled(&|j| per_factor[(j, j)] * relative_error(j)),
        blocks,
    );

    let dim = estimate.params.len();
    let (collinear, others): (Vec<_>, Vec<_>) =
        (0..dim).partition(|&j| is_collinear(j, covariates, problem));
    let lost: Vec<_> = others.into_iter().filter(is_lost).collect();
    collinear.iter().chain(&lost).for_each(|&j| estimate.unbind(j));
    estimate.warnings = warnings(&collinear, &lost, problem);
    if lost.is_empty() && has_trend(fit, stages) {
        estimate.warnings.push(
            "the outcomes changed during the collection: early and late reports disagree, so the \
             estimate is for a mix of them. Add time as a covariate, or fit each period apart"
                .to_owned(),
        );
    }
    if stages[stages.len() - 1].variance < 1e-24 * jacobian.rise.powi(2) {
        estimate.warnings.push(NO_VARIATION.to_owned());
    }
    estimate
}

/// Whether the covariates leave a parameter open. The intercept is the prediction at zero, so it
/// is open with any feature that is constant elsewhere.
fn is_collinear(j: usize, covariates: &Covariates, problem: &Problem) -> bool {
    let flags = &covariates.model.is_collinear;
    let is_away = |k: usize| flags[k] && covariates.origin[k - 1] != 0.0;
    flags[j] || (j == 0 && problem.model.design.intercept && (1..flags.len()).any(is_away))
}

fn warnings(collinear: &[usize], lost: &[usize], problem: &Problem) -> Vec<String> {
    let named = |all: &[usize]| {
        let quoted: Vec<_> =
            all.iter().take(5).map(|&j| format!("'{}'", problem.plan.names[j])).collect();
        quoted.join(", ") + if all.len() > quoted.len() { " and others" } else { "" }
    };
    let mut warnings = Vec::new();
    if !collinear.is_empty() {
        warnings.push(format!(
            "{} is not identified, so its interval is unbounded: drop a constant or collinear \
             column, or a level that nobody has",
            named(collinear)
        ));
    }
    if !lost.is_empty() {
        let cure = match (lost.len() == problem.plan.names.len(), problem.score) {
            (false, Score::Whole {}) => "Merge a level that is small or separates the outcomes",
            (false, _) => "Merge a small level",
            (true, Score::Side { .. }) => {
                "Check for missing or unreadable outcomes, give heaped ones a resolution"
            }
            (true, _) => "Check for missing or unreadable outcomes",
        };
        warnings.push(format!(
            "too few people to pin down {}, so its interval is unbounded. {cure}, or collect more \
             people",
            named(lost)
        ));
    }
    warnings
}

/// Whether the rounds' mean residuals have a slope in time, beyond both their noise and their
/// scatter. A daily cycle has scatter, but no slope.
fn has_trend(fit: &Fit, stages: &[Stage]) -> bool {
    let (mut clock, mut rounds) = (0.0, Vec::new());
    for ((stage, weights), centre) in stages.iter().zip(&fit.weights).zip(&fit.centres) {
        let people = stage.tally.count() as f64;
        let at_root =
            stage.sums.row(0).sum() / people - fit.jacobian.mean_rise.dot(&(centre - &fit.root));
        rounds.push([clock + people / 2.0, at_root, people * weights.jacobian / stage.variance]);
        clock += people;
    }
    let mean = |of: &dyn Fn(&[f64; 3]) -> f64| {
        rounds.iter().map(|round| of(round) * round[2]).sum::<f64>()
            / rounds.iter().map(|round| round[2]).sum::<f64>()
    };
    let (time, level, precision) =
        (mean(&|r| r[0]), mean(&|r| r[1]), rounds.iter().map(|r| r[2]).sum::<f64>());
    let explained = precision * mean(&|r| (r[0] - time) * (r[1] - level)).powi(2)
        / mean(&|r| (r[0] - time).powi(2));
    let scatter = precision * mean(&|r| (r[1] - level).powi(2)) - explained;
    let effective_rounds = precision * precision / rounds.iter().map(|r| r[2] * r[2]).sum::<f64>();
    explained > TREND * TREND * (scatter / (effective_rounds - 2.0).max(1.0)).max(1.0)
}
