//! The line through the reports of the self-tuning rule, and its root θ̂ = θ̄ - Ĝ⁻¹Z̄.
//!
//! θ̄ and Z̄ are weighted means over the rounds. All is in standard units.

use super::frame::{Frame, Geometry};
use super::slope::{Slope, trust};
use crate::storage::v1::Epoch;
use crate::support::linalg::{Matrix, Vector, product, symmetric_part};
use crate::support::{Progress, Result};

/// Keeps a variance positive when the reports do not vary.
const LEAST_VARIANCE: f64 = 1e-24;

/// Vectors have an entry, and matrices a column, for each round.
pub(super) struct Line {
    pub slope: Slope,
    pub inverse_slope: Matrix,
    /// S, the covariance of one report.
    pub noise: Matrix,
    pub people: Vector,
    /// The weight of one report: before the correction for curvature, and in θ̄ and Z̄.
    pub trust: Vector,
    pub weights: Vector,
    /// How far each round's mean gradient is from the fit.
    pub residuals: Matrix,
    /// The squared bias that curvature may have left in Z̄, over the variance of a report.
    pub bias: f64,
    pub average: Vector,
    pub root: Vector,
}

impl Line {
    /// `centre` is the tuner's latest, and `guide` its geometry. It needs one whole epoch.
    pub fn fit(
        epochs: &[Epoch],
        centre: &Vector,
        guide: &Geometry,
        frame: &Frame,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        if epochs.iter().all(|epoch| epoch.count < epoch.length()) {
            return Ok(None);
        }
        let (dim, rounds) = (frame.dim(), Epoch::rounds(frame.dim()));
        let scatters: Vec<_> = epochs.iter().map(|epoch| epoch.scatter(frame)).collect();
        let variance = (pool(&scatters, |_| 1.0).trace() / dim as f64).max(LEAST_VARIANCE);
        let slope = Slope::fit(epochs, centre, guide, variance, frame, progress)?;
        let geometry = Geometry::new(symmetric_part(&slope.estimate), frame);

        let (mut shifts, mut residuals, mut reaches) = (Vec::new(), Vec::new(), Vec::new());
        for epoch in epochs {
            progress.check()?;
            let moves = epoch.shifts(centre);
            let misfits = epoch.means(frame) - product(&slope.estimate, &moves);
            shifts.extend_from_slice(moves.as_slice());
            residuals.extend_from_slice(misfits.as_slice());
            reaches.extend_from_slice(geometry.reaches(&moves).as_slice());
        }
        let [shifts, mut residuals] =
            [shifts, residuals].map(|entries| Matrix::from_vec(dim, reaches.len(), entries));
        let counts = epochs.iter().flat_map(|epoch| &epoch.counts).map(|&count| count as f64);
        let people = Vector::from_iterator(reaches.len(), counts);

        // A known slope holds at any distance.
        let reaches = Vector::from_vec(reaches) * if frame.has_known_slope { 0.0 } else { 1.0 };
        // A kink at the root biases the probes alone. Covariates smooth a kink.
        let probe_weight =
            if frame.has_known_slope { 1.0 } else { 1.0 - 0.3 / (dim as f64).sqrt() };
        let is_probe = |round: usize| Epoch::probe_of(round % rounds, dim).is_some();
        let trust = reaches.map_with_location(|round, _, reach| {
            trust(reach) * if is_probe(round) { probe_weight } else { 1.0 }
        });
        // Round 1 of an epoch asks at its centre.
        let noise = pool(&scatters, |k| trust[k * rounds + 1].powi(2));
        let variance = noise[(0, 0)].max(LEAST_VARIANCE);

        // Curvature moves a round's mean in proportion to its reach. A ridge regression on the
        // reach takes out as much of that as the reports can measure.
        let (mass, typical_bend) =
            (trust.component_mul(&people), frame.curvature() * geometry.spread);
        let mean_reach = mass.dot(&reaches) / mass.sum();
        let excess = reaches.add_scalar(-mean_reach);
        let precision = mass.dot(&excess.component_mul(&excess)) + variance / typical_bend.powi(2);
        let leverage = trust.component_mul(&excess) / precision;
        let weights = &trust / mass.sum() - &leverage * mean_reach;
        let shares = weights.component_mul(&people);
        let (level, bend) = (&residuals * &shares, &residuals * leverage.component_mul(&people));
        for (residual, reach) in residuals.as_mut_slice().chunks_mut(dim).zip(&reaches) {
            (0..dim).for_each(|j| residual[j] -= bend[j] * reach + level[j]);
        }
        progress.check()?;

        let Some(inverse_slope) = slope.estimate.clone().try_inverse() else { return Ok(None) };
        Ok(Some(Self {
            bias: (typical_bend * shares.dot(&reaches)).powi(2) / variance,
            average: centre + shifts * shares,
            root: centre - &inverse_slope * level,
            slope,
            inverse_slope,
            noise,
            people,
            trust,
            weights,
            residuals,
        }))
    }

    /// Merge neighbouring rounds into blocks of at least `length` people. Returns each block's
    /// weighted sum of residuals, and its variance over that of a report.
    pub fn blocks(&self, weights: &Vector, length: f64) -> (Matrix, Vector) {
        let (dim, mut room) = (self.root.len(), 0.0);
        let (mut sums, mut variances) = (Vec::new(), Vec::new());
        for (round, &people) in self.people.iter().enumerate().filter(|(_, people)| **people > 0.0)
        {
            if room <= 0.0 {
                room = length;
                sums.resize(sums.len() + dim, 0.0);
                variances.push(0.0);
            }
            let (last, share) = (variances.len() - 1, weights[round] * people);
            (0..dim).for_each(|j| sums[last * dim + j] += share * self.residuals[(j, round)]);
            variances[last] += share * weights[round];
            room -= people;
        }
        (Matrix::from_vec(dim, variances.len(), sums), Vector::from_vec(variances))
    }
}

/// The weighted covariance, from each epoch's sum of squares and degrees of freedom.
fn pool(scatters: &[(Matrix, f64)], weight: impl Fn(usize) -> f64) -> Matrix {
    let (mut sum, mut freedom) = (&scatters[0].0 * 0.0, 0.0);
    for (k, (scatter, count)) in scatters.iter().enumerate() {
        sum += scatter * weight(k);
        freedom += count * weight(k);
    }
    sum / freedom
}
