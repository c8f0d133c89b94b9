//! The root of the estimating equation E r·v = 0, from rounds that asked near it.
//!
//! Round k asks at coefficients θₖ. In the white features v its residuals have the mean
//! G·(θₖ - θ*), so for means that are weighted by w, θ̂ = θ̄ - G⁻¹·mean(r·v).
//!
//! **G.** The analyst guesses each person's derivative from their covariates, which gives W. The
//! probes measure the misfit M = G - W without bias, but with noise in all its d² entries. So G is
//! W times one factor, plus the rest of M shrunk by 1 - noise/size (James and Stein 1961).
//!
//! **w.** If people are asked x widths from their root, curvature biases their score by about
//! ½·κ·rise·x². For n of them that is b² = n·(½·κ·rise)²·E x⁴/σ² squared standard errors. The
//! weight of least mean squared error is 1/(1 + b²), and rounds that err alike count together.

use super::covariates::Basis;
use super::{Problem, Stage};
use crate::protocol::{Moment, public::Score};
use crate::support::linalg::{Matrix, Spectrum, Vector, product, sandwich};

/// About this many rounds share a bias of one sign.
const ROUNDS_ALIKE: f64 = 6.0;
/// Past this many widths from the root, a round's probes measure another derivative.
const NEAR: f64 = 0.5;
/// The variance of the common factor of G about 1, before any probe.
const FACTOR_PRIOR: f64 = 0.25;
/// No direction of G is taken to be flatter than this share of its guess.
const FLATTEST: f64 = 0.2;
/// A derivative that is known but for missing people gives way to the probes only where they are
/// this many standard errors below it.
const MISSING_EVIDENCE: f64 = 2.0;

/// The weights of one report in a round.
#[derive(Clone, Copy)]
pub(super) struct Weights {
    pub centre: f64,
    pub probe: f64,
    /// In the measurement of G.
    pub jacobian: f64,
    /// The bias of the centre's reports and of the probes', in score times a root mean square.
    pub biases: [f64; 2],
}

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

pub(super) struct Fit {
    pub weights: Vec<Weights>,
    pub jacobian: Jacobian,
    /// Σw over all people, and the number of equal reports that would be as precise.
    pub mass: f64,
    pub effective_people: f64,
    /// θ̄ and θ̂, as moves from the latest round's coefficients.
    pub average: Vector,
    pub root: Vector,
    /// θₖ likewise.
    pub centres: Vec<Vector>,
}

/// The part of a measured shortfall `misfit` that is beyond doubt.
pub(super) fn beyond_doubt(misfit: f64, squared_error: f64) -> f64 {
    let share = 1.0 - MISSING_EVIDENCE.powi(2) * squared_error / (misfit * misfit);
    if misfit < 0.0 && share > 0.0 { share } else { 0.0 }
}

impl Jacobian {
    fn new(stages: &[Stage], weights: &[Weights], basis: &Basis, problem: &Problem) -> Self {
        let (size, dim) = (basis.whitening.ncols(), basis.dim() as f64);
        let (mut guess, mut misfit) = (Matrix::zeros(size, size), Matrix::zeros(size, size));
        let (mut mass, mut noise) = (0.0, 0.0);
        let has_probes = stages.iter().any(|stage| stage.information > 0.0);
        for (stage, weights) in stages.iter().zip(weights) {
            let weight =
                weights.jacobian * if has_probes { stage.information } else { stage.sampled };
            guess += stage.moment(Moment::Guess) * (weight / stage.sampled);
            misfit += stage.moment(Moment::Misfit) * weights.jacobian;
            noise += weights.jacobian * weight * stage.variance;
            mass += weight;
        }
        let rise = problem.rise(&stages[stages.len() - 1].design.public, guess[(0, 0)] / mass);
        let mean_rise = &basis.whitening * guess.column(0) / mass;
        let [guess, misfit] = [guess, misfit].map(|sum| sandwich(&basis.whitening, &sum) / mass);
        let squared_error = if has_probes { noise / (mass * rise).powi(2) } else { 0.0 };

        // In coordinates where W is the identity.
        let spectrum = Spectrum::of(&guess);
        let least = 1e-12 * spectrum.values.max();
        let inverse_root = spectrum.map(|value| 1.0 / value.max(least).sqrt());
        let relative = sandwich(&inverse_root, &misfit);
        let common = relative.trace() / dim;
        let rest = relative - Matrix::from_diagonal_element(basis.dim(), basis.dim(), common);
        // Its noise is the squared error times E |v|⁴ = d·tr L.
        let noise = squared_error * dim * basis.balanced.trace();
        let (gain, shrinkage) = match problem.score {
            Score::Whole {} => {
                (beyond_doubt(common, squared_error), 1.0 - 2.0 * noise / rest.norm_squared())
            }
            _ => (FACTOR_PRIOR / (FACTOR_PRIOR + squared_error), 1.0 - noise / rest.norm_squared()),
        };
        let shrinkage = shrinkage.max(0.0);
        let factors = Spectrum::of(&(rest * shrinkage));
        let inverse = factors.map(|change| 1.0 / (1.0 + gain * common + change).max(FLATTEST));
        let inverse = sandwich(&inverse_root, &inverse);
        Self {
            measured: &guess + misfit,
            guess,
            inverse,
            squared_error,
            shrinkage,
            mean_rise,
            rise,
        }
    }

