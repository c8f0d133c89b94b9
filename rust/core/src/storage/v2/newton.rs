//! The stored state of the Newton rule.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Collection, Rule, Tally, finite_matrix};
use crate::analyst::Plan;
use crate::analyst::adaptive::newton as live;
use crate::model::Bounds;
use crate::protocol::Clipping;
use crate::storage::v1;
use crate::support::limits;
use crate::support::linalg::Vector;

#[derive(Serialize, Deserialize)]
pub(super) struct Newton {
    centre: Vec<f64>,
    last_move: Vec<f64>,
    jacobian: Vec<f64>,
    variance: f64,
    designs: Vec<Design>,
    first_kept: usize,
    sign_rounds: (usize, usize),
}

#[derive(Serialize, Deserialize)]
struct Design {
    layout: Layout,
    /// A robust regression's ranges and residual clip, once its pilot is over.
    ranges: Option<(Vec<Bounds>, Option<f64>)>,
    learnt: u64,
}

#[derive(Serialize, Deserialize)]
enum Layout {
    Scan { low: Vec<f64>, high: Vec<f64>, is_geometric: bool, questions: usize, share: u64 },
    Experiment { centre: Vec<f64>, probes: Vec<f64>, probe_share: u64, centre_share: u64 },
}

fn entries(vector: &Vector) -> Vec<f64> {
    vector.as_slice().to_vec()
}

fn vector(entries: Vec<f64>, dim: usize) -> Option<Vector> {
    Some(finite_matrix(dim, 1, entries)?.column(0).into_owned())
}

impl Design {
    fn of(design: &live::Design, learnt: u64) -> Self {
        let layout = match design.layout {
            live::Layout::Scan(live::Scan {
                ref low,
                ref high,
                is_geometric,
                questions,
                share,
            }) => Layout::Scan {
                low: entries(low),
                high: entries(high),
                is_geometric,
                questions,
                share,
            },
            live::Layout::Experiment(ref round) => Layout::Experiment {
                centre: entries(&round.centre),
                probes: round.probes.as_slice().to_vec(),
                probe_share: round.probe_share,
                centre_share: round.centre_share,
            },
        };
        let ranges = match &design.clipping {
            Some(Clipping::Ranges { features, residual }) => Some((features.clone(), *residual)),
            Some(Clipping::Pilot {}) | None => None,
        };
        Self { layout, ranges, learnt }
    }

    fn restore(self, plan: &Plan) -> Option<Arc<live::Design>> {
        let (dim, is_scan) = (plan.dim(), matches!(self.layout, Layout::Scan { .. }));
        let clipping = match (plan.spec.robust, is_scan, self.ranges) {
            (false, _, None) => None,
            (true, true, None) => Some(Clipping::Pilot {}),
            (true, false, Some((features, residual))) => {
                Some(Clipping::Ranges { features, residual })
            }
            _ => return None,
        };
        clipping.iter().try_for_each(|clipping| clipping.check(&plan.models[0])).ok()?;
        let people = |share: u64| (1..=limits::PEOPLE).contains(&share).then_some(share);
        let layout = match self.layout {
            Layout::Scan { low, high, is_geometric, questions, share } => {
                let (low, high, share) = (vector(low, dim)?, vector(high, dim)?, people(share)?);
                let scan = live::Scan { low, high, is_geometric, questions, share };
                scan.is_valid().then_some(live::Layout::Scan(scan))?
            }
            Layout::Experiment { centre, probes, probe_share, centre_share } => {
                let columns = (probes.len() / dim).clamp(1, limits::PARAMETERS);
                live::Layout::Experiment(live::Experiment {
                    centre: vector(centre, dim)?,
                    probes: finite_matrix(dim, columns, probes)?,
                    probe_share: people(probe_share)?,
                    centre_share: people(centre_share)?,
                })
            }
        };
        Some(Arc::new(live::Design { clipping, layout }))
    }
}

impl Newton {
    pub fn of(rule: &live::Newton) -> Self {
        let designs = rule.designs.iter().zip(&rule.learnt);
        Self {
            centre: entries(&rule.centre),
            last_move: entries(&rule.last_move),
            jacobian: rule.jacobian.as_slice().to_vec(),
            variance: rule.variance,
            designs: designs.map(|(design, &learnt)| Design::of(design, learnt)).collect(),
            first_kept: rule.first_kept,
            sign_rounds: (rule.sign_rounds.start, rule.sign_rounds.end),
        }
    }

    /// `None` unless it can be the rule's state for this plan, with this many rounds.
    pub fn restore(self, plan: &Plan, level: usize, rounds: usize) -> Option<live::Newton> {
        let (dim, first_kept) = (plan.dim(), self.first_kept);
        let learnt = self.designs.iter().map(|design| design.learnt.min(limits::PEOPLE)).collect();
        let designs = self.designs.into_iter().map(|design| design.restore(plan));
        let designs = designs.collect::<Option<Vec<_>>>()?;
        // Rounds that are pooled must have asked in the same way.
        let is_alike = |rounds: Range<usize>| {
            let kind = |design: &live::Design| std::mem::discriminant(&design.layout);
            let alike = |pair: &[Arc<live::Design>]| {
                (kind(&pair[0]), &pair[0].clipping) == (kind(&pair[1]), &pair[1].clipping)
            };
            designs.get(rounds).is_some_and(|pooled| pooled.windows(2).all(alike))
        };
        let sign_rounds = self.sign_rounds.0..self.sign_rounds.1;
        let fits = designs.len() == rounds
            && (sign_rounds.end..rounds).contains(&first_kept)
            && is_alike(first_kept..rounds)
            && is_alike(sign_rounds.clone())
            && (self.variance > 0.0 && self.variance.is_finite());
        fits.then_some(live::Newton {
            level,
            clipping: designs.last()?.clipping.clone(),
            centre: vector(self.centre, dim)?,
            last_move: vector(self.last_move, dim)?,
            jacobian: finite_matrix(dim, dim, self.jacobian)?,
            variance: self.variance,
            designs,
            learnt,
            first_kept,
            sign_rounds,
            moments: Vec::new(),
        })
    }
}

/// The k-th epoch that was kept becomes round k, and its "rounds" become questions.
impl From<v1::Tuner> for Collection {
    fn from(tuner: v1::Tuner) -> Self {
        let open = tuner.epochs.last();
        let (centre, share) = open.map_or((Vec::new(), 0), |at| (at.centre.clone(), at.round_size));
        let closed = tuner.epochs.len().saturating_sub(1);
        let split = |(k, epoch): (usize, v1::Epoch)| {
            let v1::Epoch { centre, probes, round_size: share, count, counts, sums, squares } =
                epoch;
            // It went through its d probes in turn, until it had asked at least four.
            let probes = probes.repeat(4usize.div_ceil(centre.len()));
            let layout =
                Layout::Experiment { centre, probes, probe_share: share, centre_share: share };
            let learnt = if k < closed { count } else { 0 };
            (Design { layout, ranges: None, learnt }, Tally { counts, sums, squares })
        };
        let (designs, tallies) = tuner.epochs.into_iter().enumerate().map(split).unzip();
        let v1::Tuner { slope: jacobian, last_move, variance, .. } = tuner;
        let (first_kept, sign_rounds) = (0, (0, 0));
        let rule =
            Newton { centre, last_move, jacobian, variance, designs, first_kept, sign_rounds };
        Self {
            rule: Rule::Newton(rule),
            tallies,
            forgotten: tuner.dropped,
            dealt: tuner.round as u64 * share + tuner.asked,
            allows_bins: false,
        }
    }
}
