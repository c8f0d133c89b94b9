//! The rule's current picture of the distribution function near one level.

use crate::support::limits;
use crate::support::special::{normal_density, normal_quantile};

/// Answers count up to this many trust radii from the centre.
const REACH: f64 = 2.2;
/// Toward a heavy tail the position levels off. So a threshold is never taken to be nearer than
/// this share of its plain distance.
const LEAST_POSITION: f64 = 0.7;

/// How the normal law looks at a level. It only sets the units, and the prior on the bend.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub normal_score: f64,
    pub density: f64,
    /// The smaller of τ and 1 - τ.
    pub tail: f64,
}

impl Shape {
    pub fn new(tau: f64) -> Self {
        let tau = tau.clamp(1e-12, 1.0 - 1e-12);
        let normal_score = normal_quantile(tau);
        Self { normal_score, density: normal_density(normal_score), tail: tau.min(1.0 - tau) }
    }

    /// The normal law has 0.5 times its score, and heavier tails have more.
    pub fn usual_bend(&self) -> f64 {
        0.6 * self.normal_score
    }

    pub fn bend_deviation(&self) -> f64 {
        0.5 + 0.25 * self.normal_score.abs()
    }
}

/// It gives a threshold t the *position* y = x/(1 + bend·x), where x = (t - centre)/scale.
///
/// If the guide is right, F(t) - τ is y times the normal density at τ. So a position is about a
/// distance in standard deviations. Unlike a parabola, this curve stays close to both light and
/// heavy tails.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guide {
    pub centre: f64,
    pub scale: f64,
    pub bend: f64,
    /// The trust radius: the position up to which F is taken to be smooth.
    pub radius: f64,
    /// One over the variance of F at the centre.
    pub information: f64,
}

impl Guide {
    /// A threshold's position, and the weight (1 - d⁴)² of answers at the relative distance d.
    #[inline(always)]
    pub(super) fn locate(&self, threshold: f64) -> (f64, f64) {
        let x = (threshold - self.centre) / self.scale;
        // Past the pole, the position is merely far away.
        let y = x / (1.0 + self.bend * x).max(0.01);
        let distance = y.abs().max(LEAST_POSITION * x.abs()) / (REACH * self.radius);
        let squared = distance * distance;
        let rest = if distance < 1.0 { 1.0 - squared * squared } else { 0.0 };
        (y, rest * rest)
    }

    /// The threshold at a position. It stops well short of the pole.
    pub(super) fn threshold(&self, y: f64) -> f64 {
        let threshold = self.centre + self.scale * y / (1.0 - self.bend * y).max(0.6);
        threshold.clamp(-limits::MAGNITUDE, limits::MAGNITUDE)
    }
}
