//! The statistics of one epoch.

use super::frame::Frame;
use crate::storage::v1::Epoch;
use crate::support::linalg::{Matrix, Vector, product, sandwich, square};

/// The rounds that each probe takes: +, the centre, -, the centre again. One parameter needs fewer
/// people for its slope, so it asks at the centre twice as long.
fn period(dim: usize) -> usize {
    if dim == 1 { 6 } else { 4 }
}

/// The normal equations of the slope G: `response` is about G · `design`.
pub(super) struct Contrasts {
    pub design: Matrix,
    pub response: Matrix,
}

impl Epoch {
    /// Several turns through the probes give the bootstrap enough blocks when there are few.
    pub fn rounds(dim: usize) -> usize {
        period(dim) * dim * 4usize.div_ceil(dim)
    }

    pub fn length(&self) -> u64 {
        self.round_size * self.counts.len() as u64
    }

    pub fn centre(&self) -> Vector {
        Vector::from_column_slice(&self.centre)
    }

    pub fn probes(&self) -> Matrix {
        square(&self.probes)
    }

    /// The probe of a round and its sign, unless the round asks at the centre.
    pub fn probe_of(round: usize, dim: usize) -> Option<(usize, f64)> {
        let (turn, phase) = (round / period(dim), round % period(dim));
        let sign = if phase == 0 { 1.0 } else { -1.0 };
        (phase == 0 || 2 * phase == period(dim)).then(|| (turn % dim, sign))
    }

    /// One coordinate of where a round asks, in standard units.
    pub fn coordinate(&self, round: usize, j: usize) -> f64 {
        let dim = self.centre.len();
        self.centre[j]
            + Self::probe_of(round, dim)
                .map_or(0.0, |(probe, sign)| sign * self.probes[probe * dim + j])
    }

    /// Where each round asks, less `origin`.
    pub fn shifts(&self, origin: &Vector) -> Matrix {
        Matrix::from_fn(origin.len(), self.counts.len(), |j, round| {
            self.coordinate(round, j) - origin[j]
        })
    }

    /// The mean standard gradient of each round.
    pub(super) fn means(&self, frame: &Frame) -> Matrix {
        Matrix::from_fn(frame.dim(), self.counts.len(), |j, round| {
            let mean = self.sums[round * frame.dim() + j] / self.counts[round].max(1) as f64;
            let theta = if frame.omits_theta() { self.coordinate(round, j) } else { 0.0 };
            frame.offset[j] + frame.unit[j] * mean + theta
        })
    }

    /// The sum of squares of the standard gradients at the centre, and its degrees of freedom.
    pub(super) fn scatter(&self, frame: &Frame) -> (Matrix, f64) {
        let dim = frame.dim();
        let (mut people, mut sum) = (0.0, Vector::zeros(dim));
        for round in (0..self.counts.len()).filter(|&round| Self::probe_of(round, dim).is_none()) {
            people += self.counts[round] as f64;
            sum.iter_mut().zip(&self.sums[round * dim..]).for_each(|(total, term)| *total += term);
        }
        let scatter = Matrix::from_fn(dim, dim, |j, k| {
            let square = self.squares[j.max(k) * (j.max(k) + 1) / 2 + j.min(k)];
            (square - sum[j] * sum[k] / people.max(1.0)) * frame.unit[j] * frame.unit[k]
        });
        (scatter, (people - 1.0).max(0.0))
    }

    pub(super) fn contrasts(&self, frame: &Frame) -> Contrasts {
        let (dim, period, probes) = (frame.dim(), period(frame.dim()), self.probes());
        let (mut weights, mut responses) = (Vector::zeros(dim), Matrix::zeros(dim, dim));
        let means = self.means(frame);
        for plus in (0..self.counts.len()).step_by(period) {
            let (minus, probe) = (plus + period / 2, plus / period % dim);
            let (above, below) = (self.counts[plus] as f64, self.counts[minus] as f64);
            let weight = 4.0 * above * below / (above + below).max(1.0);

            weights[probe] += weight;
            for j in 0..dim {
                responses[(j, probe)] += weight * (means[(j, plus)] - means[(j, minus)]) / 2.0;
            }
        }
        Contrasts {
            design: sandwich(&probes, &Matrix::from_diagonal(&weights)),
            response: product(&responses, &probes.transpose()),
        }
    }
}
