//! The Jacobian G of the mean gradient, from the probes of the Newton rule.
//!
//! A round's probes δ and the contrasts z between their opposite reports give P = Σ δδᵀ and
//! Y = Σ zδᵀ. Summed over the rounds with locality weights w, least squares solves G·P = Y. A row
//! of Ĝ then has the covariance σ²·U, with U = P⁻¹·(Σ w²δδᵀ)·P⁻¹.

use super::{Geometry, Problem, Stage};
use crate::support::linalg::{Matrix, Spectrum, Vector, product, symmetric_part};
use crate::support::{Progress, Result};

/// An eigenvalue is raised to this many standard errors. A smaller one is mostly noise, and its
/// inverse would throw the estimate far out.
const FLOOR: f64 = 2.0;

pub(super) struct Jacobian {
    pub estimate: Matrix,
    /// A row of the estimate has this covariance, times the variance of a report.
    pub uncertainty: Matrix,
    /// The direction whose Jacobian is least sure, and that Jacobian in standard errors.
    pub weakest: (Vector, f64),
}

/// The weight of reports at a squared distance from the root, in trust radii. Past one
/// radius the mean gradient is no longer a line.
pub(super) fn locality_weight(distance_squared: f64) -> f64 {
    1.0 / (1.0 + distance_squared * distance_squared)
}

impl Jacobian {
    /// Weighted least squares on the contrasts. `guide` is the rule's own geometry.
    pub fn fit(
        stages: &[Stage],
        centre: &Vector,
        guide: &Geometry,
        variance: f64,
        problem: &Problem,
        progress: &Progress,
    ) -> Result<Self> {
        let dim = problem.dim();
        if problem.has_known_jacobian {
            let weakest = (Vector::zeros(dim), f64::INFINITY);
            return Ok(Self {
                estimate: guide.jacobian.clone(),
                uncertainty: Matrix::zeros(dim, dim),
                weakest,
            });
        }
        // The rule's Jacobian counts as one person, so that there is always a solution.
        let mut design =
            guide.spectrum.map(|eigenvalue| guide.probe_length(eigenvalue, 1.0).powi(2));
        let (mut response, mut scatter) = (product(&guide.jacobian, &design), design.clone());
        for stage in stages {
            let (weight, contrasts) = (
                locality_weight(guide.distance_squared_of_probes(stage.design, centre)),
                stage.contrasts(problem),
            );
            scatter += &contrasts.design * (weight * weight);
            design += contrasts.design * weight;
            response += contrasts.response * weight;
            progress.check()?;
        }
        let design = Spectrum::of(&design);
        let inverse = design.map(f64::recip);
        let (symmetric, skew) = if problem.model.is_custom() {
            let free = product(&response, &inverse);
            (symmetric_part(&free), (&free - free.transpose()) / 2.0)
        } else {
            // A loss has a symmetric Jacobian, which solves G·P + P·G = Y + Yᵀ.
            let (y, p) = (design.enter_basis(&response), &design.values);
            let solved = Matrix::from_fn(dim, dim, |j, k| (y[(j, k)] + y[(k, j)]) / (p[j] + p[k]));
            (design.leave_basis(&solved), Matrix::zeros(dim, dim))
        };
        let uncertainty = product(&product(&inverse, &scatter), &inverse);
        let spectrum = Spectrum::of(&symmetric);
        let errors =
            spectrum.enter_basis(&uncertainty).diagonal().map(|entry| (variance * entry).sqrt());
        let (index, strength) = spectrum.values.component_div(&errors).argmin();
        progress.check()?;
        Ok(Self {
            estimate: spectrum.with_values(&spectrum.values.sup(&(errors * FLOOR))) + skew,
            uncertainty,
            weakest: (spectrum.vectors.column(index).into(), strength),
        })
    }
}
