//! A local linear fit to the reports of the Newton rule, and its root. All is in standard units.
//!
//! A report at θ, at squared distance u from the latest centre c, is taken to be
//!
//! ```text
//! Z = a + G·(θ - c) + b·u + noise,    Var(noise) = S,
//! ```
//!
//! where b·u stands for the curvature. Ĝ comes from the probes. Then a and b come from least
//! squares with locality weights ℓ, and a normal prior on b whose standard deviation s is the
//! loss's typical bend. That is a ridge regression (Hoerl and Kennard 1970). With ū = Σℓu/Σℓ:
//!
//! ```text
//! b̂ = Σ h·R,    h = ℓ·(u - ū) / (Σ ℓ·(u - ū)² + σ²/s²),    R = Z - Ĝ·(θ - c),
//! â = Σ w·R,    w = ℓ/Σℓ - h·ū.
//! ```
//!
//! The weights w sum to 1, so the root θ̂ = c - Ĝ⁻¹â is θ̄ - Ĝ⁻¹Z̄ for means weighted by w. The
//! curvature that is left biases â by b·Σwu, whose mean square under the prior is (s·Σwu)².

use super::jacobian::{Jacobian, locality_weight};
use super::{Design, Geometry, Problem, Stage};
use crate::support::linalg::{Matrix, Vector, product, symmetric_part};
use crate::support::{Progress, Result};

/// Keeps a variance positive when the reports do not vary.
const LEAST_VARIANCE: f64 = 1e-24;

/// Vectors have an entry, and matrices a column, for each question.
pub(super) struct LocalLinearFit {
    pub jacobian: Jacobian,
    pub inverse_jacobian: Matrix,
    /// S.
    pub noise: Matrix,
    pub people: Vector,
    /// ℓ, for one report.
    pub locality: Vector,
    /// w, for one report.
    pub weights: Vector,
    /// How far each question's mean gradient is from the fit.
    pub residuals: Matrix,
    /// (s·Σwu)²/σ².
    pub squared_bias: f64,
    /// θ̄.
    pub average: Vector,
    /// θ̂.
    pub root: Vector,
}

impl LocalLinearFit {
    /// `centre` is the rule's latest, and `guide` its geometry. It needs one whole round.
    pub fn new(
        stages: &[Stage],
        centre: &Vector,
        guide: &Geometry,
        problem: &Problem,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        if stages.iter().all(|stage| stage.tally.count() < stage.design.size()) {
            return Ok(None);
        }
        let (dim, questions) = (problem.dim(), Design::questions(problem.dim()));
        let scatters: Vec<_> = stages.iter().map(|stage| stage.scatter(problem)).collect();
        let variance = (pool(&scatters, |_| 1.0).trace() / dim as f64).max(LEAST_VARIANCE);
        let jacobian = Jacobian::fit(stages, centre, guide, variance, problem, progress)?;
        let geometry = Geometry::new(symmetric_part(&jacobian.estimate), problem);

        // θ - c, R and u.
        let (mut shifts, mut residuals, mut distances) = (Vec::new(), Vec::new(), Vec::new());
        for stage in stages {
            progress.check()?;
            let moves = stage.design.shifts(centre);
            let misfits = stage.means(problem) - product(&jacobian.estimate, &moves);
            shifts.extend_from_slice(moves.as_slice());
            residuals.extend_from_slice(misfits.as_slice());
            distances.extend_from_slice(geometry.distances_squared(&moves).as_slice());
        }
        let [shifts, mut residuals] =
            [shifts, residuals].map(|entries| Matrix::from_vec(dim, distances.len(), entries));
        let counts = stages.iter().flat_map(|stage| stage.tally.counts());
        let people = Vector::from_iterator(distances.len(), counts.map(|&count| count as f64));
        // A known Jacobian holds at any distance.
        let u = Vector::from_vec(distances) * if problem.has_known_jacobian { 0.0 } else { 1.0 };

        // ℓ. A kink at the root biases the probes alone. Covariates smooth a kink.
        let probe_weight =
            if problem.has_known_jacobian { 1.0 } else { 1.0 - 0.3 / (dim as f64).sqrt() };
        let is_probe = |question: usize| Design::probe_of(question % questions, dim).is_some();
        let locality = u.map_with_location(|question, _, u| {
            locality_weight(u) * if is_probe(question) { probe_weight } else { 1.0 }
        });
        // Question 1 of a round asks at its centre.
        let noise = pool(&scatters, |k| locality[k * questions + 1].powi(2));
        let variance = noise[(0, 0)].max(LEAST_VARIANCE);

        // h and w.
        let mass = locality.component_mul(&people);
        let typical_bend = problem.model.loss.curvature() * geometry.trust_radius;
        let mean_u = mass.dot(&u) / mass.sum();
        let excess = u.add_scalar(-mean_u);
        let precision = mass.dot(&excess.component_mul(&excess)) + variance / typical_bend.powi(2);
        let leverage = locality.component_mul(&excess) / precision;
        let weights = &locality / mass.sum() - &leverage * mean_u;

        // â and b̂.
        let shares = weights.component_mul(&people);
        let mean_gradient = &residuals * &shares;
        let bend = &residuals * leverage.component_mul(&people);
        for (residual, u) in residuals.as_mut_slice().chunks_mut(dim).zip(&u) {
            (0..dim).for_each(|j| residual[j] -= bend[j] * u + mean_gradient[j]);
        }
        progress.check()?;

        let Some(inverse_jacobian) = jacobian.estimate.clone().try_inverse() else {
            return Ok(None);
        };
        Ok(Some(Self {
            squared_bias: (typical_bend * shares.dot(&u)).powi(2) / variance,
            average: centre + shifts * shares,
            root: centre - &inverse_jacobian * mean_gradient,
            jacobian,
            inverse_jacobian,
            noise,
            people,
            locality,
            weights,
            residuals,
        }))
    }

    /// Merge neighbouring questions into blocks of at least `length` people. Returns each block's
    /// weighted sum of residuals, and its variance over that of a report.
    pub fn blocks(&self, weights: &Vector, length: f64) -> (Matrix, Vector) {
        let (dim, mut room) = (self.root.len(), 0.0);
        let (mut sums, mut variances) = (Vec::new(), Vec::new());
        for (question, &people) in
            self.people.iter().enumerate().filter(|(_, people)| **people > 0.0)
        {
            if room <= 0.0 {
                room = length;
                sums.resize(sums.len() + dim, 0.0);
                variances.push(0.0);
            }
            let (last, share) = (variances.len() - 1, weights[question] * people);
            (0..dim).for_each(|j| sums[last * dim + j] += share * self.residuals[(j, question)]);
            variances[last] += share * weights[question];
            room -= people;
        }
        (Matrix::from_vec(dim, variances.len(), sums), Vector::from_vec(variances))
    }
}

/// The weighted covariance, from each round's sum of squares and degrees of freedom.
fn pool(scatters: &[(Matrix, f64)], weight: impl Fn(usize) -> f64) -> Matrix {
    let (mut sum, mut degrees_of_freedom) = (&scatters[0].0 * 0.0, 0.0);
    for (k, (scatter, count)) in scatters.iter().enumerate() {
        sum += scatter * weight(k);
        degrees_of_freedom += count * weight(k);
    }
    sum / degrees_of_freedom
}
