//! The estimate under the Newton rule, θ̂ = θ̄ - Ĝ⁻¹Z̄, and its uncertainty.
//!
//! With Z̄ and S as in `local_fit`, and U as in `jacobian`, the covariance is
//!
//! ```text
//! Ĝ⁻¹(Var Z̄ + S·(θ̂ - θ̄)ᵀU(θ̂ - θ̄))Ĝ⁻ᵀ,
//! ```
//!
//! whose last term is the error of Ĝ over the gap that it bridges.
//!
//! With V = Ĝ⁻¹SĜ⁻ᵀ, an error δG changes Vⱼⱼ by -2·(G⁻¹·δG·V)ⱼⱼ. So a standard error has the
//! squared relative error (VUV)ⱼⱼ/Vⱼⱼ, and m blocks add 1/(2(m - 1)). That gives the degrees of
//! freedom. With one parameter the t interval is then close to Fieller's (1954) for the ratio Z̄/Ĝ.
//!
//! Fieller's interval is unbounded when Ĝ is not surely above zero, as any honest one must be
//! (Dufour 1997). Here a direction is *weak* if its eigenvalue is not, and a parameter's interval
//! is unbounded if weak directions make up most of its variance.

use super::blocks::Blocks;
use super::jacobian::{Jacobian, NormalEquations, entry_variance};
use super::local_fit::along;
use super::{Geometry, LocalFit, Problem};
use crate::analyst::Estimate;
use crate::model::AnyLoss;
use crate::support::linalg::{Matrix, Vector, product, sandwich, symmetric_part};

/// A direction is weak below this many standard errors.
const IDENTIFIED: f64 = 2.5;
/// An eigenvalue is raised to this many. The inverse of noise would throw the estimate far out.
const FLOOR: f64 = 1.5;
/// The share of its variance past which a parameter belongs to the weak directions. A parameter
/// that is unrelated to them passes it only if noise turns them by 2.3 standard errors.
const MOSTLY: f64 = 0.7;
/// The most that a bend is taken to steepen the secant, as `flattening` counts it.
const MOST_STEEPENING: f64 = 3.0;
/// Below this many standard errors an eigenvalue is too noisy to correct the others with.
const WELL_MEASURED: f64 = 4.0;

/// The root of a fit, in standard units.
pub(super) struct Root {
    pub theta: Vector,
    /// Its eigenvalues are floored.
    pub jacobian: Jacobian,
    /// Each eigenvalue in standard errors, before the floor.
    pub strengths: Vector,
}

impl Root {
    pub fn of(fit: &LocalFit, guide: &Geometry, problem: &Problem) -> Self {
        let mut jacobian = if problem.has_known_jacobian {
            Jacobian::known(guide)
        } else {
            let equations = NormalEquations::new(fit, guide, flattening(fit, guide, problem));
            Jacobian::fit(&equations, None, fit, problem)
        };
        let Jacobian { values, errors, .. } = &jacobian;
        let (strengths, floored) = (values.component_div(errors), values.sup(&(errors * FLOOR)));
        // Noise turns a little of each flatter direction into a steep one, and its variance with
        // it. The steep one makes up for that.
        let turned = |k: usize, j: usize| {
            let variance = entry_variance(errors[j].powi(2), errors[k].powi(2));
            let flatter = floored[j].max(WELL_MEASURED * errors[j]);
            (1.0 - floored[j] / floored[k]).max(0.0) * variance / (flatter * flatter)
        };
        let dim = problem.dim();
        let value = |k, _| floored[k] * (1.0 + (0..dim).map(|j| turned(k, j)).sum::<f64>()).sqrt();
        jacobian.values = Vector::from_fn(dim, value);
        let inverse = jacobian.inverse_with(&jacobian.values.map(f64::recip));
        Self { theta: &fit.theta - inverse * &fit.gradient, jacobian, strengths }
    }

    /// The estimate in the data's units, unless it overflows.
    pub fn estimate(
        &self,
        fit: &LocalFit,
        blocks: &Blocks,
        guide: &Geometry,
        problem: &Problem,
    ) -> Option<Estimate> {
        let (jacobian, to_data) = (&self.jacobian, &problem.units.to_data);
        let steepening = self.steepening(fit, guide, problem);
        let factors = steepening.component_div(&jacobian.values);
        let shrinking =
            sandwich(&jacobian.right, &Matrix::from_diagonal(&steepening.map(f64::recip)));
        let uncertainty = sandwich(&shrinking, &jacobian.uncertainty);
        let (inverse, gap) = (jacobian.inverse_with(&factors), &self.theta - &fit.theta);
        let bridging = &fit.noise * gap.dot(&(&uncertainty * &gap));
        let bread = product(to_data, &inverse);
        let covariance = symmetric_part(&sandwich(&bread, &(&fit.covariance + bridging)));

        // V and its uncertainty, and the blocks, are scaled to each parameter's full variance.
        let standard = sandwich(&inverse, &fit.noise);
        let per_report = sandwich(to_data, &standard);
        let doubt = sandwich(&product(to_data, &standard), &uncertainty)
            + &per_report / (2.0 * (blocks.effective_count - 1.0));
        let scales = covariance.diagonal().component_div(&per_report.diagonal()).map(f64::sqrt);
        let mut estimate = Estimate::new(
            problem.units.in_data_units(&problem.project(&self.theta)),
            covariance,
            symmetric_part(&doubt).map_with_location(|j, k, entry| entry * (scales[j] * scales[k])),
            product(&bread, &blocks.sums).map_with_location(|j, _, sum| sum * scales[j]),
        );
        if !estimate.is_finite() {
            return None;
        }
        for j in self.not_identified(&factors, fit, problem) {
            estimate.unbind(j);
        }
        Some(estimate)
    }

