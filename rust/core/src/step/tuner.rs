//! The self-tuning rule: damped Newton steps, one for each epoch, with a slope that is learnt
//! from the reports. docs/method.md gives the reasons for its constants.

use serde::{Deserialize, Serialize};

use super::learning::{Lesson, secant_slope};
use super::{Epoch, Frame, Geometry};
use crate::limits;
use crate::linalg::{Matrix, Vector, square};

/// An epoch has this share of the reports that are kept, once that is enough to learn from.
const GROWTH: f64 = 0.15;
/// How long probes stay wide. It sets the accuracy of the slope.
const WIDE_FOR: f64 = 9.0;
/// The oldest epochs are dropped while their probes have more than this reach.
const FAR: f64 = 4.0;
/// The variance so far counts as this many reports beside a new epoch's.
const VARIANCE_PRIOR: f64 = 50.0;

/// Where a report belongs, however late it comes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slot {
    pub epoch: u64,
    pub round: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tuner {
    slope: Vec<f64>,
    /// From the last centre to the present one.
    last_move: Vec<f64>,
    /// The variance of one coordinate of a standard gradient.
    variance: f64,
    /// The epochs that asked near the root. The last one is open.
    pub epochs: Vec<Epoch>,
    dropped_epochs: u64,
    /// The reports in dropped epochs: the burn-in.
    pub dropped: u64,
    /// The round being asked, and how many have been asked in it.
    round: usize,
    asked: u64,
    /// Its θ, in the data's units.
    pub theta: Vec<f64>,
}

impl Tuner {
    pub fn new(frame: &Frame, start: Option<&[f64]>) -> Self {
        let slope = Matrix::from_diagonal(&frame.first_slope);
        let mut tuner = Self {
            slope: slope.as_slice().to_vec(),
            last_move: vec![0.0; frame.dim()],
            variance: frame.variance,
            epochs: Vec::new(),
            dropped_epochs: 0,
            dropped: 0,
            round: 0,
            asked: 0,
            theta: vec![0.0; frame.dim()],
        };
        let centre =
            start.map_or(Vector::zeros(frame.dim()), |start| frame.in_standard_units(start));
        tuner.open(frame.project(&centre), &Geometry::new(slope, frame), frame);
        tuner
    }

    pub fn geometry(&self, frame: &Frame) -> Geometry {
        Geometry::new(square(&self.slope), frame)
    }

    /// The reports that are kept. Probes and steps shrink as it grows.
    pub fn clock(&self) -> u64 {
        self.epochs.iter().map(|epoch| epoch.count).sum()
    }

    #[inline(always)]
    pub fn current(&self) -> &Epoch {
        &self.epochs[self.epochs.len() - 1]
    }

    /// How many more people are to be asked at `theta`.
    #[inline(always)]
    pub fn room(&self) -> u64 {
        self.current().round_size - self.asked
    }

    /// Note that `people`, at most `room`, were asked at `theta`.
    #[inline(always)]
    pub fn ask(&mut self, people: u64, frame: &Frame) -> Slot {
        let slot =
            Slot { epoch: self.dropped_epochs + self.epochs.len() as u64 - 1, round: self.round };
        self.asked += people;
        if self.room() == 0 {
            // While reports are slow to come, the rounds start over.
            self.begin_round((self.round + 1) % self.current().counts.len(), frame);
        }
        slot
    }

    /// Take the reports of `people` who were asked in `slot`. `add` is given the sums and the
    /// triangle of [`Epoch::tally`].
    #[inline(always)]
    pub fn record(
        &mut self,
        slot: Slot,
        people: u64,
        frame: &Frame,
        add: impl FnOnce(&mut [f64], Option<&mut [f64]>),
    ) {
        let Some(index) = slot.epoch.checked_sub(self.dropped_epochs) else {
            self.dropped += people;
            return;
        };
        let (sums, squares) = self.epochs[index as usize].tally(slot.round, people);
        add(sums, squares);
        if self.current().count >= self.current().length() {
            self.close(frame);
        }
    }

