//! The estimate under the self-tuning rule: θ̂ = θ̄ - Ĝ⁻¹Z̄, the root of a line through the reports.

use super::{Estimate, TracePoint, diagnostics};
use crate::linalg::{Matrix, Spectrum, Vector, symmetric_part};
use crate::model::Score;
use crate::step::{Epoch, Frame, Geometry, Tuner};

/// By default, neighbouring rounds are merged into about this many blocks.
const BLOCKS: u64 = 400;

/// A round's people, where they were asked, their mean gradient, and its weight in the estimate.
pub(super) struct Round {
    pub epoch: usize,
    pub people: f64,
    pub point: Vector,
    pub mean: Vector,
    pub weight: f64,
}

/// The slope G of the mean gradient.
pub(super) struct Slope {
    pub estimate: Matrix,
    /// The inverse of the probes' design: a row of G has this covariance, times the noise's.
    pub uncertainty: Matrix,
    /// The direction whose slope is least sure, and that slope in standard errors.
    pub weakest: (Vector, f64),
}

/// The line through the reports, in standard units.
pub(super) struct Line {
    pub rounds: Vec<Round>,
    pub slope: Slope,
    /// S, the covariance of one report.
    pub noise: Matrix,
    /// θ̄ and θ̂.
    pub average: Vector,
    pub root: Vector,
}

impl Slope {
    /// Least squares on the contrasts. Epochs that probed past the linear range count little.
    pub fn fit(
        epochs: &[Epoch],
        centre: &Vector,
        guide: &Geometry,
        variance: f64,
        frame: &Frame,
    ) -> Self {
        let dim = frame.dim();
        if frame.has_known_slope() {
            let weakest = (Vector::zeros(dim), f64::INFINITY);
            return Self {
                estimate: guide.slope.clone(),
                uncertainty: Matrix::zeros(dim, dim),
                weakest,
            };
        }
        // The tuner's own slope counts as one person, so that there is always a solution.
        let mut design =
            guide.spectrum.map(|eigenvalue| guide.probe_length(eigenvalue, 1.0).powi(2));
        let (mut response, mut spread) = (&guide.slope * &design, design.clone());
        for epoch in epochs {
            let weight =
                1.0 / (1.0 + knob!("SLOPEW", 1.0) * guide.squared_reach(epoch, centre).powi(2));
            let contrasts = epoch.contrasts(frame);
            spread += &contrasts.design * (weight * weight);
            design += contrasts.design * weight;
            response += contrasts.response * weight;
        }
        let design = Spectrum::of(&design);
        let inverse = design.map(f64::recip);
        let (symmetric, skew) = if let Score::Custom { .. } = frame.score {
            let free = response * &inverse;
            (symmetric_part(&free), (&free - free.transpose()) / 2.0)
        } else {
            // A loss has a symmetric slope, which solves G·P + P·G = Y + Yᵀ.
            let (y, p) = (design.enter_basis(&response), &design.values);
            let solved = Matrix::from_fn(dim, dim, |j, k| (y[(j, k)] + y[(k, j)]) / (p[j] + p[k]));
            (design.leave_basis(&solved), Matrix::zeros(dim, dim))
        };
        let uncertainty = &inverse * spread * &inverse;
        let spectrum = Spectrum::of(&symmetric);
        let errors =
            spectrum.enter_basis(&uncertainty).diagonal().map(|entry| (variance * entry).sqrt());
        let (index, strength) = spectrum.values.component_div(&errors).argmin();
        Self {
            // A slope below its own standard error would give a meaningless root.
            estimate: spectrum.with_values(&spectrum.values.sup(&errors)) + skew,
            uncertainty,
            weakest: (spectrum.vectors.column(index).into(), strength),
        }
    }
}

impl Line {
    /// `centre` is the tuner's latest, and `guide` its geometry.
    fn fit(epochs: &[Epoch], centre: &Vector, guide: &Geometry, frame: &Frame) -> Option<Self> {
        let dim = frame.dim();
        let people: f64 = epochs.iter().map(|epoch| epoch.count as f64).sum();
        if !epochs.iter().any(|epoch| epoch.count >= epoch.length()) {
            return None;
        }
        let scatters: Vec<_> = epochs.iter().map(|epoch| epoch.scatter(frame)).collect();
        let pool = |weight: &dyn Fn(usize) -> f64| {
            let (mut sum, mut freedom) = (Matrix::zeros(dim, dim), 0.0);
            for (k, (scatter, count)) in scatters.iter().enumerate() {
                sum += scatter * weight(k);
                freedom += count * weight(k);
            }
            sum / freedom
        };
        let variance = (pool(&|_| 1.0).trace() / dim as f64).max(1e-24);
        let slope = Slope::fit(epochs, centre, guide, variance, frame);
        let geometry = Geometry::new(symmetric_part(&slope.estimate), frame);

        // Curvature biases a report by about its squared distance over the linear range. Within
        // this radius that is a fraction of the standard error.
        let squared_radius = knob!("RADIUS", 1.0)
            * frame.linear_range(geometry.steepest)
            * (variance / people).sqrt();
        let weight = |point: &Vector| match frame.has_known_slope() {
            true => 1.0,
            false => {
                1.0 / (1.0
                    + (geometry.squared_distance(&(point - centre)) / squared_radius)
                        .powf(knob!("WPOW", 1.0)))
            }
        };
        let mut rounds = Vec::new();
        for (k, epoch) in epochs.iter().enumerate() {
            for (round, &count) in epoch.counts.iter().enumerate().filter(|(_, count)| **count > 0)
            {
                let (point, mean) = (epoch.point(round), epoch.mean(round, frame));
                rounds.push(Round {
                    epoch: k,
                    people: count as f64,
                    weight: weight(&point),
                    point,
                    mean,
                });
            }
        }
        let total: f64 = rounds.iter().map(|round| round.weight * round.people).sum();
        let (mut average, mut level) = (Vector::zeros(dim), Vector::zeros(dim));
        for round in &mut rounds {
            round.weight /= total;
            average.axpy(round.weight * round.people, &(&round.point - centre), 1.0);
            level.axpy(round.weight * round.people, &round.mean, 1.0);
        }
        average += centre;
        let noise = pool(&|k| weight(&epochs[k].centre()).powi(2));
        let root = &average - slope.estimate.clone().try_inverse()? * level;
        Some(Self { rounds, slope, noise, average, root })
    }

