//! What the Newton rule knows without any report, in standard units.

use crate::analyst::Plan;
use crate::model::{Model, Units};
use crate::protocol::{Clipping, Decoder};
use crate::support::limits;
use crate::support::linalg::Vector;

pub(super) struct Problem {
    /// Under `robust`, with the loss and the scales of its clipping.
    pub model: Model,
    pub units: Units,
    pub decoder: Decoder,
    /// The largest variance that a coordinate of one step's standard gradient can have.
    pub variance: f64,
    /// A mean's Jacobian is 1, unless an unknown share of the people has no value.
    pub has_known_jacobian: bool,
    /// Whether G is the Hessian of a loss. A custom or a clipped gradient need not have one.
    pub is_symmetric: bool,
    /// Whether θ is one number that must lie between -1 and 1.
    pub is_bounded: bool,
}

impl Problem {
    pub fn new(plan: &Plan, level: usize, clipping: Option<&Clipping>) -> Self {
        let public = &plan.models[level];
        let model = clipping.map_or_else(|| public.clone(), |clipping| clipping.apply(public));
        let decoder = Decoder::new(&model, &plan.mechanism);
        let widest = decoder.unit.max() / plan.mechanism.unit();
        let variance = plan.mechanism.variance().max(1.0) * widest * widest;
        Self {
            units: Units::new(&model),
            variance: variance / plan.spec.batch_size as f64,
            has_known_jacobian: model.omits_theta() && !plan.spec.expects_missing,
            is_symmetric: clipping.is_none() && !model.is_custom(),
            is_bounded: model.outcome.is_some() && model.design.features.is_empty(),
            decoder,
            model,
        }
    }

    pub fn dim(&self) -> usize {
        self.model.dim()
    }

    pub fn has_intercept(&self) -> bool {
        self.model.design.intercept
    }

    /// Whether the mean gradient is a line everywhere, so that no round is ever too far away.
    pub fn is_linear(&self) -> bool {
        self.model.omits_theta()
    }

    /// Whether the outcome's scale has to be found, but there is no intercept to scan for it.
    pub fn lacks_scan(&self) -> bool {
        !self.has_intercept() && self.model.loss.saturates()
    }

    /// The score's derivative over the largest diagonal entry of G. Without an intercept, G holds it
    /// only times E x², and probes that took no account of that would be too long to find a slope.
    pub fn hidden_steepness(&self) -> f64 {
        if self.lacks_scan() { 3.0 } else { 1.0 }
    }

    /// The diagonal of G if the data filled their bounds evenly. A feature then has E x² = 1/3.
    pub fn first_jacobian(&self) -> Vector {
        let steepest = self.model.loss.first_jacobian(self.model.outcome_scale().radius);
        let first = self.model.design.first_feature();
        Vector::from_fn(self.dim(), |j, _| if j < first { steepest } else { steepest / 3.0 })
    }

    /// The least that G's largest eigenvalue can be. Bounds say how flat the gradient can be, and
    /// otherwise only floats do.
    pub fn flattest(&self) -> f64 {
        match self.model.outcome {
            Some(_) => self.first_jacobian()[0] * self.model.loss.linear_range(1.0) / 4.0,
            None => 1.0 / limits::MAGNITUDE,
        }
    }

    /// The nearest θ that the bounds allow.
    pub fn project(&self, theta: &Vector) -> Vector {
        let limit = if self.is_bounded { 1.0 } else { limits::MAGNITUDE };
        theta.map(|value| value.clamp(-limit, limit))
    }
}
