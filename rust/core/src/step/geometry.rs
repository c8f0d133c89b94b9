//! Distances in θ, measured by how much they change the mean score.
//!
//! A slope estimate G turns a move δ into the distance √(g·δᵀGδ), where g is the largest entry of
//! its diagonal. For a quantile that is a change in probability. The mean gradient is close to
//! linear only over a known range of such distances, whatever the units of θ.

use super::{Epoch, Frame};
use crate::linalg::{Matrix, Spectrum, Vector};

pub struct Geometry {
    pub slope: Matrix,
    pub spectrum: Spectrum,
    /// g.
    pub steepest: f64,
    /// The distance of the widest probes: half of the linear range.
    pub spread: f64,
}

impl Geometry {
    pub fn new(slope: Matrix, frame: &Frame) -> Self {
        let steepest = slope.diagonal().max();
        let spread = knob!("SPREAD", 0.5) * frame.linear_range(steepest);
        Self { spectrum: Spectrum::of(&slope), slope, steepest, spread }
    }

    pub fn squared_distance(&self, shift: &Vector) -> f64 {
        self.steepest * shift.dot(&(&self.slope * shift))
    }

    /// The mean squared distance of an epoch's probes from its centre.
    pub fn squared_width(&self, epoch: &Epoch) -> f64 {
        let probes = epoch.probes();
        self.steepest * probes.dot(&(&self.slope * &probes)) / probes.nrows() as f64
    }

    /// The mean squared distance of an epoch's probes from `centre`, in units of the spread.
    pub fn squared_reach(&self, epoch: &Epoch, centre: &Vector) -> f64 {
        let squared = self.squared_distance(&(epoch.centre() - centre)) + self.squared_width(epoch);
        squared / (self.spread * self.spread)
    }

    /// The length in θ of a probe along an eigenvector, whose distance is `share` of the spread.
    ///
    /// A direction may be flat because it moves few people, and those by a lot. A long probe would
    /// then find it flatter still, and grow without end, so the length has a cap.
    pub fn probe_length(&self, eigenvalue: f64, share: f64) -> f64 {
        self.spread / self.steepest
            * (share * (self.steepest / eigenvalue).sqrt()).min(knob!("CAP", 4.0))
    }
}
