//! A stored estimate.

use serde::{Deserialize, Serialize};

use crate::analyst;
use crate::support::linalg::{Matrix, Vector};

#[derive(Serialize, Deserialize)]
pub(crate) struct Estimate {
    params: Vec<f64>,
    covariance: Vec<f64>,
    covariance_uncertainty: Vec<f64>,
    blocks: Vec<f64>,
    batch_means_variance: Option<Vec<f64>>,
    self_normalized_variance: Option<Vec<f64>>,
    warnings: Vec<String>,
}

impl Estimate {
    pub fn of(estimate: &analyst::Estimate) -> Self {
        let entries = |vector: &Vector| vector.as_slice().to_vec();
        Self {
            params: entries(&estimate.params),
            covariance: estimate.covariance.as_slice().to_vec(),
            covariance_uncertainty: estimate.covariance_uncertainty.as_slice().to_vec(),
            blocks: estimate.blocks.as_slice().to_vec(),
            batch_means_variance: estimate.batch_means_variance.as_ref().map(entries),
            self_normalized_variance: estimate.self_normalized_variance.as_ref().map(entries),
            warnings: estimate.warnings.clone(),
        }
    }

    /// `None` unless it is an estimate of `dim` parameters.
    pub fn restore(self, dim: usize) -> Option<analyst::Estimate> {
        let variances = [&self.batch_means_variance, &self.self_normalized_variance];
        let fits =
            variances.into_iter().flatten().chain([&self.params]).all(|all| all.len() == dim)
                && [self.covariance.len(), self.covariance_uncertainty.len()] == [dim * dim; 2]
                && self.blocks.len().is_multiple_of(dim);
        fits.then(|| analyst::Estimate {
            params: self.params.into(),
            covariance: Matrix::from_vec(dim, dim, self.covariance),
            covariance_uncertainty: Matrix::from_vec(dim, dim, self.covariance_uncertainty),
            blocks: Matrix::from_vec(dim, self.blocks.len() / dim, self.blocks),
            batch_means_variance: self.batch_means_variance.map(Vector::from_vec),
            self_normalized_variance: self.self_normalized_variance.map(Vector::from_vec),
            warnings: self.warnings,
        })
    }
}
