//! The derivative G of the mean gradient, in the white features v.
//!
//! The analyst guesses each person's derivative from their covariates, which gives W. The probes
//! measure the misfit M = G - W without bias, but with noise in all its d² entries. So G is taken
//! to be W times one factor, plus the rest of M shrunk by 1 - 2·noise/size (James and Stein 1961).

use super::covariates::Basis;
use super::{Problem, Stage};
use crate::protocol::Moment;
use crate::protocol::public::Score;
use crate::support::linalg::{Matrix, Spectrum, Vector, sandwich};

/// The variance of the common factor about 1, before any probe.
const FACTOR_PRIOR: f64 = 0.25;
/// A derivative that is known but for missing people gives way to the probes only where they are
/// this many standard errors below it.
const MISSING_EVIDENCE: f64 = 2.0;

pub(super) struct Jacobian {
    /// W.
    pub guess: Matrix,
    /// W + M.
    pub measured: Matrix,
    /// The inverse of the shrunk G.
    pub inverse: Matrix,
    /// The variance with which the probes measure a factor that everyone shares.
    pub squared_error: f64,
    /// The share of the rest of M that was kept.
    pub shrinkage: f64,
    /// The change in the mean score for each coefficient of v.
    pub mean_rise: Vector,
    /// The rise of the mean score over one width.
    pub rise: f64,
}

/// The share of a measured shortfall that is beyond doubt.
pub(super) fn beyond_doubt(misfit: f64, squared_error: f64) -> f64 {
    let share = 1.0 - MISSING_EVIDENCE.powi(2) * squared_error / (misfit * misfit);
    if misfit < 0.0 && share > 0.0 { share } else { 0.0 }
}

/// The inverse of a lower triangular C with CCᵀ = `matrix`, which is at least nearly positive.
fn inverse_root(matrix: &Matrix) -> Matrix {
    let identity = Matrix::identity(matrix.nrows(), matrix.nrows());
    let root = (matrix + &identity * (1e-10 * matrix.trace())).cholesky();
    root.and_then(|root| root.l().solve_lower_triangular(&identity)).unwrap_or(identity * f64::NAN)
}

impl Jacobian {
    /// Each round counts by what its probes measured, times its `nearness` to the root. No
    /// direction of G is taken to be flatter than the share `flattest` of its guess.
    pub fn new(
        stages: &[Stage],
        nearness: &[f64],
        flattest: f64,
        basis: &Basis,
        problem: &Problem,
    ) -> Self {
        let has_probes = stages.iter().any(|stage| stage.information > 0.0);
        let size = |stage: &Stage| if has_probes { stage.information } else { stage.sampled };
        let rounds = || stages.iter().zip(nearness);
        let mass: f64 = rounds().map(|(stage, near)| near * size(stage)).sum();
        let noise: f64 =
            rounds().map(|(stage, near)| near * near * size(stage) * stage.variance).sum();
        let per_sampled = rounds().map(|(stage, near)| near * size(stage) / stage.sampled / mass);
        let guess = Stage::pool(stages, Moment::Guess, per_sampled);
        let misfit = Stage::pool(stages, Moment::Misfit, nearness.iter().map(|near| near / mass));

        let rise = problem.rise(&stages[stages.len() - 1].design.public, guess[(0, 0)]);
        let mean_rise = &basis.whitening * guess.column(0);
        let [guess, misfit] = [guess, misfit].map(|mean| sandwich(&basis.whitening, &mean));
        let squared_error = if has_probes { noise / (mass * rise).powi(2) } else { 0.0 };

        // In coordinates where W is the identity.
        let (to_relative, dim) = (inverse_root(&guess), basis.dim());
        let identity = Matrix::identity(dim, dim);
        let relative = sandwich(&to_relative, &misfit);
        let common = relative.trace() / dim as f64;
        let rest = relative - &identity * common;
        // The noise in it is the squared error times E |v|⁴ = d·tr L.
        let noise_share = squared_error * dim as f64 * basis.balanced.trace() / rest.norm_squared();
        let gain = match problem.score {
            Score::Whole {} => beyond_doubt(common, squared_error),
            _ => FACTOR_PRIOR / (FACTOR_PRIOR + squared_error),
        };
        // The noise of a few small groups is itself noisy, so it is taken twice.
        let shrinkage = (1.0 - 2.0 * noise_share).max(0.0);
        let shrunk = rest * shrinkage + &identity * (1.0 + gain * common);
        // Eigenvalues are slow to find, and only a G that may be too flat needs them.
        let inverse = match (&shrunk - identity * flattest).cholesky() {
            Some(_) => sandwich(&inverse_root(&shrunk).transpose(), &Matrix::identity(dim, dim)),
            None => Spectrum::of(&shrunk).map(|factor| 1.0 / factor.max(flattest)),
        };
        let (measured, inverse) = (&guess + misfit, sandwich(&to_relative.transpose(), &inverse));
        Self { guess, measured, inverse, squared_error, shrinkage, mean_rise, rise }
    }
}
