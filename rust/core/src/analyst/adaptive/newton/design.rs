//! Where a round asks, in standard units.
//!
//! Most rounds are small designed experiments. Their questions ask at a centre, or at the centre
//! plus or minus a probe. The reports at the centre say where the root is, and the differences
//! between opposite questions give the Jacobian. The design is fixed before the round starts, so
//! those differences have none of the bias of regressing reports on an SGD path. And its questions
//! are dealt at random, so a change over time cannot pass for a change in θ.

use super::{Problem, Scan};
use crate::protocol::{Ask, Clipping, Tally};
use crate::support::limits;
use crate::support::linalg::{Matrix, Vector, product};

/// A round has at least this many questions at its centre, to give the bootstrap enough blocks.
const CENTRAL_QUESTIONS: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub clipping: Option<Clipping>,
    pub layout: Layout,
}

#[derive(Clone, Debug)]
pub(crate) enum Layout {
    Scan(Scan),
    Experiment(Experiment),
}

impl Design {
    pub(super) fn scan(&self) -> Option<&Scan> {
        if let Layout::Scan(scan) = &self.layout { Some(scan) } else { None }
    }

    pub(super) fn experiment(&self) -> Option<&Experiment> {
        if let Layout::Experiment(experiment) = &self.layout { Some(experiment) } else { None }
    }

    /// The questions, in the data's units.
    pub(super) fn asks(&self, problem: &Problem, level: usize) -> Vec<Ask> {
        let thetas = match &self.layout {
            Layout::Scan(scan) => scan.thresholds(),
            Layout::Experiment(experiment) => experiment.thetas(),
        };
        // A pilot's thresholds are values of the variables, and not coefficients.
        let is_pilot = self.clipping == Some(Clipping::Pilot {});
        let ask = |(question, theta): (usize, Vector)| {
            let (share, keeps_squares) = match &self.layout {
                Layout::Scan(scan) => (scan.share, false),
                Layout::Experiment(round) if round.sign(question) == 0.0 => {
                    (round.centre_share, true)
                }
                Layout::Experiment(round) => (round.probe_share, false),
            };
            let theta = match is_pilot {
                true => problem.model.values_at(theta.as_slice()),
                false => problem.units.in_data_units(&theta).data.into(),
            };
            Ask { share, theta, level, keeps_squares }
        };
        thetas.column_iter().map(Into::into).enumerate().map(ask).collect()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Experiment {
    pub centre: Vector,
    /// Each column is asked with both signs.
    pub probes: Matrix,
    /// The people for each question at a probe, and at the centre.
    pub probe_share: u64,
    pub centre_share: u64,
}

impl Experiment {
    /// A round of about `size` people, of whom the share `probing` is asked at probes with the
    /// covariance `root`². They are its products with the columns of a Hadamard matrix. So every
    /// probe moves along every direction at once, and along each by little, which matters where
    /// a direction belongs to a small group.
    pub(super) fn new(centre: Vector, root: &Matrix, probing: f64, size: f64) -> Self {
        let (dim, central) = (centre.len(), Self::period(centre.len()) - 2);
        let columns = dim.next_power_of_two().max(CENTRAL_QUESTIONS / central);
        let hadamard =
            |j: usize, k: usize| if (j & k).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
        Self {
            probes: product(root, &Matrix::from_fn(dim, columns, hadamard)),
            probe_share: share_of(size * probing, 2 * columns),
            centre_share: share_of(size * (1.0 - probing), central * columns),
            centre,
        }
    }

    /// The questions that each probe takes: +, the centre, -, the centre again. With one parameter
    /// the centre comes twice each time.
    fn period(dim: usize) -> usize {
        if dim == 1 { 6 } else { 4 }
    }

    pub(super) fn questions(&self) -> usize {
        Self::period(self.centre.len()) * self.probes.ncols()
    }

    /// The sign of a question's probe, which is 0 at the centre.
    pub(super) fn sign(&self, question: usize) -> f64 {
        let period = Self::period(self.centre.len());
        f64::from(question.is_multiple_of(period)) - f64::from(2 * (question % period) == period)
    }

    /// The share of its people who are meant for the probes.
    pub(super) fn probing(&self) -> f64 {
        let central = (Self::period(self.centre.len()) - 2) as f64 * self.centre_share as f64;
        2.0 * self.probe_share as f64 / (2.0 * self.probe_share as f64 + central)
    }

    /// Where each question asks, less the centre.
    pub(super) fn offsets(&self) -> Matrix {
        let (dim, period) = (self.centre.len(), Self::period(self.centre.len()));
        Matrix::from_fn(dim, self.questions(), |j, k| self.sign(k) * self.probes[(j, k / period)])
    }

    fn thetas(&self) -> Matrix {
        self.offsets().map_with_location(|j, _, offset| self.centre[j] + offset)
    }

    /// The mean standard gradient of each question.
    pub(super) fn means(&self, tally: &Tally, problem: &Problem) -> Matrix {
        let means = mean_reports(tally, problem);
        if problem.model.omits_theta() { means + self.thetas() } else { means }
    }
}

/// The people for each of some questions.
pub(super) fn share_of(people: f64, questions: usize) -> u64 {
    ((people / questions as f64).ceil() as u64).clamp(1, limits::PEOPLE)
}

/// The mean report of each question, in standard units.
pub(super) fn mean_reports(tally: &Tally, problem: &Problem) -> Matrix {
    let (dim, decoder, counts) = (problem.dim(), &problem.decoder, tally.counts());
    Matrix::from_fn(dim, counts.len(), |j, question| {
        let mean = tally.sums()[question * dim + j] / counts[question].max(1) as f64;
        decoder.offset[j] + decoder.unit[j] * mean
    })
}
