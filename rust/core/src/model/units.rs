//! Standard units, in which the public bounds of every feature and of the outcome are ±1.
//!
//! A rule that works in them does not depend on the units of the data.

use super::Model;
use crate::support::linalg::{Matrix, Vector};

/// θ in the data's units is `origin + to_data · θ`.
#[derive(Clone, Debug)]
pub(crate) struct Units {
    pub origin: Vector,
    /// Upper triangular.
    pub to_data: Matrix,
}

impl Units {
    pub fn new(model: &Model) -> Self {
        let (dim, y) = (model.dim(), model.outcome_scale());
        let mut origin = Vector::zeros(dim);
        let mut to_data = Matrix::from_diagonal_element(dim, dim, y.radius);
        if model.design.intercept {
            origin[0] = y.middle;
        }
        for (j, feature) in (model.design.first_feature()..).zip(&model.design.features) {
            let x = feature.scale;
            to_data[(j, j)] = y.radius / x.radius;
            to_data[(0, j)] -= y.radius / x.radius * x.middle;
        }
        Self { origin, to_data }
    }

    pub fn in_data_units(&self, theta: &Vector) -> Vector {
        &self.origin + &self.to_data * theta
    }

    pub fn in_standard_units(&self, theta: &[f64]) -> Vector {
        self.to_data
            .solve_upper_triangular_unchecked(&(Vector::from_column_slice(theta) - &self.origin))
    }
}
