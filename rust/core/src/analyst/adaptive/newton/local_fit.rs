//! The mean gradient near the centre: its value at the mean of the θ that were asked.
//!
//! Round r has nᵣ people, and its questions have the mean squared distance uᵣ from the centre. The
//! gradient bends in proportion to that, so its people have the *locality weight* 1/(1 +
//! (κ·uᵣ/0.3)³), where κ is the loss's curvature. It is flat near zero, so that under a daily cycle
//! all hours count alike. With sᵣ the round's share of all the weight, θ̄ = Σsᵣθ̄ᵣ and Z̄ = ΣsᵣZ̄ᵣ.
//! Then Z̄ has the variance S·Σsᵣ²/nᵣ, and the bias b·ū, where ū = Σsᵣuᵣ and the vector b is the
//! bend at one trust radius.
//!
//! Within each round, the probes' mean less the centre's measures b. Those contrasts are
//! independent of Z̄. Their weighted sum B has the mean b·ū and a variance q·S. Given a prior
//! covariance Π of the bias, the best linear correction (Hoerl and Kennard 1970) is
//!
//! ```text
//! Z̄ - K·B, with K = Π(Π + q·S)⁻¹, which adds K·q·S to the variance.
//! ```
//!
//! A large Π leaves only the people at the centre in the mean, and a small one leaves everyone.

use std::sync::Arc;

use super::{Geometry, Moments, Problem};
use crate::support::linalg::{Matrix, Spectrum, Vector, product, symmetric_part};

/// The curvature at which a round one trust radius away has half the weight.
const USUAL_CURVATURE: f64 = 0.3;
/// The prior's standard deviation is this many typical bends.
const CAUTION: f64 = 1.5;
/// A bend mostly shifts all predictions alike. Its variance in any other direction is `UNEVEN` +
/// `GROUP`/d² of that: for a spread that varies with x, and for a small group's own bend.
const UNEVEN: f64 = 0.04;
const GROUP: f64 = 4.0;
/// A round's own bend counts as a misfit past this many standard errors.
const MISFIT: f64 = 4.0;
/// Keeps the noise positive definite when the reports do not vary.
const LEAST_VARIANCE: f64 = 1e-24;
const LEAST_SHARE_OF_VARIANCE: f64 = 1e-10;

/// One round's part in the fit.
pub(super) struct Weighted<'a> {
    pub moments: &'a Moments,
    pub locality_weight: f64,
    /// sᵣ.
    pub share: f64,
    /// The mean squared distance of a probe from the round's own centre, and uᵣ.
    pub probe_distance: f64,
    pub distance: f64,
}

impl<'a> Weighted<'a> {
    /// With no share yet.
    pub fn new(moments: &'a Moments, centre: &Vector, guide: &Geometry, problem: &Problem) -> Self {
        let probe_distance = guide.metric.dot(&moments.probe_covariance);
        let distance =
            guide.distance_squared(&(&moments.theta - centre)) + moments.probing * probe_distance;
        let bend = distance * problem.model.loss.curvature() / USUAL_CURVATURE;
        let locality_weight = 1.0 / (1.0 + bend * bend * bend);
        Self { moments, locality_weight, share: 0.0, probe_distance, distance }
    }
}

pub(super) struct LocalFit<'a> {
    /// The rounds that have any reports.
    pub rounds: Vec<Weighted<'a>>,
    /// S, the covariance of one report.
    pub noise: Matrix,
    /// θ̄, the corrected Z̄, and its covariance.
    pub theta: Vector,
    pub gradient: Vector,
    pub covariance: Matrix,
    /// Σsᵣ²/nᵣ, which is about one over the people.
    pub variance_factor: f64,
    /// The estimate K·B/ū of b.
    pub bend: Vector,
    /// B/ū, which has the covariance S times this factor.
    pub raw_bend: Vector,
    pub bend_variance_factor: f64,
}

