//! One level's rule: search until a curve fits, then ask around that curve's root.

use super::curve::Curve;
use super::guide::{Guide, Shape};
use super::search::{Cells, Posterior, Prior};
use super::{Answer, Probe, Role};
use crate::support::limits;
use crate::support::special::normal_cdf;

/// The first trust radius. It halves whenever F proves not to be smooth that far.
const RADIUS: f64 = 0.45;
/// Over it F rises by at most this share of the tail, since the values may end there.
const OF_TAIL: f64 = 0.65;
/// The radius is no smaller than this many standard errors.
const LEAST_RADIUS: f64 = 3.0;
/// The search's 2Δ, as a multiple of the rise of F over the radius.
const SEARCH_STEP: f64 = 2.5;
/// A searching threshold gets at least this much information, in units of 1/rise².
const PER_THRESHOLD: f64 = 0.3;
/// A search may end once it has this much information in the same units, and the posteriors'
/// interquartile ranges add up to less than `BLUR` times the distance between them.
const ENOUGH: f64 = 5.0;
const BLUR: f64 = 2.0;
/// A search is overdue after this much information and this many rounds. It is then probably
/// closing in on a heap, so its outer thresholds keep to either side, for the exact interval.
const OVERDUE: (f64, usize) = (40.0, 2);
const OUTER_TAIL: f64 = 0.01;
/// A search's aim is at most this many standard errors, so that a bet on it wins in the end.
const MOST_AIM: f64 = 8.0;
/// A curve is given up at this misfit, and taken up only below half of it.
const BROKEN: f64 = 20.0;
/// A guide stands still if a fit moves its centre by less than this share of the radius, and its
/// scale by less than this share of itself.
const STILL: f64 = 0.3;
const MOST_FITS: usize = 4;
/// A round is staked on a curve only if it has at most this many times the curve's information.
const MOST_LEAP: f64 = 25.0;
/// A slope must be two standard errors above zero.
const MOST_SLOPE_UNCERTAINTY: f64 = 0.25;
/// Near probes lie this many standard errors from the centre, which gives the shortest exact
/// interval. Those errors count the coming round, so the centre's own must be allowed for too.
const NEAR: f64 = 5.5;
const CENTRE_ERRORS: f64 = 2.0;
/// Far probes lie this many times as far, and within this share of the radius.
const FAR: [f64; 2] = [4.0, 0.7];
/// Shares, next to 1 for each near probe.
const FAR_SHARE: f64 = 0.15;
const SEARCH_CENTRE_SHARE: f64 = 1.5;

fn first_radius(shape: &Shape) -> f64 {
    RADIUS.min(OF_TAIL * shape.tail / shape.density)
}

/// It grows with the near probes' position, because curvature biases wide probes.
fn centre_share(position: f64) -> f64 {
    (20.0 * position).clamp(0.65, 4.0)
}

/// A threshold that a level would like to ask about.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wish {
    pub probe: Probe,
    pub share: f64,
}

/// Far below, below, at the centre, above and far above.
pub(super) type Fan = [Wish; FAN];
pub(super) const FAN: usize = 5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    pub tau: f64,
    pub(super) shape: Shape,
    pub(super) prior: Prior,
    pub guide: Guide,
    pub is_searching: bool,
}

/// The posteriors of the quantile, and of its flank: the threshold one radius away. The flank
/// lies toward the median, where F has room to change, and it gives the scale.
struct Search<'a> {
    quantile: Posterior<'a>,
    flank: Posterior<'a>,
    /// The distance between their medians.
    gap: f64,
}

impl Level {
    pub(super) fn new(tau: f64, prior: Prior) -> Self {
        let shape = Shape::new(tau);
        let radius = first_radius(&shape);
        let guide = Guide { centre: 0.0, scale: 1.0, bend: 0.0, radius, information: 0.0 };
        Self { tau, shape, prior, guide, is_searching: true }
    }

    /// The rise of F over the first trust radius.
    pub(super) fn first_rise(&self) -> f64 {
        first_radius(&self.shape) * self.shape.density
    }

    fn rise(&self) -> f64 {
        self.guide.radius * self.shape.density
    }

    fn toward_median(&self) -> f64 {
        if self.tau < 0.5 { 1.0 } else { -1.0 }
    }

