//! What new reports teach the rule: a better Jacobian to steer by, and a step toward the root.

use std::sync::Arc;

use super::jacobian::{Jacobian, NormalEquations};
use super::local_fit::{Weighted, along};
use super::{Geometry, History, LocalFit, Moments, Newton, Problem};
use crate::support::limits;
use crate::support::linalg::{Matrix, Vector, product, sandwich};

/// The weight of the past reports against the new ones. A plain mean would give them 1, but they
/// were asked further from the root.
const MEMORY: f64 = 0.35;
/// The rule is lost if the new mean gradient is over half a trust radius, and over this plus √d
/// standard errors. Once it has kept `SETTLED` times as many reports, it blames the hour instead.
const BEYOND_DOUBT: f64 = 4.0;
const SETTLED: f64 = 3.0;
/// The variance so far counts as this many reports.
const VARIANCE_PRIOR: f64 = 50.0;
/// What the Jacobian so far says of its overall size, as an inverse squared relative error. It says
/// d of each entry.
const SCALE_PRIOR: f64 = 3.0;
/// The least and the most that one update can multiply the Jacobian by.
const FACTORS: (f64, f64) = (0.5, 3.0);
/// An eigenvalue falls no further than this many standard errors, or this share of the largest.
const FLOOR: f64 = 0.5;
const LEAST_RATIO: f64 = 1e-8;
/// A common factor below this shows that the whole Jacobian is too steep.
const CLEAR_FALL: f64 = 0.8;
/// A mean gradient of this many standard errors halves the damping.
const EVIDENCE: f64 = 2.0;
/// The longest step, in trust radii.
const LONGEST_STEP: f64 = 2.0;
/// The oldest rounds are dropped while they are beyond this squared distance.
const FAR: f64 = 4.0;

impl Newton {
    /// Learn from the reports that have come since the last time, to whichever round.
    pub(super) fn learn(&mut self, history: &History, problem: &Problem) {
        self.refresh(history, problem);
        let before = Geometry::new(self.jacobian.clone(), problem);
        let news = self.moments.iter().zip(&self.learnt[self.first_kept..]);
        let news: Vec<_> = news
            .map(|(moments, &learnt)| (Arc::clone(moments), moments.people - learnt as f64))
            .filter(|(_, people)| *people > 0.0)
            .collect();
        let fresh: f64 = news.iter().map(|(_, people)| people).sum();
        if fresh == 0.0 {
            return;
        }
        let past = self.kept(history) as f64 / fresh - 1.0;
        self.learnt = history.tallies.iter().map(|tally| tally.count()).collect();

        // The new reports' mean gradient, carried to the centre, and their probes' mean distance.
        let (mut gradient, mut distance) = (Vector::zeros(problem.dim()), 0.0);
        for (moments, people) in &news {
            let carried = &moments.gradient - &before.jacobian * (&moments.theta - &self.centre);
            gradient.axpy(people / fresh, &carried, 1.0);
            distance +=
                people / fresh * moments.probing * before.metric.dot(&moments.probe_covariance);
        }
        let beyond_doubt =
            (BEYOND_DOUBT + (problem.dim() as f64).sqrt()) * (self.variance / fresh).sqrt();
        let is_lost = !problem.is_linear()
            && past < SETTLED
            && gradient.norm() > beyond_doubt.max(before.trust_radius / 2.0);
        let near: Vec<Arc<Moments>> = match is_lost {
            true => news.into_iter().map(|(moments, _)| moments).collect(),
            false => self.moments.clone(),
        };
        let noise_prior = (self.variance, VARIANCE_PRIOR);
        let Some(fit) = LocalFit::new(&near, &self.centre, &before, noise_prior, problem) else {
            return;
        };
        let (jacobian, factor) = match problem.has_known_jacobian {
            true => (Jacobian::known(&before), 1.0),
            false => regularised_jacobian(&fit, &before, problem),
        };
        let overshoot = gradient.dot(&self.last_move);
        let next = match is_lost && overshoot > 0.0 {
            true => secant_jacobian(&before, &gradient, overshoot),
            false => positive_jacobian(&jacobian, factor, &before, problem),
        };
        let geometry = Geometry::new(next, problem);
        let gradient = (gradient - &fit.bend * distance) / (1.0 + MEMORY * past);
        let step = damped_inverse(&jacobian, &geometry, &fit) * gradient;
        let shortening = (LONGEST_STEP / geometry.distance_squared(&step).sqrt()).min(1.0);
        let centre = problem.project(&(&self.centre - step * shortening));
        // Only a start or reports at the limits of floats can overflow.
        if centre.iter().chain(&geometry.metric).all(|entry| entry.is_finite()) {
            (self.last_move, self.centre) = (&centre - &self.centre, centre);
            self.variance = fit.variance().max(1e-12);
            self.drop_far_rounds(is_lost, &geometry, problem);
            self.jacobian = geometry.jacobian;
        }
    }

