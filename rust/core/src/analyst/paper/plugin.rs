//! The plug-in covariance Ĝ⁻¹ŜĜ⁻ᵀ/n, which section 3 of Dette and Graw (2024) argues against.
//!
//! Ŝ is the covariance of the private gradients Zᵢ. The paper expects Ĝ to cost a share of ε and
//! to need a derivative. Here it needs neither, which is the method's best case: since
//! E[Zᵢ] ≈ G(θᵢ₋₁ - θ), and the iterates scatter around θ, Ĝ is the slope of least squares,
//!
//! ```text
//! Ĝ = Cov(Z, θ)·Cov(θ, θ)⁻¹.
//! ```

use crate::support::linalg::{Matrix, product, sandwich};
use crate::support::simd::{Lanes, lanes};

/// One part in this many of the steps is left out, since the first are far from linear.
const BURN_IN: u64 = 10;

/// The sums of the vectors (θᵢ₋₁, Zᵢ) of `L` paths, and of their outer products.
pub(crate) struct Moments<const L: usize> {
    /// The steps still to be left out.
    to_skip: u64,
    count: u64,
    /// The first θ that counts. Sums about it do not cancel.
    centre: Vec<Lanes<L>>,
    latest: Vec<Lanes<L>>,
    sums: Vec<Lanes<L>>,
    /// The lower triangle, by rows.
    products: Vec<Lanes<L>>,
}

impl<const L: usize> Moments<L> {
    pub fn new(dim: usize, steps: u64) -> Self {
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        let (latest, sums, products) = (zeros(2 * dim), zeros(2 * dim), zeros(dim * (2 * dim + 1)));
        Self { to_skip: steps / BURN_IN, count: 0, centre: zeros(dim), latest, sums, products }
    }

    #[inline(always)]
    pub fn add(&mut self, theta: &[Lanes<L>], gradient: &[Lanes<L>]) {
        if self.to_skip > 0 {
            self.to_skip -= 1;
            return;
        }
        if self.count == 0 {
            self.centre.copy_from_slice(theta);
        }
        self.count += 1;
        for (j, centre) in self.centre.iter().enumerate() {
            self.latest[j] = lanes!(|i| theta[j][i] - centre[i]);
        }
        self.latest[theta.len()..].copy_from_slice(gradient);
        let mut products = self.products.iter_mut();
        for (j, (x, sum)) in self.latest.iter().zip(&mut self.sums).enumerate() {
            *sum = lanes!(|i| sum[i] + x[i]);
            for (y, sum) in self.latest[..=j].iter().zip(&mut products) {
                *sum = lanes!(|i| sum[i] + x[i] * y[i]);
            }
        }
    }

    /// The standard errors of one lane's mean of `steps` iterates: infinite if Ĝ has no inverse.
    pub fn standard_errors(&self, lane: usize, steps: u64) -> Vec<f64> {
        let (dim, count) = (self.centre.len(), self.count as f64);
        let joint = Matrix::from_fn(2 * dim, 2 * dim, |j, k| {
            let product = self.products[j.max(k) * (j.max(k) + 1) / 2 + j.min(k)][lane];
            (product - self.sums[j][lane] * self.sums[k][lane] / count) / count
        });
        let corner = |row, column| joint.view((row, column), (dim, dim)).into_owned();
        let (of_theta, cross, of_gradient) = (corner(0, 0), corner(dim, 0), corner(dim, dim));
        let inverse = cross.try_inverse().filter(|_| self.count > dim as u64 + 1);
        let covariance =
            inverse.map(|inverse| sandwich(&product(&of_theta, &inverse), &of_gradient));
        let error = |j: usize| {
            let error = covariance.as_ref().map(|matrix| (matrix[(j, j)] / steps as f64).sqrt());
            error.filter(|error| error.is_finite()).unwrap_or(f64::INFINITY)
        };
        (0..dim).map(error).collect()
    }
}
