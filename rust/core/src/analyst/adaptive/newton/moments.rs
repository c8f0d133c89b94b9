//! All that the fit needs of one round's reports, in standard units.

use super::{Experiment, Problem};
use crate::protocol::Tally;
use crate::support::linalg::{Matrix, Vector, from_triangle, product};

/// Sums are over people, with δ their θ less the round's mean θ, and Z their gradient.
#[derive(Debug)]
pub(crate) struct Moments {
    pub people: f64,
    /// The means of θ and of Z.
    pub theta: Vector,
    pub gradient: Vector,
    /// Σδδᵀ and ΣZδᵀ, the normal equations of G.
    pub design: Matrix,
    pub response: Matrix,
    /// The share of people who were meant for the probes, and the mean outer product of a probe.
    pub probing: f64,
    pub probe_covariance: Matrix,
    /// With c the indicator of a probe less its mean: Σc², ΣcZ and Σcδ.
    pub contrast_weight: f64,
    pub gradient_contrast: Vector,
    pub theta_contrast: Vector,
    /// The scatter matrix of the gradients at the centre, and its degrees of freedom.
    pub scatter: Matrix,
    pub degrees_of_freedom: f64,
}

impl Moments {
    pub(super) fn of(round: &Experiment, tally: &Tally, problem: &Problem) -> Self {
        let (dim, people) = (problem.dim(), tally.count() as f64);
        let counts = Vector::from_fn(round.questions(), |k, _| tally.counts()[k] as f64);
        let (means, offsets) = (round.means(tally, problem), round.offsets());
        let shares = &counts / people.max(1.0);
        let mean_offset = &offsets * &shares;
        let deltas = offsets.map_with_location(|j, _, offset| offset - mean_offset[j]);
        let weighted = Matrix::from_fn(counts.len(), dim, |k, j| counts[k] * deltas[(j, k)]);

        let is_probe = Vector::from_fn(counts.len(), |k, _| round.sign(k).abs());
        let probed = is_probe.dot(&shares);
        let contrast = is_probe.add_scalar(-probed).component_mul(&counts);

        let (central, unit) = (people - is_probe.dot(&counts), &problem.decoder.unit);
        let sums = Matrix::from_column_slice(dim, counts.len(), tally.sums());
        let sum = sums * is_probe.map(|is_probe| 1.0 - is_probe);
        let scatter = from_triangle(tally.squares()).map_with_location(|j, k, square| {
            (square - sum[j] * sum[k] / central.max(1.0)) * unit[j] * unit[k]
        });
        let probes = &round.probes;
        Self {
            people,
            theta: &round.centre + mean_offset,
            gradient: &means * shares,
            design: product(&deltas, &weighted),
            response: product(&means, &weighted),
            probing: round.probing(),
            probe_covariance: product(probes, &probes.transpose()) / probes.ncols() as f64,
            contrast_weight: people * probed * (1.0 - probed),
            gradient_contrast: &means * &contrast,
            theta_contrast: deltas * contrast,
            scatter,
            degrees_of_freedom: (central - 1.0).max(0.0),
        }
    }
}
