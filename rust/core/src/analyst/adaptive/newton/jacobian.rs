//! The Jacobian G of the mean gradient, by weighted least squares on the probes.
//!
//! Each round has its own intercept. With locality weights w, D = Σwδδᵀ and Y = ΣwZδᵀ, the estimate
//! is Ĝ = Y·D⁻¹, or the symmetric solution of Ĝ·D + D·Ĝ = Y + Yᵀ. A row of it has the covariance
//! σ²·U, where U = D⁻¹(Σw²δδᵀ)D⁻¹.
//!
//! Noise pushes eigenvalues apart. If the entry between directions j and k has the variance s²,
//! then λₖ moves by s²/(λₖ - λⱼ). The estimate of least squared error takes back twice that (Bun,
//! Allez, Bouchaud and Potters 2016).

use super::local_fit::along;
use super::{Geometry, LocalFit, Problem};
use crate::support::linalg::{Matrix, Spectrum, Vector, product, sandwich};

/// The rule's own Jacobian counts as this many people, so that there is always a solution.
const TRACE_OF_GUIDE: f64 = 1e-3;

/// Σwδδᵀ, ΣwZδᵀ and Σw²δδᵀ.
pub(super) struct NormalEquations {
    pub design: Matrix,
    pub response: Matrix,
    scatter: Matrix,
}

impl NormalEquations {
    /// Probes measure a secant. At a squared distance u it is taken to be flatter than the tangent
    /// by the factor √(1 + `flattening`·u), as for a normal law, or as much steeper if negative.
    pub fn new(fit: &LocalFit, guide: &Geometry, flattening: f64) -> Self {
        let mut design = Spectrum::of(&guide.metric).map(|value| TRACE_OF_GUIDE / value);
        let (mut response, mut scatter) = (product(&guide.jacobian, &design), design.clone());
        let add = |sum: &mut Matrix, terms: &Matrix, weight: f64| {
            sum.zip_apply(terms, |sum, term| *sum += weight * term);
        };
        for round in &fit.rounds {
            let (moments, weight) = (round.moments, round.locality_weight);
            let factor = (1.0 + flattening.abs() * round.probe_distance.min(2.0)).sqrt();
            let secant = if flattening > 0.0 { 1.0 / factor } else { factor };
            add(&mut design, &moments.design, weight * secant);
            add(&mut response, &moments.response, weight);
            add(&mut scatter, &moments.design, weight * weight);
        }
        Self { design, response, scatter }
    }
}

/// Ĝ = `left`·diag(`values`)·`right`ᵀ. A value is negative where the gradient seems to fall.
pub(super) struct Jacobian {
    pub left: Matrix,
    pub values: Vector,
    pub right: Matrix,
    /// The standard error of each value.
    pub errors: Vector,
    /// U.
    pub uncertainty: Matrix,
}

impl Jacobian {
    pub fn known(guide: &Geometry) -> Self {
        let (Spectrum { values, vectors }, dim) = (&guide.spectrum, guide.jacobian.nrows());
        let (errors, uncertainty) = (Vector::zeros(dim), Matrix::zeros(dim, dim));
        let (left, right) = (vectors.clone(), vectors.clone());
        Self { left, values: values.clone(), right, errors, uncertainty }
    }

    /// `prior` is a mean of G, and the design matrix that it counts as.
    pub fn fit(
        equations: &NormalEquations,
        prior: Option<(&Matrix, &Matrix)>,
        fit: &LocalFit,
        problem: &Problem,
    ) -> Self {
        let NormalEquations { design, response, scatter } = equations;
        let uncertainty = sandwich(&Spectrum::of(design).map(f64::recip), scatter);
        let (design, response) = match prior {
            Some((mean, weight)) => (design + weight, response + product(mean, weight)),
            None => (design.clone(), response.clone()),
        };
        let design = Spectrum::of(&design);
        let inverse = design.map(f64::recip);
        let (left, values, right) = if problem.is_symmetric {
            let (y, p) = (design.enter_basis(&response), &design.values);
            let solved = y.map_with_location(|j, k, entry| (entry + y[(k, j)]) / (p[j] + p[k]));
            let Spectrum { values, vectors } = Spectrum::of(&design.leave_basis(&solved));
            (vectors.clone(), values, vectors)
        } else {
            signed_singular_values(&product(&response, &inverse))
        };

        let noise = along(&fit.noise, &left);
        let variances = |uncertainty: &Matrix| along(uncertainty, &right).component_mul(&noise);
        let shrunk = variances(&sandwich(&inverse, scatter));
        let repulsion = |k: usize, j: usize| {
            let (gap, variance) = (values[k] - values[j], entry_variance(shrunk[j], shrunk[k]));
            variance * gap / (gap * gap + variance)
        };
        let dim = values.len();
        let drawn_back = |k, _| values[k] - 2.0 * (0..dim).map(|j| repulsion(k, j)).sum::<f64>();
        let (values, errors) = (Vector::from_fn(dim, drawn_back), variances(&uncertainty));
        Self { left, values, right, errors: errors.map(f64::sqrt), uncertainty }
    }

    /// `right`·diag(`factors`)·`left`ᵀ, which is Ĝ⁻¹ if they are one over the values.
    pub fn inverse_with(&self, factors: &Vector) -> Matrix {
        let scaled = self.right.map_with_location(|_, k, entry| entry * factors[k]);
        product(&scaled, &self.left.transpose())
    }
}

/// The variance of the entry between two directions, whose own values have these variances. The
/// probes along both measure it.
pub(super) fn entry_variance(first: f64, second: f64) -> f64 {
    1.0 / (1.0 / first + 1.0 / second)
}

/// The singular value decomposition, with each pair of vectors at an acute angle.
fn signed_singular_values(matrix: &Matrix) -> (Matrix, Vector, Matrix) {
    let right = Spectrum::of(&product(&matrix.transpose(), matrix)).vectors;
    let images = product(matrix, &right);
    let values = Vector::from_fn(right.ncols(), |k, _| {
        let image = images.column(k);
        image.norm().max(f64::MIN_POSITIVE).copysign(image.dot(&right.column(k)))
    });
    (images.map_with_location(|_, k, entry| entry / values[k]), values, right)
}