    fn search<'a>(&self, cells: &'a Cells) -> Search<'a> {
        let score = self.shape.normal_score + self.toward_median() * self.guide.radius;
        let (quantile, flank) =
            (cells.posterior(0.0), cells.posterior(normal_cdf(score) - self.tau));
        let gap = (self.toward_median() * (flank.quantile(0.5) - quantile.quantile(0.5))).max(0.0);
        Search { quantile, flank, gap }
    }

    /// The curve through the answers near the centre, if its slope is known.
    pub(super) fn curve(&self, answers: &[Answer]) -> Option<Curve> {
        Curve::fit(answers, &self.guide, &self.shape)
            .filter(|curve| curve.slope_uncertainty < MOST_SLOPE_UNCERTAINTY)
    }

    fn halve_radius(&mut self, information: f64) {
        let least = LEAST_RADIUS / (self.shape.density * information.sqrt());
        self.guide.radius = (self.guide.radius / 2.0).max(least).min(self.guide.radius);
    }

    /// Fit and move the guide in turn until it stands still. This returns the last fit, and the
    /// guide that it suggests.
    fn settle(mut self, answers: &[Answer]) -> Option<(Curve, Guide)> {
        let mut fits = 0;
        loop {
            let (curve, old) = (self.curve(answers)?, self.guide);
            self.guide = curve.guide(&old, &self.shape);
            fits += 1;
            let change =
                (curve.root / old.radius).abs().max((self.guide.scale / old.scale - 1.0).abs());
            if change < STILL || fits == MOST_FITS {
                return Some((curve, self.guide));
            }
        }
    }

    /// Bring the guide up to date, before a round with the information `coming`. If the search goes
    /// on, this returns its cells.
    pub(super) fn learn(&mut self, answers: &[Answer], coming: f64) -> Option<Cells> {
        let information = answers.iter().fold(0.0, |sum, answer| sum + answer.information);
        let is_ready = |curve: &Curve| MOST_LEAP * curve.information >= coming;
        if !self.is_searching {
            match self.settle(answers) {
                Some((curve, _)) if curve.misfit > BROKEN => self.halve_radius(information),
                Some((curve, guide)) if is_ready(&curve) => {
                    self.guide = guide;
                    return None;
                }
                _ => {}
            }
            self.is_searching = true;
        }

        let cells = Cells::new(self.prior, answers, SEARCH_STEP * self.rise());
        let Search { quantile, flank, gap } = self.search(&cells);
        let blur = quantile.interquartile_range() + flank.interquartile_range();
        self.guide = Guide {
            centre: quantile.quantile(0.5),
            scale: gap.max(blur / 2.0).max(f64::MIN_POSITIVE) / self.guide.radius,
            bend: self.shape.usual_bend(),
            information,
            ..self.guide
        };
        if self.prior.is_at_end(flank.quantile(0.5)) {
            // If many people have no value, the mean gradient never gets as large as the flank's.
            self.halve_radius(information);
        } else if blur < BLUR * gap
            && information * self.rise().powi(2) > ENOUGH
            && let Some((curve, guide)) = self.settle(answers)
            && curve.misfit < BROKEN / 2.0
            && curve.root.abs() < guide.radius / 2.0
            && is_ready(&curve)
        {
            (self.guide, self.is_searching) = (guide, false);
        }
        self.is_searching.then_some(cells)
    }

    /// How many fans a round with this much information can tell apart.
    pub(super) fn resolvable_fans(&self, information: f64) -> usize {
        (information * self.first_rise().powi(2) / (3.0 * PER_THRESHOLD)) as usize
    }

    /// Thresholds at evenly spaced quantiles of the posteriors. The side away from the median
    /// mirrors the flank.
    pub(super) fn searching_fans(&self, cells: &Cells, rounds: usize, count: usize) -> Vec<Fan> {
        let Search { quantile, flank, gap } = self.search(cells);
        let (inward, information) = (self.toward_median(), self.guide.information);
        let is_overdue = information * self.first_rise().powi(2) > OVERDUE.0 && rounds >= OVERDUE.1;
        let aim = self.rise().min(MOST_AIM / information.sqrt());
        let fan = |j: usize| {
            let place = |shift: f64| (j as f64 + 0.5 + inward * shift) / count as f64;
            let inner = flank.quantile(place(0.25));
            let outer = quantile.quantile(place(-0.25)) - inward * gap;
            let [mut low, mut high] = if inward < 0.0 { [inner, outer] } else { [outer, inner] };
            if is_overdue {
                low = low.min(quantile.quantile(OUTER_TAIL));
                high = high.max(quantile.quantile(1.0 - OUTER_TAIL));
            }
            let wish = |threshold: f64, aim, share| {
                let threshold = threshold.clamp(-limits::MAGNITUDE, limits::MAGNITUDE);
                Wish { probe: Probe { threshold, aim, role: Role::Search }, share }
            };
            let centre = wish(quantile.quantile(place(0.0)), 0.0, SEARCH_CENTRE_SHARE);
            let [far_low, far_high] = [wish(low, -aim, 0.0), wish(high, aim, 0.0)];
            [far_low, wish(low, -aim, 1.0), centre, wish(high, aim, 1.0), far_high]
        };
        (0..count).map(fan).collect()
    }

    /// The centre and its probes, for a round with this much information. Several fans are
    /// staggered over half a probe's length.
    pub(super) fn probing_fans(&self, information: f64, count: usize) -> Vec<Fan> {
        let known = self.guide.information;
        let near = (NEAR / (known + information).sqrt()).max(CENTRE_ERRORS / known.sqrt());
        let near = near.min(self.rise());
        let far = (FAR[0] * near).min(FAR[1] * self.rise()).max(near);
        let far_role = if far > 1.5 * near { Role::Far } else { Role::Near };
        let fan = |j: usize| {
            let stagger = ((j as f64 + 0.5) / count as f64 - 0.5) * near / 2.0;
            let wish = |aim: f64, share, role| {
                let threshold = self.guide.threshold((aim + stagger) / self.shape.density);
                Wish { probe: Probe { threshold, aim, role }, share }
            };
            [
                wish(-far, FAR_SHARE, far_role),
                wish(-near, 1.0, Role::Near),
                wish(0.0, centre_share(near / self.shape.density), Role::Near),
                wish(near, 1.0, Role::Near),
                wish(far, FAR_SHARE, far_role),
            ]
        };
        (0..count).map(fan).collect()
    }
}