    /// The matrix that takes a move in θ to one whose product with v is in each person's widths.
    pub fn in_widths(&self, problem: &Problem) -> Matrix {
        match problem.score {
            Score::Whole {} => {
                Matrix::identity(self.guess.nrows(), self.guess.nrows()) * problem.curvature
            }
            _ => &self.guess / self.rise,
        }
    }
}

impl Fit {
    /// There must be a stage, and each must have a report that kept its squares.
    pub fn new(stages: &[Stage], basis: &Basis, problem: &Problem) -> Self {
        let latest = basis.project(&stages[stages.len() - 1].coefficients());
        let centres =
            stages.iter().map(|stage| basis.project(&stage.coefficients()) - &latest).collect();
        let only_latest = |k: usize| {
            let weight = f64::from(k + 1 == stages.len());
            Weights { centre: weight, probe: weight, jacobian: weight, biases: [0.0; 2] }
        };
        let mut fit = Self::solve(
            stages,
            (0..stages.len()).map(only_latest).collect(),
            centres,
            basis,
            problem,
        );
        // The weights depend on the root. The latest round's centre is the first guess at it.
        fit.root.fill(0.0);
        for _ in 0..2 {
            let weights = fit.weigh(stages, basis, problem);
            fit = Self::solve(stages, weights, fit.centres, basis, problem);
        }
        fit
    }

    fn weigh(&self, stages: &[Stage], basis: &Basis, problem: &Problem) -> Vec<Weights> {
        let in_widths = self.jacobian.in_widths(problem);
        let bend = problem.curvature * self.jacobian.rise / 2.0;
        // Few people must not pass for precise ones.
        let typical_variance =
            stages.iter().max_by_key(|stage| stage.tally.count()).map_or(0.0, |s| s.variance);
        let weigh = |(stage, centre): (&Stage, &Vector)| {
            let gap = &in_widths * (centre - &self.root);
            let (square, kurtosis) = (gap.norm_squared(), basis.kurtosis(&gap));
            let fourth = square * square * kurtosis;
            // A probe of a score that is linear in t has no bias of its own.
            let offset =
                if let Score::Whole {} = problem.score { 0.0 } else { stage.offset.powi(2) };
            let biases =
                [fourth, fourth + 2.0 * square * offset + offset * offset].map(|x| bend * x.sqrt());
            let variance = stage.variance.max(typical_variance);
            let weight = |bias: f64, people: f64| {
                typical_variance / (variance + ROUNDS_ALIKE * people * bias * bias)
            };
            let (people, centre) =
                (stage.tally.count() as f64, weight(biases[0], stage.tally.count() as f64));
            let probe = if offset == 0.0 {
                centre
            } else {
                centre.min(weight(biases[1], people * stage.probe_share))
            };
            Weights {
                centre,
                probe,
                jacobian: 1.0 / (1.0 + (square / NEAR.powi(2)).powi(2)).powi(2),
                biases,
            }
        };
        stages.iter().zip(&self.centres).map(weigh).collect()
    }

    fn solve(
        stages: &[Stage],
        weights: Vec<Weights>,
        centres: Vec<Vector>,
        basis: &Basis,
        problem: &Problem,
    ) -> Self {
        let jacobian = Jacobian::new(stages, &weights, basis, problem);
        let (mut gradient, mut average) =
            (Vector::zeros(basis.whitening.ncols()), Vector::zeros(basis.dim()));
        let (mut mass, mut squares) = (0.0, 0.0);
        for ((stage, weights), centre) in stages.iter().zip(&weights).zip(&centres) {
            let each = stage.weights(weights);
            let own = each.dot(&stage.people);
            gradient += &stage.sums * &each;
            average += centre * own;
            (mass, squares) = (mass + own, squares + each.component_mul(&each).dot(&stage.people));
        }
        let average = average / mass;
        let root = &average - product(&jacobian.inverse, &basis.whitening) * gradient / mass;
        Self {
            weights,
            jacobian,
            mass,
            effective_people: mass * mass / squares,
            average,
            root,
            centres,
        }
    }
}
