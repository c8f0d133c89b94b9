//! From what a step rule has kept to estimates and intervals.

mod averaged;
mod batch_means;
mod bootstrap;
mod combined;
mod diagnostics;
mod interval;
mod line;
mod self_normalized;
mod slope;
mod stored;
mod tuned;

pub(crate) use averaged::{estimate as estimate_averaged, trace as trace_averaged};
pub use bootstrap::{Multiplier, Resampling, percentile_interval};
pub(crate) use combined::{intervals, params};
pub(crate) use interval::Request;
pub use interval::{Interval, Method};
pub use stored::PathBootstrap;
pub(crate) use tuned::{estimate as estimate_tuned, trace as trace_tuned};

use crate::linalg::{Matrix, Vector};
use crate::special::student_critical;

/// What one path says, in the data's units.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub params: Vector,
    /// Infinite on the diagonal if the path says nothing.
    pub covariance: Matrix,
    /// Over `covariance`, this gives the squared relative error of a standard error.
    pub doubt: Matrix,
    /// A bootstrap replicate is the sum of these columns, each times its multiplier.
    pub blocks: Matrix,
    /// The variances by batch means and by self-normalisation, under the paper's rule.
    pub rivals: Option<[Vector; 2]>,
    pub warnings: Vec<String>,
}

/// The estimate and its interval after some steps.
pub(crate) struct TracePoint {
    pub steps: u64,
    pub params: Vector,
    pub margins: Vector,
}

impl Estimate {
    /// An estimate whose intervals are the whole line.
    fn unbounded(params: Vector, warning: String) -> Self {
        let dim = params.len();
        Self {
            params,
            covariance: Matrix::from_diagonal_element(dim, dim, f64::INFINITY),
            doubt: Matrix::zeros(dim, dim),
            blocks: Matrix::zeros(dim, 0),
            rivals: None,
            warnings: vec![warning],
        }
    }

    pub fn is_unbounded(&self) -> bool {
        self.blocks.is_empty()
    }

    /// The degrees of freedom of a parameter's standard error.
    fn freedom(&self, j: usize) -> f64 {
        freedom(self.covariance[(j, j)], self.doubt[(j, j)])
    }

    /// Half the length of each plug-in interval that misses with probability `alpha`.
    fn margins(&self, alpha: f64) -> Vector {
        let margin =
            |j, _| student_critical(alpha, self.freedom(j)) * self.covariance[(j, j)].sqrt();
        Vector::from_fn(self.params.len(), margin)
    }
}

/// A standard error with relative error r is worth 1/(2r²) degrees of freedom.
pub(crate) fn freedom(variance: f64, doubt: f64) -> f64 {
    if doubt > 0.0 { (variance / (2.0 * doubt)).max(1.0) } else { f64::INFINITY }
}
