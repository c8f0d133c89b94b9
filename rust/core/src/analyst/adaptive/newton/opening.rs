//! What the rule settles before its estimate: the outcome's place and scale, and a clipping.
//!
//! A robust regression has up to three phases, each with its own people. The pilot finds the range
//! of each feature. A linear regression then counts only the signs of its residuals, whose Jacobian
//! tells their scale. From there on the clipping is frozen, so that the target is one fixed thing.

use super::scan::{self, Spread};
use super::{Demand, Geometry, History, Layout, Newton, Problem, Scan};
use crate::analyst::Plan;
use crate::model::{AnyLoss, Bounds, Model};
use crate::protocol::{Clipping, Tally};
use crate::support::limits;
use crate::support::linalg::{Matrix, Vector};

/// The mean sign at the ends of a feature's range, which are then its 0.2 and 0.8 quantiles.
const FEATURE_LEVEL: f64 = 0.6;
/// A range narrower than this share of the bounds is a heap, such as the zeros of a rare indicator.
const HEAP: f64 = 1e-4;
/// Without a scan the first probes are this many times narrower than the bounds suggest. Probes that
/// are too narrow soon show it, and ones that are too wide hardly do.
const NARROW_START: f64 = 1e3;
/// The least spread that the outcome is taken to have.
const NARROWEST: f64 = 1e-12;
/// A range that comes this near to a bound, as a share of its own width, reaches it.
const REACHES: f64 = 0.1;
/// The most that a rare outcome widens the ranges of a logistic regression.
const MOST_WIDENING: f64 = 4.0;
/// The signs of the residuals are counted for this many of the shortest rounds.
const SIGN_ROUNDS: f64 = 20.0;
/// Residuals are clipped at this over the Jacobian of their signs. For normal ones that is about
/// 2 standard deviations.
const RESIDUAL_CLIP: f64 = 1.5;
/// The Jacobian of the clipped residuals is then about this times that of their signs.
const JACOBIAN_AFTER_CLIPPING: f64 = 0.63;

/// For each coordinate that is scanned, the level a whose crossings at ±a are sought.
fn levels(plan: &Plan, problem: &Problem) -> Vec<(usize, f64)> {
    let (model, design) = (&problem.model, &problem.model.design);
    let Bounds(low, high) = model.loss.range();
    let outcome = (design.intercept && model.loss.saturates())
        .then(|| (0, high.min(-low) / model.largest_score / 2.0));
    let features = (design.first_feature()..).zip(&design.features);
    let numbers = features.filter(|(_, feature)| plan.spec.robust && !feature.is_dummy());
    outcome.into_iter().chain(numbers.map(|(j, _)| (j, FEATURE_LEVEL))).collect()
}

fn width((low, high): (f64, f64)) -> f64 {
    high - low
}

impl Newton {
    /// The next scan, if one is needed. Otherwise start the Newton steps from what was found.
    pub(super) fn open(
        &mut self,
        plan: &Plan,
        history: &History,
        demand: Demand,
    ) -> Option<Layout> {
        let problem = self.problem(plan);
        let levels = levels(plan, &problem);
        let sizes = levels.iter().map(|&(_, level)| scan::round_size(level, &problem));
        let needed = sizes.fold(0.0, f64::max);
        let size = demand.people.map_or(needed, |people| people as f64);
        let designs = self.designs.iter().zip(&history.tallies);
        let scans: Vec<_> =
            designs.filter_map(|(design, tally)| Some((design.scan()?, &**tally))).collect();

        let start = if plan.spec.robust { Vector::zeros(problem.dim()) } else { self.start(plan) };
        let (mut low, mut high) = (start.clone(), start);
        if history.count() == 0 && !levels.is_empty() {
            for &(j, _) in &levels {
                let middle = if problem.is_bounded { 0.0 } else { low[j] };
                (low[j], high[j]) = (middle - scan::SPAN, middle + scan::SPAN);
            }
            let has_no_bounds = problem.model.outcome.is_none() && problem.model.loss.saturates();
            let is_geometric = problem.has_intercept() && has_no_bounds;
            return Some(Layout::Scan(Scan::new(low, high, is_geometric, size)));
        }

        let mut spreads: Vec<_> = (0..problem.dim()).map(|_| None).collect();
        let mut is_done = true;
        for &(j, level) in &levels {
            let spread = Spread::of(j, level, &scans, &problem);
            let is_feature = j >= problem.model.design.first_feature();
            let is_heap = is_feature && width(spread.bracket) < 2.0 * HEAP;
            is_done &= spread.is_known || spread.is_outside || is_heap;
            (low[j], high[j]) = spread.bracket;
            if !is_feature {
                self.centre[0] = spread.middle;
                self.centre = problem.project(&self.centre);
            }
            spreads[j] = Some((spread, level));
        }
        if is_done || scan::is_exhausted(&scans, needed) {
            self.begin(plan, &problem.model, &spreads, widening(&scans, &problem));
            return None;
        }
        Some(Layout::Scan(Scan::new(low, high, false, size)))
    }

