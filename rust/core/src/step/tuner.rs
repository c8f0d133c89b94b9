//! The self-tuning rule: damped Newton steps, one for each epoch, with a slope that is learnt
//! from the reports. docs/method.md gives the reasons for its constants.

use serde::{Deserialize, Serialize};

use super::{Epoch, Frame, Geometry};
use crate::limits;
use crate::linalg::{Matrix, Spectrum, Vector, square};

/// Where a report belongs, however late it comes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slot {
    pub epoch: u64,
    pub round: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tuner {
    slope: Vec<f64>,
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
            variance: frame.variance,
            epochs: Vec::new(),
            dropped_epochs: 0,
            dropped: 0,
            round: 0,
            asked: 0,
            theta: Vec::new(),
        };
        let centre =
            start.map_or(Vector::zeros(frame.dim()), |start| frame.in_standard_units(start));
        tuner.open(project(centre, frame), &Geometry::new(slope, frame), frame);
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
        self.theta = frame.in_data_units(&self.current().point(round)).data.into();
    }

    /// Plan the next epoch.
    fn open(&mut self, centre: Vector, geometry: &Geometry, frame: &Frame) {
        let (dim, clock) = (frame.dim() as f64, self.clock() as f64);
        // After this many people the noise in their mean is as large as the spread.
        let resolving = self.variance / (geometry.spread * geometry.spread);
        let probes = geometry.spectrum.map(|eigenvalue| {
            // A probe stays wide until its slope is known roughly. Then it narrows, so that the
            // bias from curvature falls faster than the standard error.
            let wide_for =
                knob!("C", 18.0) * dim * (dim + 3.0) / 4.0 * resolving * geometry.steepest
                    / eigenvalue;
            let share = libm::pow(1.0 + clock / wide_for, -knob!("POWER", 0.4));
            if frame.has_known_slope() { 0.0 } else { geometry.probe_length(eigenvalue, share) }
        });
        // The last term bounds the number of epochs, even if the root is never found.
        let length = (knob!("L0", 2.7) * dim * resolving)
            .max(knob!("GROW", 0.15) * clock)
            .max(self.dropped as f64 / 200.0);
        self.epochs.push(Epoch::new(&centre, &probes, length));
        self.begin_round(0, frame);
    }

    /// Learn from the epoch that has just filled up, and open the next.
    #[inline(never)]
    fn close(&mut self, frame: &Frame) {
        let (scatter, freedom) = self.current().scatter(frame);
        let squares = scatter.trace() / frame.dim() as f64;
        self.variance = ((50.0 * self.variance + squares) / (50.0 + freedom)).max(1e-12);
        if !frame.has_known_slope() {
            self.slope = self.next_slope(frame).as_slice().to_vec();
        }
        let geometry = self.geometry(frame);
        let level = self.level(&geometry, frame);
        let centre = project(self.current().centre() - self.newton_step(&level, &geometry), frame);

        let noise = (self.variance / self.current().count as f64).sqrt();
        let is_lost =
            level.norm() > (geometry.spread / 2.0).max((4.0 + (frame.dim() as f64).sqrt()) * noise);
        let is_far = |epoch: &&Epoch| {
            is_lost || geometry.squared_reach(epoch, &centre) > knob!("REACH", 9.0)
        };
        let far =
            if frame.has_known_slope() { 0 } else { self.epochs.iter().take_while(is_far).count() };
        self.dropped_epochs += far as u64;
        self.dropped += self.epochs.drain(..far).map(|epoch| epoch.count).sum::<u64>();
        self.open(centre, &geometry, frame);
    }

    /// The weight of the latest epoch, whose `information` competes with a `prior` and the past.
    fn gain(&self, information: f64, prior: f64) -> f64 {
        let latest = self.current().count as f64;
        let past = (self.clock() as f64 - latest) / latest;
        information / (information * (1.0 + knob!("MEMORY", 0.5) * past) + prior)
    }

    /// Move the slope toward what the latest probes found. The move is a factor, so the slope
    /// stays positive definite and crosses any range of scales at the same pace.
    fn next_slope(&self, frame: &Frame) -> Matrix {
        let (dim, Geometry { slope, spectrum, .. }) = (frame.dim(), self.geometry(frame));
        let contrasts = self.current().contrasts(frame);
        let misfit = spectrum.enter_basis(&(contrasts.response - slope * contrasts.design));
        let (g, lengths) =
            (&spectrum.values, spectrum.enter_basis(&self.current().probes()).diagonal());
        let design = |j: usize, k: usize| {
            contrasts.people.max(1e-9) * (lengths[j].powi(2) + lengths[k].powi(2))
        };
        let information = |j: usize, k: usize| g[j] * g[k] * design(j, k) / (2.0 * self.variance);
        let error = |j: usize, k: usize| {
            (misfit[(j, k)] + misfit[(k, j)]) / design(j, k) / (g[j] * g[k]).sqrt()
        };

        // A common factor is learnt from all directions together, long before the shape can be.
        let pooled: f64 = (0..dim).map(|j| information(j, j)).sum();
        let common = (0..dim).map(|j| information(j, j) * error(j, j)).sum::<f64>() / pooled;
        let common = common * self.gain(pooled, knob!("PRIOR", 4.0));
        let change = Matrix::from_fn(dim, dim, |j, k| {
            let shared = if j == k { common } else { 0.0 };
            let gain = if dim == 1 {
                0.0
            } else {
                self.gain(information(j, k), knob!("SHAPE", 2.0) * dim as f64)
            };
            shared + (error(j, k) - shared) * gain
        });
        let factor = Spectrum::of(&change).map(|change| libm::exp(change.clamp(-0.7, 1.1)));
        let root = Matrix::from_diagonal(&g.map(f64::sqrt));
        let next = Spectrum::of(&spectrum.leave_basis(&(&root * factor * &root)));

        // Bounds say how flat the gradient can be. Without them, only the range of floats does.
        let flattest = if frame.is_bounded {
            frame.first_slope[0] * frame.linear_range(1.0) / 4.0
        } else {
            1e-100
        };
        let steepest = next.values.max().clamp(flattest, 1e100);
        next.map(|eigenvalue| eigenvalue.max(flattest.max(steepest * 1e-8)).min(steepest))
    }

    /// The mean standard gradient at the latest centre.
    fn level(&self, geometry: &Geometry, frame: &Frame) -> Vector {
        let (epoch, centre) = (self.current(), self.current().centre());
        let at_centre = |(round, &people): (usize, &u64)| {
            (epoch.mean(round, frame) - &geometry.slope * (epoch.point(round) - &centre))
                * people as f64
        };
        let terms = epoch.counts.iter().enumerate().map(at_centre);
        terms.fold(Vector::zeros(frame.dim()), |sum, term| sum + term) / epoch.count as f64
    }

    /// A Newton step, damped where the level is noisy, and at most a few probes long.
    fn newton_step(&self, level: &Vector, geometry: &Geometry) -> Vector {
        let (dim, people) = (level.len() as f64, self.current().count as f64);
        let in_probes = geometry.spectrum.map(|eigenvalue| {
            let response = eigenvalue * geometry.probe_length(eigenvalue, 1.0);
            self.gain(people * response * response / self.variance, knob!("DAMP", 1.0) * dim)
                / response
        }) * level;
        let trust = (knob!("TRUST", 2.0).max(dim.sqrt()) / in_probes.norm()).min(1.0);
        geometry.spectrum.map(|eigenvalue| geometry.probe_length(eigenvalue, 1.0))
            * in_probes
            * trust
    }

    pub fn is_valid(&self, dim: usize) -> bool {
        !self.epochs.is_empty()
            && self.epochs.iter().all(|epoch| epoch.is_valid(dim) && epoch.count <= limits::PEOPLE)
            && self.epochs.len() < 1 << 20
            && [self.slope.len(), self.theta.len()] == [dim * dim, dim]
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

fn project(theta: Vector, frame: &Frame) -> Vector {
    let limit = if frame.is_bounded { 1.0 } else { limits::MAGNITUDE };
    theta.map(|value| value.clamp(-limit, limit))
}
