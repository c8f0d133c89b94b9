//! The estimates of all chains, as those of one model.

use super::intervals::levels;
use super::{Chain, Estimate, Plan};
use crate::support::linalg::Matrix;

/// What intervals and tests are made from.
#[derive(Clone, Copy)]
pub(crate) struct Findings<'a> {
    pub plan: &'a Plan,
    /// One for each chain.
    pub parts: &'a [Estimate],
    /// A study under the paper's rule keeps none.
    pub chains: &'a [Chain],
    pub people: u64,
}

impl<'a> Findings<'a> {
    /// Each parameter's estimate, and its place there.
    pub fn parameters(self) -> impl Iterator<Item = (&'a Estimate, usize)> {
        self.parts.iter().flat_map(|part| (0..part.params.len()).map(move |j| (part, j)))
    }

    pub fn params(self) -> Vec<f64> {
        levels::sorted_estimates(self, self.parameters().map(|(part, j)| part.params[j]).collect())
    }

    /// The chains are independent, so their matrices lie along a diagonal.
    pub fn stacked(self, of: impl Fn(&Estimate) -> &Matrix) -> Matrix {
        let columns = self.parts.iter().map(|part| of(part).ncols()).sum();
        let (mut all, mut corner) = (Matrix::zeros(self.plan.names.len(), columns), (0, 0));
        for matrix in self.parts.iter().map(of) {
            all.view_mut(corner, matrix.shape()).copy_from(matrix);
            corner = (corner.0 + matrix.nrows(), corner.1 + matrix.ncols());
        }
        all
    }

    pub fn warnings(self) -> Vec<String> {
        if let [only] = self.parts {
            return only.warnings.clone();
        }
        let named = |(part, name): (&'a Estimate, &'a String)| {
            part.warnings.iter().map(move |text| format!("{name}: {text}"))
        };
        self.parts.iter().zip(&self.plan.names).flat_map(named).collect()
    }
}
