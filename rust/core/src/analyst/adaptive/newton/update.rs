//! What one round teaches the Newton rule: a better Jacobian, and a step toward the root.

use super::{Geometry, Problem, Stage};
use crate::support::linalg::{Matrix, Spectrum, Vector, product, sandwich};

/// The weight of the past reports against the latest. A plain mean would give them 1, but they
/// were asked further from the root.
const MEMORY: f64 = 0.35;
/// The information that the Jacobian's common factor starts with, and each entry of its shape for
/// each parameter. Information is an inverse squared relative error.
const SCALE_PRIOR: f64 = 3.0;
const SHAPE_PRIOR: f64 = 2.0;

/// A round that has just filled up.
pub(super) struct Update<'a> {
    pub stage: Stage<'a>,
    pub problem: &'a Problem<'a>,
    /// The variance of one coordinate of a standard gradient.
    pub variance: f64,
    /// The reports that were kept before this round, over those in it.
    pub past: f64,
}

impl Update<'_> {
    /// The weight of this round, whose `information` competes with a `prior` and the past.
    fn gain(&self, information: f64, prior: f64) -> f64 {
        information / (information * (1.0 + MEMORY * self.past) + prior)
    }

    /// The mean standard gradient at the round's centre.
    pub fn mean_gradient(&self, geometry: &Geometry) -> Vector {
        let Stage { design, tally } = self.stage;
        let shares = Vector::from_fn(tally.counts().len(), |question, _| {
            tally.counts()[question] as f64 / tally.count() as f64
        });
        self.stage.means(self.problem) * &shares
            - &geometry.jacobian * (design.shifts(&design.centre) * shares)
    }

    /// Whether the mean gradient shows, beyond doubt, that the centre is far from the root.
    pub fn is_lost(&self, mean_gradient: &Vector, geometry: &Geometry) -> bool {
        let noise = (self.variance / self.stage.tally.count() as f64).sqrt();
        mean_gradient.norm()
            > (geometry.trust_radius / 2.0).max((4.0 + (mean_gradient.len() as f64).sqrt()) * noise)
    }

    /// Move the Jacobian toward what the probes found. The move is a factor, so the Jacobian stays
    /// positive definite and crosses any range of scales at the same pace.
    pub fn probed_jacobian(&self, Geometry { jacobian, spectrum, .. }: &Geometry) -> Matrix {
        let (dim, contrasts) = (self.problem.dim(), self.stage.contrasts(self.problem));
        let misfit =
            spectrum.enter_basis(&(contrasts.response - product(jacobian, &contrasts.design)));
        let (g, lengths) =
            (&spectrum.values, spectrum.enter_basis(&self.stage.design.probes).diagonal());
        let design = |j: usize, k: usize| {
            contrasts.people.max(1e-9) * (lengths[j].powi(2) + lengths[k].powi(2))
        };
        let information = |j: usize, k: usize| g[j] * g[k] * design(j, k) / (2.0 * self.variance);
        let error = |j: usize, k: usize| {
            (misfit[(j, k)] + misfit[(k, j)]) / design(j, k) / (g[j] * g[k]).sqrt()
        };

        // A common factor is learnt from all directions together, long before the shape can be.
        let pooled: f64 = (0..dim).map(|j| information(j, j)).sum();
        let mean_error = (0..dim).map(|j| information(j, j) * error(j, j)).sum::<f64>() / pooled;
        let common = mean_error * self.gain(pooled, SCALE_PRIOR);
        let change = Matrix::from_fn(dim, dim, |j, k| {
            let shared = if j == k { common } else { 0.0 };
            let gain =
                if dim == 1 { 0.0 } else { self.gain(information(j, k), SHAPE_PRIOR * dim as f64) };
            shared + (error(j, k) - shared) * gain
        });
        // Between about a half and 3.
        let factor = Spectrum::of(&change).map(|change| libm::exp(change.clamp(-0.7, 1.1)));
        let root = Matrix::from_diagonal(&g.map(f64::sqrt));
        let next = Spectrum::of(&spectrum.leave_basis(&sandwich(&root, &factor)));

        let steepest = next.values.max().clamp(self.problem.flattest(), 1e100);
        next.map(|eigenvalue| (eigenvalue / next.values.max()).max(1e-8) * steepest)
    }

    /// A Newton step, damped where the mean gradient is noisy, and at most a few probes long.
    pub fn newton_step(&self, mean_gradient: &Vector, geometry: &Geometry) -> Vector {
        let (dim, people) = (mean_gradient.len() as f64, self.stage.tally.count() as f64);
        let in_probes = geometry.spectrum.map(|eigenvalue| {
            let response = eigenvalue * geometry.probe_length(eigenvalue, 1.0);
            self.gain(people * response * response / self.variance, dim) / response
        }) * mean_gradient;
        let shortening = (dim.sqrt().max(2.0) / in_probes.norm()).min(1.0);
        geometry.spectrum.map(|eigenvalue| geometry.probe_length(eigenvalue, 1.0))
            * in_probes
            * shortening
    }
}

/// The Jacobian after a move that went far past the root: a secant update, which at most triples it.
///
/// Out there the probes see a flat gradient. Trusting them would lengthen the next step, and
/// the search could swing ever wider.
pub(super) fn secant_jacobian(
    geometry: &Geometry,
    mean_gradient: &Vector,
    overshoot: f64,
) -> Matrix {
    let least = mean_gradient.dot(&(geometry.spectrum.map(f64::recip) * mean_gradient)) / 2.0;
    &geometry.jacobian + mean_gradient * mean_gradient.transpose() / overshoot.max(least)
}
