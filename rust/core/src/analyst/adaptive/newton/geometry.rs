//! Distances in θ, measured by how much they change the mean score.
//!
//! An estimate G of the Jacobian turns a move δ into the distance √(g·δᵀGδ), where g is the largest entry of
//! its diagonal. For a quantile that is a change in probability. The mean gradient is close to
//! linear only over a known range of such distances, whatever the units of θ.

use super::{Design, Problem};
use crate::support::linalg::{Matrix, Spectrum, Vector, product};

/// No probe is more than this many times as long as the widest in the steepest direction.
const LONGEST: f64 = 4.0;

pub(super) struct Geometry {
    pub jacobian: Matrix,
    pub spectrum: Spectrum,
    /// g.
    pub steepest: f64,
    /// The distance of the widest probes.
    pub trust_radius: f64,
}

impl Geometry {
    pub fn new(jacobian: Matrix, problem: &Problem) -> Self {
        let steepest = jacobian.diagonal().max();
        // More parameters leave fewer people for each probe, so the probes use more of the range.
        let trust_radius =
            (0.7 - 0.3 / (problem.dim() as f64).sqrt()) * problem.model.loss.linear_range(steepest);
        Self { spectrum: Spectrum::of(&jacobian), jacobian, steepest, trust_radius }
    }

    /// The squared distance of each column, in trust radii.
    pub fn distances_squared(&self, moves: &Matrix) -> Vector {
        product(&self.jacobian, moves).component_mul(moves).row_sum_tr()
            * (self.steepest / self.trust_radius.powi(2))
    }

    /// The mean squared distance of a round's probes, from `centre`.
    pub fn distance_squared_of_probes(&self, design: &Design, centre: &Vector) -> f64 {
        let shift =
            Matrix::from_column_slice(centre.len(), 1, (&design.centre - centre).as_slice());
        self.distances_squared(&shift)[0] + self.distances_squared(&design.probes).mean()
    }

    /// The length in θ of a probe along an eigenvector, whose distance is `share` of the trust radius.
    ///
    /// A direction may be flat because it moves few people, and those by a lot. A long probe would
    /// then find it flatter still, and grow without end, so the length has a cap.
    pub fn probe_length(&self, eigenvalue: f64, share: f64) -> f64 {
        self.trust_radius / self.steepest
            * (share * (self.steepest / eigenvalue).sqrt()).min(LONGEST)
    }
}