    fn begin_round(&mut self, round: usize, frame: &Frame) {
        (self.round, self.asked) = (round, 0);
        let (epoch, dim) = (&self.epochs[self.epochs.len() - 1], frame.dim());
        for (j, value) in self.theta.iter_mut().enumerate() {
            *value = frame.origin[j]
                + (j..dim).map(|k| frame.to_data[(j, k)] * epoch.coordinate(round, k)).sum::<f64>();
        }
    }

    /// Plan the next epoch.
    fn open(&mut self, mut centre: Vector, geometry: &Geometry, frame: &Frame) {
        let (dim, clock) = (frame.dim() as f64, self.clock() as f64);
        // After this many people the noise in their mean is as large as the spread.
        let resolving = self.variance / (geometry.spread * geometry.spread);
        let probes = geometry.spectrum.map(|eigenvalue| {
            // A probe stays wide until its slope is known roughly. Then it narrows as fast as the
            // standard error does, so that not even a kink can bias the estimate much.
            let wide_for =
                WIDE_FOR * dim * (dim + 3.0) * resolving * geometry.steepest / eigenvalue;
            let share = (wide_for / (wide_for + clock)).sqrt();
            if frame.has_known_slope { 0.0 } else { geometry.probe_length(eigenvalue, share) }
        });
        if frame.omits_theta() {
            // A missing value stands in as θ, which it can only do within the bounds.
            let room = (1.0 - probes[0]).max(0.0);
            centre[0] = centre[0].max(-room).min(room);
        }
        // The last term bounds the number of epochs, even if the root is never found.
        let length = (2.0 * dim * resolving).max(GROWTH * clock).max(self.dropped as f64 / 200.0);
        self.epochs.push(Epoch::new(&centre, &probes, length));
        self.begin_round(0, frame);
    }

    /// Learn from the epoch that has just filled up, and open the next.
    #[inline(never)]
    fn close(&mut self, frame: &Frame) {
        let (scatter, freedom) = self.current().scatter(frame);
        let squares = scatter.trace() / frame.dim() as f64;
        self.variance =
            ((VARIANCE_PRIOR * self.variance + squares) / (VARIANCE_PRIOR + freedom)).max(1e-12);

        let (epoch, before) = (self.current(), self.geometry(frame));
        let past = (self.clock() - epoch.count) as f64 / epoch.count as f64;
        let lesson = Lesson { epoch, frame, variance: self.variance, past };
        let level = lesson.level(&before);
        let is_lost = lesson.is_lost(&level, &before);
        let overshoot = level.dot(&Vector::from_column_slice(&self.last_move));
        let slope = if frame.has_known_slope {
            before.slope
        } else if is_lost && overshoot > 0.0 {
            secant_slope(&before, &level, overshoot)
        } else {
            lesson.probed_slope(&before)
        };
        let geometry = Geometry::new(slope, frame);
        let centre = frame.project(&(epoch.centre() - lesson.newton_step(&level, &geometry)));
        self.last_move = (&centre - epoch.centre()).data.into();
        self.slope = geometry.slope.as_slice().to_vec();

        let is_far = |epoch: &&Epoch| {
            !frame.has_known_slope && (is_lost || geometry.reach_of_probes(epoch, &centre) > FAR)
        };
        let far = self.epochs.iter().take_while(is_far).count();
        self.dropped_epochs += far as u64;
        self.dropped += self.epochs.drain(..far).map(|epoch| epoch.count).sum::<u64>();
        self.open(centre, &geometry, frame);
    }

    pub fn is_valid(&self, dim: usize) -> bool {
        !self.epochs.is_empty()
            && self.epochs.iter().all(|epoch| epoch.is_valid(dim) && epoch.count <= limits::PEOPLE)
            && self.epochs.len() < 1 << 20
            && [self.slope.len(), self.last_move.len(), self.theta.len()] == [dim * dim, dim, dim]
            && self.slope.iter().chain(&self.theta).all(|number| number.is_finite())
            && self.variance > 0.0
            && self.dropped.max(self.dropped_epochs) <= limits::PEOPLE
            && self.round < Epoch::rounds(dim)
            && self.asked < self.current().round_size
    }

    /// Whether a query can have been asked in this slot.
    pub fn has_asked(&self, slot: Slot) -> bool {
        slot.epoch < self.dropped_epochs + self.epochs.len() as u64
            && slot.round < self.current().counts.len()
    }
}
