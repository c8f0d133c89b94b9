//! Products of matrices, and functions of symmetric ones.

use nalgebra::{DMatrix, DVector, SymmetricEigen};

use crate::support::simd::{Lanes, Simd, lanes};

pub type Matrix = DMatrix<f64>;
pub type Vector = DVector<f64>;

pub fn square(entries: &[f64]) -> Matrix {
    let dim = entries.len().isqrt();
    Matrix::from_column_slice(dim, dim, entries)
}

/// The symmetric matrix with this lower triangle, given by rows.
pub fn from_triangle(entries: &[f64]) -> Matrix {
    let dim = (2 * entries.len()).isqrt();
    Matrix::from_fn(dim, dim, |j, k| entries[j.max(k) * (j.max(k) + 1) / 2 + j.min(k)])
}

pub fn symmetric_part(matrix: &Matrix) -> Matrix {
    (matrix + matrix.transpose()) / 2.0
}

/// `left * right`, to the bit, and several times as fast when large. The fast libraries fuse and
/// reorder their sums to suit the processor, so their results would depend on it.
pub fn product(left: &Matrix, right: &Matrix) -> Matrix {
    const L: usize = 32;
    let (rows, inner) = left.shape();
    if rows.min(inner).min(right.ncols()) < 12 {
        return left * right;
    }
    assert_eq!(inner, right.nrows());
    let mut product = vec![0.0; rows * right.ncols()];
    let mut strip = vec![Lanes::<L>::ZERO; inner];
    let simd = Simd::widest();
    for first in (0..rows).step_by(L) {
        let height = L.min(rows - first);
        for (lanes, column) in strip.iter_mut().zip(left.as_slice().chunks(rows)) {
            lanes[..height].copy_from_slice(&column[first..first + height]);
        }
        simd.run(
            #[inline(always)]
            || {
                for (column, factors) in
                    product.chunks_mut(rows).zip(right.as_slice().chunks(inner))
                {
                    let mut sum = Lanes::<L>::splat(-0.0);
                    for (lanes, factor) in strip.iter().zip(factors) {
                        sum = lanes!(|i| sum[i] + lanes[i] * factor);
                    }
                    column[first..first + height].copy_from_slice(&lanes!(|i| sum[i])[..height]);
                }
            },
        );
    }
    Matrix::from_vec(rows, right.ncols(), product)
}

/// `outer · inner · outerᵀ`.
pub fn sandwich(outer: &Matrix, inner: &Matrix) -> Matrix {
    product(&product(outer, inner), &outer.transpose())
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
        product(&self.vectors.tr_mul(matrix), &self.vectors)
    }

    pub fn leave_basis(&self, matrix: &Matrix) -> Matrix {
        sandwich(&self.vectors, matrix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_has_the_bits_of_the_plain_one() {
        let filled =
            |rows, columns| Matrix::from_fn(rows, columns, |j, k| ((j * k + k) as f64).sin());
        for (rows, inner, columns) in [(3, 4, 5), (12, 12, 12), (32, 13, 40), (70, 101, 33)] {
            let (left, right) = (filled(rows, inner), filled(inner, columns));
            assert_eq!(product(&left, &right).map(f64::to_bits), (left * right).map(f64::to_bits));
        }
    }
}
