//! The slope G of the mean gradient, from the probes of the self-tuning rule.

use super::frame::{Frame, Geometry, Score};
use crate::storage::v1::Epoch;
use crate::support::linalg::{Matrix, Spectrum, Vector, product, symmetric_part};
use crate::support::{Progress, Result};

/// An eigenvalue is raised to this many standard errors. A smaller one is mostly noise, and its
/// inverse would throw the estimate far out.
const FLOOR: f64 = 2.0;

pub(super) struct Slope {
    pub estimate: Matrix,
    /// A row of the estimate has this covariance, times the variance of a report.
    pub uncertainty: Matrix,
    /// The direction whose slope is least sure, and that slope in standard errors.
    pub weakest: (Vector, f64),
}

/// The weight of reports at a squared distance `reach` from the root, in units of the spread.
/// Past the spread the mean gradient is no longer a line.
pub(super) fn trust(reach: f64) -> f64 {
    1.0 / (1.0 + reach * reach)
}

impl Slope {
    /// Weighted least squares on the contrasts. `guide` is the tuner's own geometry.
    pub fn fit(
        epochs: &[Epoch],
        centre: &Vector,
        guide: &Geometry,
        variance: f64,
        frame: &Frame,
        progress: &Progress,
    ) -> Result<Self> {
        let dim = frame.dim();
        if frame.has_known_slope {
            let weakest = (Vector::zeros(dim), f64::INFINITY);
            return Ok(Self {
                estimate: guide.slope.clone(),
                uncertainty: Matrix::zeros(dim, dim),
                weakest,
            });
        }
        // The tuner's slope counts as one person, so that there is always a solution.
        let mut design =
            guide.spectrum.map(|eigenvalue| guide.probe_length(eigenvalue, 1.0).powi(2));
        let (mut response, mut scatter) = (product(&guide.slope, &design), design.clone());
        for epoch in epochs {
            let (weight, contrasts) =
                (trust(guide.reach_of_probes(epoch, centre)), epoch.contrasts(frame));
            scatter += &contrasts.design * (weight * weight);
            design += contrasts.design * weight;
            response += contrasts.response * weight;
            progress.check()?;
        }
        let design = Spectrum::of(&design);
        let inverse = design.map(f64::recip);
        let (symmetric, skew) = if let Score::Custom = frame.score {
            let free = product(&response, &inverse);
            (symmetric_part(&free), (&free - free.transpose()) / 2.0)
        } else {
            // A loss has a symmetric slope, which solves G·P + P·G = Y + Yᵀ.
            let (y, p) = (design.enter_basis(&response), &design.values);
            let solved = Matrix::from_fn(dim, dim, |j, k| (y[(j, k)] + y[(k, j)]) / (p[j] + p[k]));
            (design.leave_basis(&solved), Matrix::zeros(dim, dim))
        };
        let uncertainty = product(&product(&inverse, &scatter), &inverse);
        let spectrum = Spectrum::of(&symmetric);
        let errors =
            spectrum.enter_basis(&uncertainty).diagonal().map(|entry| (variance * entry).sqrt());
        let (index, strength) = spectrum.values.component_div(&errors).argmin();
        progress.check()?;
        Ok(Self {
            estimate: spectrum.with_values(&spectrum.values.sup(&(errors * FLOOR))) + skew,
            uncertainty,
            weakest: (spectrum.vectors.column(index).into(), strength),
        })
    }
}
