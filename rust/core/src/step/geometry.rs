//! Distances in θ, measured by how much they change the mean score.
//!
//! A slope estimate G turns a move δ into the distance √(g·δᵀGδ), where g is the largest entry of
//! its diagonal. For a quantile that is a change in probability. The mean gradient is close to
//! linear only over a known range of such distances, whatever the units of θ.

use super::{Epoch, Frame};
use crate::linalg::{Matrix, Spectrum, Vector, product};

/// No probe is more than this many times as long as the widest in the steepest direction.
const LONGEST: f64 = 4.0;

pub struct Geometry {
    pub slope: Matrix,
    pub spectrum: Spectrum,
    /// g.
    pub steepest: f64,
    /// The distance of the widest probes.
    pub spread: f64,
}

impl Geometry {
    pub fn new(slope: Matrix, frame: &Frame) -> Self {
        let steepest = slope.diagonal().max();
        // More parameters leave fewer people for each probe, so the probes use more of the range.
        let spread = (0.7 - 0.3 / (frame.dim() as f64).sqrt()) * frame.linear_range(steepest);
        Self { spectrum: Spectrum::of(&slope), slope, steepest, spread }
    }

    /// The reach of each column: its squared distance, over the squared spread.
    pub fn reaches(&self, moves: &Matrix) -> Vector {
        product(&self.slope, moves).component_mul(moves).row_sum_tr()
            * (self.steepest / self.spread.powi(2))
    }

    /// The mean reach of an epoch's probes, from `centre`.
    pub fn reach_of_probes(&self, epoch: &Epoch, centre: &Vector) -> f64 {
        let shift =
            Matrix::from_column_slice(centre.len(), 1, (epoch.centre() - centre).as_slice());
        self.reaches(&shift)[0] + self.reaches(&epoch.probes()).mean()
    }

    /// The length in θ of a probe along an eigenvector, whose distance is `share` of the spread.
    ///
    /// A direction may be flat because it moves few people, and those by a lot. A long probe would
    /// then find it flatter still, and grow without end, so the length has a cap.
    pub fn probe_length(&self, eigenvalue: f64, share: f64) -> f64 {
        self.spread / self.steepest * (share * (self.steepest / eigenvalue).sqrt()).min(LONGEST)
    }
}
