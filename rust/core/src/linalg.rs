//! Functions of symmetric matrices.

use nalgebra::{DMatrix, DVector, SymmetricEigen};

pub type Matrix = DMatrix<f64>;
pub type Vector = DVector<f64>;

pub fn square(entries: &[f64]) -> Matrix {
    let dim = entries.len().isqrt();
    Matrix::from_column_slice(dim, dim, entries)
}

pub fn symmetric_part(matrix: &Matrix) -> Matrix {
    (matrix + matrix.transpose()) / 2.0
}

/// The eigenvalues and eigenvectors of a symmetric matrix.
pub struct Spectrum {
    pub values: Vector,
    pub vectors: Matrix,
}

impl Spectrum {
    /// A matrix that is not finite gets NaN eigenvalues.
    pub fn of(matrix: &Matrix) -> Self {
        let dim = matrix.nrows();
        let is_finite = matrix.iter().all(|entry| entry.is_finite());
        let solve = || SymmetricEigen::try_new(symmetric_part(matrix), f64::EPSILON, 100 * dim);
        match is_finite.then(solve).flatten() {
            Some(eigen) => Self { values: eigen.eigenvalues, vectors: eigen.eigenvectors },
            None => {
                Self { values: Vector::repeat(dim, f64::NAN), vectors: Matrix::identity(dim, dim) }
            }
        }
    }

    /// The matrix with `f` applied to each eigenvalue.
    pub fn map(&self, f: impl FnMut(f64) -> f64) -> Matrix {
        self.with_values(&self.values.map(f))
    }

    pub fn with_values(&self, values: &Vector) -> Matrix {
        self.leave_basis(&Matrix::from_diagonal(values))
    }

    /// Another matrix, in the basis of the eigenvectors.
    pub fn enter_basis(&self, matrix: &Matrix) -> Matrix {
        self.vectors.tr_mul(matrix) * &self.vectors
    }

    pub fn leave_basis(&self, matrix: &Matrix) -> Matrix {
        &self.vectors * matrix * self.vectors.transpose()
    }
}