    /// The parameters that belong to weak directions. `factors` are the eigenvalues of Ĝ⁻¹.
    fn not_identified(&self, factors: &Vector, fit: &LocalFit, problem: &Problem) -> Vec<usize> {
        let (dim, design) = (problem.dim(), &problem.model.design);
        let variances = along(&fit.noise, &self.jacobian.left);
        let loadings = product(&problem.units.to_data, &self.jacobian.right);
        let is_lost = |&j: &usize| {
            let part = |k: usize| (loadings[(j, k)] * factors[k]).powi(2) * variances[k];
            let weak = (0..dim).filter(|&k| self.strengths[k] < IDENTIFIED);
            weak.map(part).sum::<f64>() > MOSTLY * (0..dim).map(part).sum::<f64>()
        };
        let mut lost: Vec<usize> = (0..dim).filter(is_lost).collect();
        // A logistic G changes with θ. So without a number's slope the intercept is lost too, even
        // if the two look unrelated at the slope that was tried.
        let is_logistic = matches!(problem.model.loss, AnyLoss::Logistic(_));
        let is_number = |&j: &usize| j > 0 && !design.features[j - 1].may_be_dummy();
        if is_logistic && design.intercept && lost.iter().any(is_number) {
            lost.push(0);
        }
        lost
    }

    /// How much steeper than its tangent each direction's secant may be.
    ///
    /// In an exponential tail, as of a small group with low odds, probes of ±h find sinh(h)/h times
    /// the tangent. Their bend over their rise is then ρ = tanh(h/2), so that factor is about
    /// 1 + 2ρ²/3, and three times as far from 1 if h varies normally between people.
    fn steepening(&self, fit: &LocalFit, guide: &Geometry, problem: &Problem) -> Vector {
        let (jacobian, dim) = (&self.jacobian, problem.dim());
        if problem.model.loss.curvature() == 0.0 {
            return Vector::repeat(dim, 1.0);
        }
        let (mut probes, mut distance, mut probing) = (Matrix::zeros(dim, dim), 0.0, 0.0);
        for round in &fit.rounds {
            let share = round.share * round.moments.probing;
            probes += &round.moments.probe_covariance * share;
            (distance, probing) = (distance + share * round.probe_distance, probing + share);
        }
        // `flattening` has dealt with the bend that everyone shares.
        let common = if problem.has_intercept() { fit.raw_bend[0] } else { 0.0 };
        let own = &fit.raw_bend - guide.jacobian.column(0) * (common / guide.jacobian[(0, 0)]);
        let bends = jacobian.left.tr_mul(&own);
        let noise = along(&fit.noise, &jacobian.left) * fit.bend_variance_factor;
        let widths = along(&probes, &jacobian.right);
        Vector::from_fn(dim, |k, _| {
            let rise = jacobian.values[k].powi(2) * widths[k] * probing;
            1.0 + 2.0 * ((bends[k].powi(2) - noise[k]).max(0.0) * distance.powi(2) / rise).min(1.0)
        })
    }
}

/// -f''/f for the derivative f of the mean score, per squared trust radius. It is
/// -(ln f)'' - (f'/f)², of which the loss suggests the first and the bend measures the second.
fn flattening(fit: &LocalFit, guide: &Geometry, problem: &Problem) -> f64 {
    if !problem.has_intercept() {
        return 0.0;
    }
    let loss = &problem.model.loss;
    let share_of_range = guide.trust_radius / loss.linear_range(guide.steepest);
    // A probe's change in the prediction is nearer to normal with more parameters.
    let kurtosis_over_normal = 1.0 - 2.0 / (3.0 * problem.dim() as f64);
    let relative_slope = 2.0 * fit.bend[0] / guide.trust_radius;
    loss.log_concavity() * share_of_range.powi(2) * kurtosis_over_normal
        - relative_slope.powi(2).min(MOST_STEEPENING)
}