    /// The user's first iterate, or else the middle of the bounds.
    fn start(&self, plan: &Plan) -> Vector {
        let problem = self.problem(plan);
        let given = |start| problem.project(&problem.units.in_standard_units(start));
        plan.start(self.level).map_or(Vector::zeros(problem.dim()), given)
    }

    /// `spreads` has an entry for each coordinate, with its level if it was scanned.
    fn begin(
        &mut self,
        plan: &Plan,
        model: &Model,
        spreads: &[Option<(Spread, f64)>],
        widening: f64,
    ) {
        let (outcome, features) = spreads.split_at(model.design.first_feature());
        if plan.spec.robust {
            let range = |(j, found): (usize, &Option<(Spread, f64)>)| {
                range_of(model, j, found.as_ref().map(|(spread, _)| spread), widening)
            };
            let residual = matches!(plan.models[0].loss, AnyLoss::Huber(_)).then_some(0.0);
            let features = features.iter().enumerate().map(range).collect();
            self.clipping = Some(Clipping::Ranges { features, residual });
        }
        let problem = self.problem(plan);
        (self.centre, self.first_kept) = (self.start(plan), self.designs.len());
        self.jacobian = Matrix::from_diagonal(&problem.first_jacobian());
        if problem.lacks_scan() {
            self.jacobian *= NARROW_START;
        }
        if let [Some((spread, level))] = outcome {
            // A pilot finds the outcome's own place, which is no intercept for the user's slopes.
            if !plan.spec.robust || plan.start(self.level).is_none() {
                self.centre[0] = spread.middle;
                self.centre = problem.project(&self.centre);
            }
            let spacing = width(spread.likely).max(width(spread.bracket) / scan::LOOSE);
            let steepest = (2.0 * level / spacing.max(NARROWEST)).max(problem.flattest());
            if !spread.is_outside {
                self.jacobian *= steepest / self.jacobian[(0, 0)];
            }
        }
    }

    /// Go from the signs of the residuals to clipped ones, once their scale is known.
    pub(super) fn freeze_if_ready(&mut self, plan: &Plan, history: &History) {
        let problem = self.problem(plan);
        let geometry = Geometry::new(self.jacobian.clone(), &problem);
        let needed = SIGN_ROUNDS * geometry.shortest_round(self.variance);
        let is_ready = self.kept(history) as f64 >= needed;
        let (Some(Clipping::Ranges { residual: Some(clip @ 0.0), .. }), true) =
            (&mut self.clipping, is_ready)
        else {
            return;
        };
        let learnt = RESIDUAL_CLIP * problem.model.outcome_scale().radius / geometry.steepest;
        *clip = learnt.min(plan.models[0].largest_score).max(1.0 / limits::MAGNITUDE);
        self.jacobian *= JACOBIAN_AFTER_CLIPPING;
        self.sign_rounds = self.first_kept..self.designs.len();
        self.first_kept = self.designs.len();
        self.moments.clear();
    }

    /// Go back to the signs, as long as more people have answered with those.
    pub(super) fn thaw_if_young(&mut self, history: &History) {
        let signs = &history.tallies[self.sign_rounds.clone()];
        if signs.iter().map(|tally| tally.count()).sum::<u64>() > self.kept(history) {
            self.designs.truncate(self.sign_rounds.end);
            self.first_kept = self.sign_rounds.start;
            self.clipping = self.designs[self.first_kept].clipping.clone();
            self.jacobian /= JACOBIAN_AFTER_CLIPPING;
            self.moments.clear();
        }
    }
}

/// The cases of a rare outcome lie in the tails, and a range that clipped them all alike would
/// leave no slope to measure. So the ranges grow by 1/2p, where p is the rarer outcome's share. A
/// logistic pilot asks at even odds, where the mean score is ±(1 - 2p).
fn widening(scans: &[(&Scan, &Tally)], problem: &Problem) -> f64 {
    if !(problem.has_intercept() && matches!(problem.model.loss, AnyLoss::Logistic(_))) {
        return 1.0;
    }
    1.0 / (1.0 - scan::overall_mean(0, scans, problem).abs()).max(1.0 / MOST_WIDENING)
}

/// The range that feature j is clipped to, in the data's units.
fn range_of(model: &Model, j: usize, spread: Option<&Spread>, widening: f64) -> Bounds {
    let feature = &model.design.features[j];
    let Some(Spread { likely: (low, high), bracket, .. }) = spread else { return feature.bounds() };
    let margin = REACHES * (high - low);
    // An indicator's quantiles say nothing of its other value.
    let is_dummy = feature.may_be_dummy() && (*low < margin - 1.0 || *high > 1.0 - margin);
    let is_heap = width(*bracket) > scan::LOOSE * (high - low) || high - low < 2.0 * HEAP;
    let (middle, Bounds(least, most)) = (low.midpoint(*high), feature.bounds());
    let value = |end: f64| {
        let widened = middle + widening * (end - middle);
        (feature.scale.middle + feature.scale.radius * widened).clamp(least, most)
    };
    let learnt = Bounds(value(*low), value(*high)).check("").ok();
    learnt.filter(|_| !is_dummy && !is_heap).unwrap_or(feature.bounds())
}