impl<'a> LocalFit<'a> {
    /// `guide` is the rule's own geometry. `noise_prior` is a variance, and how many reports it
    /// counts as. There is no fit without a report.
    pub fn new(
        moments: &'a [Arc<Moments>],
        centre: &Vector,
        guide: &Geometry,
        noise_prior: (f64, f64),
        problem: &Problem,
    ) -> Option<Self> {
        let answered = moments.iter().filter(|moments| moments.people > 0.0);
        let mut rounds: Vec<_> =
            answered.map(|moments| Weighted::new(moments, centre, guide, problem)).collect();
        let mass = |round: &Weighted| round.locality_weight * round.moments.people;
        let total = Some(rounds.iter().map(mass).sum::<f64>()).filter(|&total| total > 0.0)?;
        rounds.iter_mut().for_each(|round| round.share = mass(round) / total);

        let zero = Vector::zeros(problem.dim());
        let (mut theta, mut gradient, mut contrast) = (zero.clone(), zero.clone(), zero.clone());
        let (mut imbalance, mut contrast_mean, mut contrast_variance) = (zero, 0.0, 0.0);
        for &Weighted { moments, share, probe_distance, .. } in &rounds {
            theta.axpy(share, &moments.theta, 1.0);
            gradient.axpy(share, &moments.gradient, 1.0);
            // Without the last factor, B would be just what the probes add to Z̄. Wide probes
            // measure b better, but need not bend in the same way, so it favours them only a
            // little.
            let weight =
                share / (moments.people * (1.0 - moments.probing)) * probe_distance.sqrt().sqrt();
            contrast.axpy(weight, &moments.gradient_contrast, 1.0);
            imbalance.axpy(weight, &moments.theta_contrast, 1.0);
            contrast_mean += weight * moments.contrast_weight * probe_distance;
            contrast_variance += weight * weight * moments.contrast_weight;
        }
        let sum = |term: fn(&Weighted) -> f64| rounds.iter().map(term).sum::<f64>();
        let variance_factor = sum(|round| round.share * round.share / round.moments.people);
        let mean_distance = sum(|round| round.share * round.distance);
        let noise = pooled_noise(&rounds, noise_prior, problem.dim());

        let per_contrast = if contrast_mean > 0.0 { 1.0 / contrast_mean } else { 0.0 };
        let raw_bend = (contrast - &guide.jacobian * imbalance) * per_contrast;
        let bend_variance_factor = contrast_variance * per_contrast * per_contrast;
        let (prior, bend_noise) = (bend_prior(guide, problem), &noise * bend_variance_factor);
        let inverse = |variance: f64| if variance > 0.0 { 1.0 / variance } else { 0.0 };
        let gain = product(&prior, &Spectrum::of(&(&prior + &bend_noise)).map(inverse));
        let bend = &gain * &raw_bend;
        let left_over = symmetric_part(&product(&gain, &bend_noise)) * mean_distance.powi(2);
        let lack_of_fit = Matrix::from_diagonal(&lack_of_fit(&rounds, &raw_bend, &noise, guide));
        Some(Self {
            gradient: gradient - &bend * mean_distance,
            covariance: &noise * variance_factor + left_over + lack_of_fit,
            rounds,
            noise,
            theta,
            variance_factor,
            bend,
            raw_bend,
            bend_variance_factor,
        })
    }

    /// σ², the mean variance of a coordinate of a report.
    pub fn variance(&self) -> f64 {
        self.noise.diagonal().mean()
    }
}

/// vᵀMv for each column v of the directions.
pub(super) fn along(matrix: &Matrix, directions: &Matrix) -> Vector {
    product(matrix, directions).component_mul(directions).row_sum_tr()
}

/// The variance that a kink adds to Z̄. Reports at the centre then jump as it crosses the root, so
/// the rounds disagree about the bend. A change over time moves the probes too, and does not show.
fn lack_of_fit(rounds: &[Weighted], bend: &Vector, noise: &Matrix, guide: &Geometry) -> Vector {
    let mut variances = Vector::zeros(bend.len());
    for round in rounds.iter().filter(|round| round.moments.contrast_weight > 0.0) {
        let Moments { gradient_contrast, theta_contrast, contrast_weight, .. } = round.moments;
        let imbalance = &guide.jacobian * theta_contrast;
        for j in 0..bend.len() {
            let own_bend = (gradient_contrast[j] - imbalance[j]) / contrast_weight;
            let misfit = own_bend - bend[j] * round.probe_distance;
            let excess = misfit.powi(2) - MISFIT.powi(2) * noise[(j, j)] / contrast_weight;
            variances[j] += round.share.powi(2) * excess.max(0.0);
        }
    }
    variances
}

/// The prior covariance of b.
fn bend_prior(guide: &Geometry, problem: &Problem) -> Matrix {
    let dim = problem.dim();
    let size = CAUTION * problem.model.loss.curvature() * guide.trust_radius;
    let identity = Matrix::identity(dim, dim);
    if !problem.has_intercept() {
        return identity * size * size;
    }
    let shift = guide.jacobian.column(0) / guide.steepest;
    (&shift * shift.transpose() + identity * (UNEVEN + GROUP / (dim * dim) as f64)) * size * size
}

fn pooled_noise(rounds: &[Weighted], (variance, reports): (f64, f64), dim: usize) -> Matrix {
    let identity = Matrix::identity(dim, dim);
    let (mut scatter, mut count) = (&identity * (variance * reports), reports);
    for &Weighted { moments, locality_weight, .. } in rounds {
        scatter.zip_apply(&moments.scatter, |sum, term| *sum += locality_weight * term);
        count += locality_weight * moments.degrees_of_freedom;
    }
    let noise = scatter / count.max(1.0);
    let least = LEAST_VARIANCE + LEAST_SHARE_OF_VARIANCE * noise.diagonal().max().max(0.0);
    noise + identity * least
}