    /// This is the burn-in, so it lasts as long as the search does.
    fn drop_far_rounds(&mut self, is_lost: bool, geometry: &Geometry, problem: &Problem) {
        let is_far = |moments: &&Arc<Moments>| {
            is_lost || Weighted::new(moments, &self.centre, geometry, problem).distance > FAR
        };
        if !problem.is_linear() {
            let far = self.moments.iter().take_while(is_far).count();
            self.moments.drain(..far);
            self.first_kept += far;
        }
    }
}

/// Ĝ, shrunk toward the rule's own Jacobian times a common factor, and that factor. All directions
/// together tell it long before they tell the shape.
fn regularised_jacobian(fit: &LocalFit, guide: &Geometry, problem: &Problem) -> (Jacobian, f64) {
    let (equations, variance) = (NormalEquations::new(fit, guide, 0.0), fit.variance());
    let found = guide.jacobian.dot(&equations.response) / variance;
    let expected = guide.jacobian.dot(&product(&guide.jacobian, &equations.design)) / variance;
    let factor = ((found + SCALE_PRIOR) / (expected + SCALE_PRIOR)).clamp(FACTORS.0, FACTORS.1);
    let weight = guide.spectrum.map(|value| problem.dim() as f64 * variance / (value * value));
    (Jacobian::fit(&equations, Some((&(&guide.jacobian * factor), &weight)), fit, problem), factor)
}

/// The symmetric, positive definite matrix nearest to Ĝ that is not far from the last one.
fn positive_jacobian(
    jacobian: &Jacobian,
    factor: f64,
    guide: &Geometry,
    problem: &Problem,
) -> Matrix {
    // A start that is steep on purpose must fall, although every direction is lost in its noise.
    let fall = if problem.lacks_scan() && factor < CLEAR_FALL { factor } else { 1.0 };
    let old = along(&guide.jacobian, &jacobian.right);
    let values = Vector::from_fn(old.len(), |k, _| {
        let floor = (FLOOR * jacobian.errors[k]).min(fall * old[k]).max(FACTORS.0 * old[k]);
        jacobian.values[k].max(floor).min(FACTORS.1 * old[k])
    });
    let largest = values.max().max(problem.flattest()).min(limits::MAGNITUDE);
    let values = values.map(|value| (value / values.max()).max(LEAST_RATIO) * largest);
    sandwich(&jacobian.right, &Matrix::from_diagonal(&values))
}

/// The Jacobian after a move that went far past the root: a secant update, which at most triples
/// it.
///
/// Out there the probes see a flat gradient. Trusting them would lengthen the next step, and the
/// search could swing ever wider.
fn secant_jacobian(geometry: &Geometry, gradient: &Vector, overshoot: f64) -> Matrix {
    let least = gradient.dot(&(geometry.spectrum.map(f64::recip) * gradient)) / 2.0;
    &geometry.jacobian + gradient * gradient.transpose() / overshoot.max(least)
}

/// G⁻¹ with λ/(λ² + e²) for 1/λ, where e is the standard error of λ (Levenberg 1944). The damping
/// yields where the mean gradient is surely not zero, so a flat stretch is crossed quickly.
fn damped_inverse(jacobian: &Jacobian, geometry: &Geometry, fit: &LocalFit) -> Matrix {
    let values = along(&geometry.jacobian, &jacobian.right);
    let gradient = jacobian.left.tr_mul(&fit.gradient);
    let variances = along(&fit.noise, &jacobian.left) * fit.variance_factor;
    jacobian.inverse_with(&Vector::from_fn(values.len(), |k, _| {
        let evidence = gradient[k].powi(2) / variances[k] / EVIDENCE.powi(2);
        values[k] / (values[k].powi(2) + jacobian.errors[k].powi(2) / (1.0 + evidence))
    }))
}
