//! What a rule concludes from its reports.

use crate::support::linalg::{Matrix, Vector};
use crate::support::special::student_critical;

pub(crate) const NO_VARIATION: &str = "the reports hardly vary, so the interval has almost no \
    width: check whether the data are constant or fit the model exactly";

/// One chain's parameters and their uncertainty, in the data's units. It is saved as it is.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub params: Vector,
    /// A parameter that the reports do not pin down has an infinite variance, and zeros elsewhere.
    pub covariance: Matrix,
    /// Over `covariance`, this gives the squared relative error of a standard error.
    pub covariance_uncertainty: Matrix,
    /// A bootstrap replicate is the sum of these columns, each times its multiplier.
    pub blocks: Matrix,
    /// The variances by two other methods, under the paper's rule.
    pub batch_means_variance: Option<Vector>,
    pub self_normalized_variance: Option<Vector>,
    pub warnings: Vec<String>,
}

/// The estimate and its interval after some steps.
pub(crate) struct TracePoint {
    pub steps: u64,
    pub params: Vector,
    pub margins: Vector,
}

impl Estimate {
    pub fn new(params: Vector, covariance: Matrix, uncertainty: Matrix, blocks: Matrix) -> Self {
        Self {
            params,
            covariance,
            covariance_uncertainty: uncertainty,
            blocks,
            batch_means_variance: None,
            self_normalized_variance: None,
            warnings: Vec::new(),
        }
    }

    /// An estimate whose intervals are the whole line.
    pub fn unbounded(params: Vector, warning: String) -> Self {
        let dim = params.len();
        let covariance = Matrix::from_diagonal_element(dim, dim, f64::INFINITY);
        let estimate =
            Self::new(params, covariance, Matrix::zeros(dim, dim), Matrix::zeros(dim, 0));
        Self { warnings: vec![warning], ..estimate }
    }

    /// Make one parameter's interval the whole line.
    pub fn unbind(&mut self, j: usize) {
        for matrix in [&mut self.covariance, &mut self.covariance_uncertainty] {
            matrix.fill_row(j, 0.0);
            matrix.fill_column(j, 0.0);
        }
        self.blocks.fill_row(j, 0.0);
        self.covariance[(j, j)] = f64::INFINITY;
    }

    pub fn is_unbounded(&self, j: usize) -> bool {
        self.covariance[(j, j)].is_infinite()
    }

    pub fn is_finite(&self) -> bool {
        let matrices = [&self.covariance, &self.covariance_uncertainty, &self.blocks];
        matrices.into_iter().flatten().chain(&self.params).all(|entry| entry.is_finite())
    }

    /// The degrees of freedom of a parameter's standard error.
    pub fn degrees_of_freedom(&self, j: usize) -> f64 {
        degrees_of_freedom(self.covariance[(j, j)], self.covariance_uncertainty[(j, j)])
    }

    /// Half the length of each t interval that misses with probability `alpha`.
    pub fn margins(&self, alpha: f64) -> Vector {
        Vector::from_fn(self.params.len(), |j, _| {
            student_critical(alpha, self.degrees_of_freedom(j)) * self.covariance[(j, j)].sqrt()
        })
    }
}

/// A standard error from ν degrees of freedom has the squared relative error 1/(2ν). So one with
/// the squared relative error `uncertainty`/`variance` is given that many (Satterthwaite 1946).
pub(super) fn degrees_of_freedom(variance: f64, uncertainty: f64) -> f64 {
    if uncertainty > 0.0 { (variance / (2.0 * uncertainty)).max(1.0) } else { f64::INFINITY }
}
