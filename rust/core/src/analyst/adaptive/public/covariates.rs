//! What the tallies say about the covariates alone, and coordinates in which they are white.

use crate::model::Model;
use crate::support::linalg::{Matrix, Spectrum, Vector, product, sandwich};

/// Below this eigenvalue of their correlations, features are collinear.
const COLLINEAR: f64 = 1e-11;
/// A feature whose variance is under this share of its squared mean is constant but for rounding.
const ROUNDING: f64 = 1e-14;
/// Nor can a smaller variance than this be inverted safely.
const LEAST_VARIANCE: f64 = 1e-150;
/// A feature changes the width up to this many standard deviations from its mean.
const WIDTH_DEVIATIONS: f64 = 2.5;

/// Features v = Φ·u with E vvᵀ = I. Directions in which the covariates do not vary are left out.
#[derive(Clone)]
pub(super) struct Basis {
    /// Φ. A move δ in the coefficients of v moves those of u by Φᵀδ.
    pub whitening: Matrix,
    /// L = E ℓ·vvᵀ/E ℓ for the leverage ℓ. It counts a small group about as much as a large one.
    pub balanced: Matrix,
    /// E v.
    pub mean: Vector,
    /// Whether each of the given features takes part in a direction that was left out.
    pub is_collinear: Vec<bool>,
    /// Φ·E uuᵀ, which takes a move in the coefficients of u to one in those of v.
    projection: Matrix,
}

impl Basis {
    /// For the features `features`·u, from A = E uuᵀ and E ℓ·uuᵀ/E ℓ.
    fn new(features: &Matrix, plain: &Matrix, balanced: &Matrix) -> Self {
        let moments = sandwich(features, plain);
        let sizes =
            moments.diagonal().map(|square| if square > 0.0 { 1.0 / square.sqrt() } else { 0.0 });
        let rescale = Matrix::from_diagonal(&sizes);
        let Spectrum { values, vectors } = Spectrum::of(&sandwich(&rescale, &moments));
        let (kept, left_out): (Vec<_>, Vec<_>) =
            (0..values.len()).partition(|&k| values[k] > COLLINEAR);
        let rotation = Matrix::from_fn(kept.len(), values.len(), |k, j| {
            vectors[(j, kept[k])] * sizes[j] / values[kept[k]].sqrt()
        });
        let whitening = product(&rotation, features);
        let takes_part = |j: usize| left_out.iter().any(|&k| vectors[(j, k)].abs() > 1e-4);
        let projection = product(&whitening, plain);
        Self {
            balanced: sandwich(&whitening, balanced),
            mean: projection.column(0).into(),
            is_collinear: (0..values.len()).map(takes_part).collect(),
            projection,
            whitening,
        }
    }

    pub fn dim(&self) -> usize {
        self.whitening.nrows()
    }

    /// Coefficients of u, as the nearest ones of v.
    pub fn project(&self, coefficients: &[f64]) -> Vector {
        &self.projection * Vector::from_column_slice(coefficients)
    }

    /// E (a·v)⁴/(E (a·v)²)², roughly: 3 for normal covariates, and 1/s for a group of share s.
    pub fn kurtosis(&self, a: &Vector) -> f64 {
        let excess = a.dot(&(&self.balanced * a)) / a.norm_squared() - 1.0;
        1.0 + self.dim() as f64 * excess.max(0.0)
    }

    /// The precision of a prior under which a·v has about unit size for everyone, in a small group
    /// too. A shift that all people share is as likely as all differences between them together.
    pub fn prior_precision(&self) -> Matrix {
        let (dim, common) = (self.dim() as f64, &self.balanced * &self.mean);
        let common = &common * common.transpose() / common.dot(&self.mean).max(1.0);
        &self.balanced * dim - common * (dim - 1.0)
    }
}

pub(super) struct Covariates {
    pub origin: Vec<f64>,
    /// For the model's own features.
    pub model: Basis,
    /// For those and a constant, in which the logarithm of the width is linear.
    pub width: Basis,
    /// The inverse of A, over its size. A level that was never seen counts as seen once.
    pub precision: Matrix,
    /// For each coordinate of u, the size beyond which it no longer changes a width.
    pub width_limits: Vec<f64>,
}

impl Covariates {
    /// From the sums of uuᵀ and of ℓ·uuᵀ about an origin.
    pub fn new(model: &Model, origin: Vec<f64>, plain: &Matrix, leverage: &Matrix) -> Self {
        let (dim, people) = (plain.nrows(), plain[(0, 0)]);
        let mut plain = plain / people;
        for j in (1..dim)
            .filter(|&j| plain[(j, j)] <= ROUNDING * origin[j - 1].powi(2) + LEAST_VARIANCE)
            .collect::<Vec<_>>()
        {
            plain.fill_row(j, 0.0);
            plain.fill_column(j, 0.0);
        }
        // Leverage needs an earlier round, and a little of A keeps L from being singular.
        let balanced =
            if leverage[(0, 0)] > 0.0 { leverage / leverage[(0, 0)] } else { plain.clone() };
        let balanced = balanced * 0.95 + &plain * 0.05;
        let identity = Matrix::identity(dim, dim);
        let width = Basis::new(&identity, &plain, &balanced);
        let mut precision = product(&width.whitening.transpose(), &width.whitening);
        for j in (0..dim).filter(|&j| plain[(j, j)] == 0.0) {
            precision[(j, j)] = people;
        }
        let model = if model.design.intercept {
            width.clone()
        } else {
            let unshifted =
                |j: usize, k: usize| if k == 0 { origin[j] } else { identity[(j + 1, k)] };
            Basis::new(&Matrix::from_fn(dim - 1, dim, unshifted), &plain, &balanced)
        };
        let limit = |j: usize| {
            let mean = if j == 0 { 1.0 } else { origin[j - 1] + plain[(j, 0)] };
            let variance = plain[(j, j)] - plain[(j, 0)].powi(2);
            // The rare value of an indicator is a group, and not a tail.
            let is_indicator = (variance - mean * (1.0 - mean)).abs() < 1e-9;
            if is_indicator {
                1.0
            } else {
                plain[(j, 0)].abs() + WIDTH_DEVIATIONS * variance.max(0.0).sqrt()
            }
        };
        let width_limits = (0..dim).map(limit).collect();
        Self { origin, model, width, precision: precision / dim as f64, width_limits }
    }
}

/// The matrix that takes coefficients of u to the model's parameters.
pub(super) fn to_params(model: &Model, origin: &[f64]) -> Matrix {
    let (dim, skipped) = (origin.len() + 1, 1 - model.design.first_feature());
    Matrix::from_fn(dim - skipped, dim, |j, k| match j + skipped {
        0 if k > 0 => -origin[k - 1],
        j => f64::from(j == k),
    })
}

/// The matrix that takes u about one origin to u about another.
pub(super) fn change_of_origin(from: &[f64], to: &[f64]) -> Matrix {
    let mut change = Matrix::identity(from.len() + 1, from.len() + 1);
    (0..from.len()).for_each(|j| change[(j + 1, 0)] = from[j] - to[j]);
    change
}