    /// How far a round's mean gradient is from the line.
    pub fn residual(&self, round: &Round) -> Vector {
        &round.mean - &self.slope.estimate * (&round.point - &self.root)
    }

    /// The weighted sums of residuals in blocks of at least `length` people, and how many equal
    /// blocks they are worth.
    fn blocks(&self, length: u64) -> (Matrix, f64) {
        let (mut sums, mut variances) = (Vec::<Vector>::new(), Vec::<f64>::new());
        let mut room = 0.0;
        for round in &self.rounds {
            let (share, dim) = (round.weight * round.people, round.mean.len());
            if room <= 0.0 {
                room = length as f64;
                sums.push(Vector::zeros(dim));
                variances.push(0.0);
            }
            let last = sums.len() - 1;
            sums[last].axpy(share, &self.residual(round), 1.0);
            variances[last] += share * round.weight;
            room -= round.people;
        }
        let worth =
            variances.iter().sum::<f64>().powi(2) / variances.iter().map(|v| v * v).sum::<f64>();
        (Matrix::from_columns(&sums), worth)
    }

    fn estimate(&self, block_length: Option<u64>, frame: &Frame) -> Option<Estimate> {
        let people: f64 = self.rounds.iter().map(|round| round.people).sum();
        let (blocks, worth) = self.blocks(block_length.unwrap_or(people as u64 / BLOCKS));
        let inverse = self.slope.estimate.clone().try_inverse()?;
        let sandwich = &inverse * &self.noise * inverse.transpose();
        // As in any regression, the line is less sure away from the mean of its points.
        let reach = &self.root - &self.average;
        let at_average: f64 =
            self.rounds.iter().map(|round| round.weight.powi(2) * round.people).sum();
        let factor = at_average + reach.dot(&(&self.slope.uncertainty * &reach));
        let doubt =
            &sandwich * &self.slope.uncertainty * &sandwich + &sandwich / (2.0 * (worth - 1.0));
        // Residuals are smaller than errors, by the share of them that the line has absorbed.
        let absorbed = 1.0 / worth + frame.dim() as f64 / (2.0 * self.rounds.len() as f64);
        let scale = (factor / at_average / (1.0 - absorbed)).sqrt();

        let in_data_units = |matrix: Matrix| {
            symmetric_part(&(&frame.to_data * matrix * frame.to_data.transpose())) * factor
        };
        let limit = if frame.is_bounded { 1.0 } else { f64::INFINITY };
        let estimate = Estimate {
            params: frame.in_data_units(&self.root.map(|value| value.clamp(-limit, limit))),
            covariance: in_data_units(sandwich),
            doubt: in_data_units(doubt),
            blocks: &frame.to_data * inverse * blocks * scale,
            rivals: None,
            warnings: Vec::new(),
        };
        let numbers = [&estimate.covariance, &estimate.doubt, &estimate.blocks];
        let is_finite =
            numbers.into_iter().flatten().chain(&estimate.params).all(|number| number.is_finite());
        (is_finite && worth >= 2.0).then_some(estimate)
    }
}

/// `names` are the parameters', for the warnings.
pub(crate) fn estimate(
    tuner: &Tuner,
    frame: &Frame,
    block_length: Option<u64>,
    names: &[String],
) -> Estimate {
    let (centre, guide) = (tuner.current().centre(), tuner.geometry(frame));
    let line = Line::fit(&tuner.epochs, &centre, &guide, frame);
    match line.as_ref().and_then(|line| Some((line, line.estimate(block_length, frame)?))) {
        Some((line, estimate)) => {
            Estimate { warnings: diagnostics::of_line(line, tuner, frame, names), ..estimate }
        }
        None => {
            let warning =
                diagnostics::without_line(tuner, frame, line.is_some() && block_length.is_some());
            Estimate::unbounded(frame.in_data_units(&centre), warning)
        }
    }
}

/// The estimate from the first epoch that was kept, the first two, and so on.
pub(crate) fn trace(tuner: &Tuner, frame: &Frame, alpha: f64) -> Vec<TracePoint> {
    let (epochs, guide) = (&tuner.epochs, tuner.geometry(frame));
    let point = |count: usize| {
        let centre = epochs[count.min(epochs.len() - 1)].centre();
        let estimate =
            Line::fit(&epochs[..count], &centre, &guide, frame)?.estimate(None, frame)?;
        let steps = tuner.dropped + epochs[..count].iter().map(|epoch| epoch.count).sum::<u64>();
        Some(TracePoint { steps, margins: estimate.margins(alpha), params: estimate.params })
    };
    let stride = epochs.len().div_ceil(100);
    (1..epochs.len() + 1).rev().step_by(stride).rev().filter_map(point).collect()
}
