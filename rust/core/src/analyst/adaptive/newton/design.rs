//! A round of the Newton rule: a small designed experiment around a fixed centre.
//!
//! Its questions ask at the centre, or at the centre plus or minus one column of the probes. The
//! mean of all reports says where the root is, and the differences between opposite questions
//! give the Jacobian. The design is fixed before the round starts, so those differences have none
//! of the bias of regressing reports on an SGD path.

use super::Problem;
use crate::protocol::{Ask, Tally};
use crate::support::limits;
use crate::support::linalg::{Matrix, Vector, from_triangle, product, sandwich};

/// The questions that each probe takes: +, the centre, -, the centre again. One parameter needs
/// fewer people for its Jacobian, so it asks at the centre twice as often.
fn period(dim: usize) -> usize {
    if dim == 1 { 6 } else { 4 }
}

/// Where a round asks, in standard units.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub centre: Vector,
    pub probes: Matrix,
    /// The people for each question.
    pub share: u64,
}

impl Design {
    /// A round of at least `size` people.
    pub fn new(centre: Vector, probes: Matrix, size: f64) -> Self {
        let share = (size / Self::questions(centre.len()) as f64).ceil() as u64;
        Self { centre, probes, share: share.clamp(2, limits::PEOPLE) }
    }

    /// Several turns through the probes give the bootstrap enough blocks when there are few.
    pub fn questions(dim: usize) -> usize {
        period(dim) * dim * 4usize.div_ceil(dim)
    }

    pub fn size(&self) -> u64 {
        self.share * Self::questions(self.centre.len()) as u64
    }

    /// The probe of a question and its sign, unless the question asks at the centre.
    pub fn probe_of(question: usize, dim: usize) -> Option<(usize, f64)> {
        let (turn, phase) = (question / period(dim), question % period(dim));
        let sign = if phase == 0 { 1.0 } else { -1.0 };
        (phase == 0 || 2 * phase == period(dim)).then(|| (turn % dim, sign))
    }

    /// Where each question asks, less `origin`.
    pub fn shifts(&self, origin: &Vector) -> Matrix {
        let dim = origin.len();
        Matrix::from_fn(dim, Self::questions(dim), |j, question| {
            self.coordinate(question, j) - origin[j]
        })
    }

    fn coordinate(&self, question: usize, j: usize) -> f64 {
        let probe = Self::probe_of(question, self.centre.len());
        self.centre[j] + probe.map_or(0.0, |(probe, sign)| sign * self.probes[(j, probe)])
    }

    /// The questions, in the data's units.
    pub(super) fn asks(&self, problem: &Problem, level: usize) -> Vec<Ask> {
        let (dim, units) = (problem.dim(), problem.units);
        let moves = product(&units.to_data, &self.shifts(&Vector::zeros(dim)));
        let ask = |question: usize| Ask {
            share: self.share,
            theta: (0..dim).map(|j| units.origin[j] + moves[(j, question)]).collect(),
            level,
            keeps_squares: Self::probe_of(question, dim).is_none(),
        };
        (0..Self::questions(dim)).map(ask).collect()
    }
}

/// A round, and what has come back from it.
#[derive(Clone, Copy)]
pub(super) struct Stage<'a> {
    pub design: &'a Design,
    pub tally: &'a Tally,
}

/// The normal equations of the Jacobian G: `response` is about G · `design`.
pub(super) struct Contrasts {
    pub design: Matrix,
    pub response: Matrix,
    /// The people who count toward each probe, on average.
    pub people: f64,
}

impl Stage<'_> {
    /// The mean standard gradient of each question.
    pub fn means(&self, problem: &Problem) -> Matrix {
        let (dim, decoder, counts) = (problem.dim(), problem.decoder, self.tally.counts());
        let omits_theta = problem.model.omits_theta();
        Matrix::from_fn(dim, counts.len(), |j, question| {
            let mean = self.tally.sums()[question * dim + j] / counts[question].max(1) as f64;
            let theta = if omits_theta { self.design.coordinate(question, j) } else { 0.0 };
            decoder.offset[j] + decoder.unit[j] * mean + theta
        })
    }

    /// The scatter matrix of the standard gradients at the centre, and its degrees of freedom.
    pub fn scatter(&self, problem: &Problem) -> (Matrix, f64) {
        let (dim, unit) = (problem.dim(), &problem.decoder.unit);
        let (mut people, mut sum) = (0.0, Vector::zeros(dim));
        for (question, sums) in self.tally.sums().chunks(dim).enumerate() {
            if Design::probe_of(question, dim).is_none() {
                people += self.tally.counts()[question] as f64;
                sum.iter_mut().zip(sums).for_each(|(total, term)| *total += term);
            }
        }
        let scatter = from_triangle(self.tally.squares()).map_with_location(|j, k, square| {
            (square - sum[j] * sum[k] / people.max(1.0)) * unit[j] * unit[k]
        });
        (scatter, (people - 1.0).max(0.0))
    }

    pub fn contrasts(&self, problem: &Problem) -> Contrasts {
        let (dim, probes, counts) = (problem.dim(), &self.design.probes, self.tally.counts());
        let (mut weights, mut responses) = (Vector::zeros(dim), Matrix::zeros(dim, dim));
        let (means, period) = (self.means(problem), period(dim));
        for plus in (0..counts.len()).step_by(period) {
            let (minus, probe) = (plus + period / 2, plus / period % dim);
            // Half the difference of two means has the variance of a mean of this many reports.
            let (above, below) = (counts[plus] as f64, counts[minus] as f64);
            let weight = 4.0 * above * below / (above + below).max(1.0);

            weights[probe] += weight;
            for j in 0..dim {
                responses[(j, probe)] += weight * (means[(j, plus)] - means[(j, minus)]) / 2.0;
            }
        }
        Contrasts {
            design: sandwich(probes, &Matrix::from_diagonal(&weights)),
            response: product(&responses, &probes.transpose()),
            people: weights.mean(),
        }
    }
}
