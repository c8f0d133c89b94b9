//! The rule for the levels of one variable. docs/quantiles.md tells the whole story.
//!
//! Each question is "is x ≤ t?". A level first finds its quantile by a noisy binary search, and
//! then asks at the estimate and to either side of it. The levels share the rounds and nothing
//! else, because a person with no value answers each level differently.

mod channel;
mod curve;
mod design;
mod diagnostics;
mod estimate;
mod guide;
mod level;
mod reading;
mod search;
mod sums;

use std::sync::Arc;

pub(crate) use channel::Channel;
pub(crate) use design::{Design, Probe, Role};
pub(crate) use guide::Guide;
pub(crate) use level::Level;
use search::Prior;

use super::{Demand, History, StepRule};
use crate::analyst::{Estimate, Plan, TracePoint};
use crate::model::{Model, ModelSpec, Quantile};
use crate::protocol::{Ask, MechanismSpec, Round};
use crate::support::{Progress, Result};

/// What came back from one question, for one level.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Answer {
    pub round: usize,
    pub question: usize,
    pub threshold: f64,
    pub aim: f64,
    pub role: Role,
    pub uses_bins: bool,
    pub people: f64,
    /// z, the unbiased estimate of F(t) - τ.
    pub gradient: f64,
    /// One over the variance that z would have at the quantile.
    pub information: f64,
    /// The variance of z over that one, to first order in z.
    pub dispersion: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Thresholds {
    /// In the order of τ.
    pub levels: Vec<Level>,
    pub designs: Vec<Arc<Design>>,
    model: Quantile,
    /// For each level, its place among the parameters.
    pub places: Vec<usize>,
    /// For each level, the channel of its own questions and that of `bins`.
    channels: Vec<[Channel; 2]>,
    /// The models in the order of τ.
    ascending: Arc<[Model]>,
}

impl Thresholds {
    /// The rule, if it suits the plan.
    pub fn new(plan: &Plan) -> Option<Self> {
        let ModelSpec::Quantile(model) = &plan.spec.model else { return None };
        let mut places: Vec<usize> = (0..model.tau.len()).collect();
        places.sort_by(|&a, &b| model.tau[a].total_cmp(&model.tau[b]));
        let level = |&place: &usize| {
            let start = plan.start(place).map(|start| start[0]);
            Level::new(model.tau[place], Prior::new(model.bounds, start))
        };
        let channels = |rank| {
            let own = Channel::new(plan, &plan.mechanism, 0);
            [own, plan.bins.as_ref().map_or(own, |bins| Channel::new(plan, bins, rank))]
        };
        Some(Self {
            levels: places.iter().map(level).collect(),
            designs: Vec::new(),
            model: model.clone(),
            channels: (0..places.len()).map(channels).collect(),
            ascending: places.iter().map(|&place| plan.models[place].clone()).collect(),
            places,
        })
    }

    pub fn channel(&self, rank: usize, uses_bins: bool) -> &Channel {
        &self.channels[rank][usize::from(uses_bins)]
    }

    /// σ² of the level with this rank.
    fn variance(&self, rank: usize, uses_bins: bool) -> f64 {
        self.channel(rank, uses_bins).variance(self.levels[rank].tau)
    }

    /// "auto" takes `bins` if no level would do better with its own share of the people.
    fn uses_bins(&self, plan: &Plan, demand: Demand) -> bool {
        let count = self.levels.len();
        let wins = |rank| self.variance(rank, true) <= count as f64 * self.variance(rank, false);
        let is_chosen = plan.spec.mechanism == MechanismSpec::Bins;
        plan.bins.is_some() && (is_chosen || (demand.allows_bins && (0..count).all(wins)))
    }

    /// The answers for the level with this rank, in the order of their rounds.
    pub fn answers(&self, rank: usize, history: &History) -> Vec<Answer> {
        let (tau, levels) = (self.levels[rank].tau, self.levels.len());
        let moments = self.channels[rank].map(|channel| {
            let precision = 1.0 / channel.variance(tau);
            (precision, precision * channel.variance_slope(tau))
        });
        let mut answers = Vec::with_capacity(self.designs.iter().map(|d| d.shares.len()).sum());
        for (round, (design, tally)) in self.designs.iter().zip(&history.tallies).enumerate() {
            let (uses_bins, width) = (design.uses_bins, design.shares.len());
            let channel = self.channel(rank, uses_bins);
            let (precision, skew) = moments[usize::from(uses_bins)];
            for (j, &Probe { threshold, aim, role }) in design.probes_of(rank).iter().enumerate() {
                let question = if uses_bins { j } else { rank * width + j };
                let sum = tally.sums()[if uses_bins { j * levels + rank } else { question }];
                let steps = tally.counts()[question];
                if steps > 0 {
                    let people = steps as f64 * channel.batch_size;
                    let gradient = channel.decode(sum, steps) - tau;
                    answers.push(Answer {
                        round,
                        question,
                        threshold,
                        aim,
                        role,
                        uses_bins,
                        people,
                        gradient,
                        information: people * precision,
                        dispersion: 1.0 + skew * gradient,
                    });
                }
            }
        }
        answers
    }
}

impl StepRule for Thresholds {
    fn plan(&mut self, plan: &Plan, history: &History, demand: Demand) {
        let design = self.design(history, self.uses_bins(plan, demand), demand.people);
        self.designs.push(Arc::new(design));
    }

    fn round(&self, plan: &Plan, index: usize) -> Round {
        let design = &self.designs[index];
        let (width, ranks) = (design.shares.len(), 0..self.levels.len());
        let ask = |j: usize, theta, level| Ask {
            share: design.shares[j],
            theta,
            level,
            keeps_squares: false,
        };
        if let Some(bins) = plan.bins.as_ref().filter(|_| design.uses_bins) {
            let thresholds =
                |j: usize| ranks.clone().map(|rank| design.probes_of(rank)[j].threshold).collect();
            let asks = (0..width).map(|j| ask(j, thresholds(j), 0)).collect();
            return Round::new(self.ascending.clone(), bins.clone(), asks);
        }
        let own = |(i, probe): (usize, &Probe)| {
            ask(i % width, vec![probe.threshold], self.places[i / width])
        };
        let asks = design.probes.iter().enumerate().map(own).collect();
        Round::new(plan.models.clone(), plan.mechanism.clone(), asks)
    }

    fn estimate(
        &self,
        plan: &Plan,
        history: &History,
        block_length: Option<u64>,
        progress: &Progress,
    ) -> Result<Estimate> {
        estimate::estimate(self, plan, history, block_length, progress)
    }

    fn trace(
        &self,
        _: &Plan,
        history: &History,
        alpha: f64,
        progress: &Progress,
    ) -> Result<Vec<TracePoint>> {
        estimate::trace(self, history, alpha, progress)
    }
}
