//! Laws of one variable. Each draw uses a fixed number of uniforms, so lanes stay in step.

use std::f64::consts::{FRAC_1_PI, PI};

use serde::{Deserialize, Serialize};

use crate::model::Bounds;
use crate::support::ensure;
use crate::support::random::FastRng;
use crate::support::simd::{Lanes, lanes, math};
use crate::support::special::{average, normal_cdf, normal_density, student_cdf};
use crate::support::{Result, limits};

/// The law of one variable, with SciPy's names for its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
#[allow(missing_docs)]
pub enum Law {
    Normal {
        loc: f64,
        scale: f64,
    },
    Uniform {
        low: f64,
        high: f64,
    },
    Exponential {
        scale: f64,
    },
    LogNormal {
        sigma: f64,
        scale: f64,
    },
    Cauchy {
        loc: f64,
        scale: f64,
    },
    StudentT {
        df: f64,
        loc: f64,
        scale: f64,
    },
    /// `low` and `high` are in the variable's own units.
    TruncatedNormal {
        low: f64,
        high: f64,
        loc: f64,
        scale: f64,
    },
}

impl Law {
    /// Refuse parameters that are out of range.
    pub fn check(&self) -> Result<()> {
        let (loc, scale) = self.location_and_scale();
        match *self {
            Self::Uniform { low, high } => return Bounds(low, high).check("(low, high)").map(drop),
            Self::LogNormal { sigma, .. } => {
                ensure!(
                    sigma > 0.0 && sigma <= 20.0,
                    "sigma must be positive and at most 20, got {sigma:?}"
                );
            }
            Self::StudentT { df, .. } => {
                ensure!((0.5..=1e4).contains(&df), "df must be between 0.5 and 10000, got {df:?}");
            }
            _ => {}
        }
        limits::check_finite("loc", loc)?;
        limits::check_positive("scale", scale)?;
        if let Self::TruncatedNormal { low, high, .. } = *self {
            ensure!(low < high, "low must be less than high, got ({low:?}, {high:?})");
            let Truncation { mass, .. } = self.truncation();
            ensure!(
                mass > 1e-100,
                "(low, high) must hold some of the normal's mass, got ({low:?}, {high:?})"
            );
        }
        Ok(())
    }

    fn location_and_scale(&self) -> (f64, f64) {
        match *self {
            Self::Normal { loc, scale }
            | Self::Cauchy { loc, scale }
            | Self::StudentT { loc, scale, .. }
            | Self::TruncatedNormal { loc, scale, .. } => (loc, scale),
            Self::Uniform { low, high } => (low, high - low),
            Self::Exponential { scale } | Self::LogNormal { scale, .. } => (0.0, scale),
        }
    }

    pub(super) fn truncation(&self) -> Truncation {
        let Self::TruncatedNormal { low, high, loc, scale } = *self else {
            return Truncation { sign: 1.0, before: 0.0, mass: 1.0 };
        };
        let sign = if low > loc { -1.0 } else { 1.0 };
        let [from, to] = [low, high].map(|end| normal_cdf(sign * (end - loc) / scale));
        Truncation { sign, before: from.min(to), mass: (to - from).abs() }
    }

    pub(super) fn cdf(&self, x: f64) -> f64 {
        let (loc, scale) = self.location_and_scale();
        let z = (x - loc) / scale;
        match *self {
            Self::Normal { .. } => normal_cdf(z),
            Self::Uniform { .. } => z.clamp(0.0, 1.0),
            Self::Exponential { .. } => -libm::expm1(-z.max(0.0)),
            Self::LogNormal { sigma, .. } => normal_cdf(libm::log(z.max(0.0)) / sigma),
            Self::Cauchy { .. } => libm::atan2(1.0, -z) / PI,
            Self::StudentT { df, .. } => student_cdf(z.clamp(-1e100, 1e100), df),
            Self::TruncatedNormal { .. } => {
                let Truncation { sign, before, mass } = self.truncation();
                let share = ((normal_cdf(sign * z) - before) / mass).clamp(0.0, 1.0);
                if sign > 0.0 { share } else { 1.0 - share }
            }
        }
    }

    /// The mean of the distribution function over `middle` ± `width`/2. It is also the
    /// distribution function, at `middle`, of values that are dithered by that width.
    pub(super) fn mean_cdf(&self, middle: f64, width: Option<f64>) -> f64 {
        width.map_or_else(
            || self.cdf(middle),
            |width| average(|x| self.cdf(x), middle - width / 2.0, middle + width / 2.0),
        )
    }

    /// If the law is smooth: its density at `x`, and a bound on the density's slope everywhere.
    pub(super) fn smooth_density(&self, x: f64) -> Option<[f64; 2]> {
        let (loc, scale) = self.location_and_scale();
        let z = (x - loc) / scale;
        let [density, steepest] = match self {
            Self::Normal { .. } => [normal_density(z), 0.242],
            Self::Cauchy { .. } => [FRAC_1_PI / (1.0 + z * z), 0.207],
            _ => return None,
        };
        Some([density / scale, steepest / (scale * scale)])
    }

    /// With a `mark`, a draw need only be on the right side of it.
    #[inline(always)]
    pub(super) fn sample<const L: usize>(
        &self,
        cut: &Truncation,
        rng: &mut FastRng<L>,
        mark: Option<&Lanes<L>>,
    ) -> Lanes<L> {
        let ((loc, scale), u) = (self.location_and_scale(), rng.uniform());
        let z = match *self {
            Self::Uniform { .. } => u,
            Self::Exponential { .. } => {
                let logarithm = math::ln(&u);
                lanes!(|i| -logarithm[i])
            }
            Self::Cauchy { .. } => {
                let sine = math::sin_pi(&lanes!(|i| u[i] - 0.5));
                let cosine = math::sin_pi(&lanes!(|i| 0.5 - (u[i] - 0.5).abs()));
                lanes!(|i| sine[i] / cosine[i])
            }
            // Bailey (1994).
            Self::StudentT { df, .. } => {
                let (turn, logarithm) = (rng.uniform(), math::ln(&u));
                let power = math::exp(&lanes!(|i| -2.0 / df * logarithm[i]));
                let sine = math::sin_pi(&lanes!(|i| turn[i] - 0.5));
                lanes!(|i| (df * (power[i] - 1.0)).abs().sqrt() * sine[i])
            }
            Self::Normal { .. } => {
                if let Some(mark) = mark
                    && let Some(side) =
                        math::normal_side(&u, &lanes!(|i| (mark[i] - loc) * (1.0 / scale)))
                {
                    return side;
                }
                math::normal_quantile(&u)
            }
            Self::TruncatedNormal { .. } if cut.is_central() => {
                math::central_normal_quantile(&lanes!(|i| u[i].mul_add(cut.mass, cut.before) - 0.5))
            }
            Self::LogNormal { .. } | Self::TruncatedNormal { .. } => {
                let p = lanes!(|i| math::clip(
                    u[i].mul_add(cut.mass, cut.before),
                    1e-300,
                    1.0 - f64::EPSILON / 2.0
                ));
                let z = math::normal_quantile(&p);
                match *self {
                    Self::LogNormal { sigma, .. } => math::exp(&lanes!(|i| sigma * z[i])),
                    _ => z,
                }
            }
        };
        lanes!(|i| z[i].mul_add(scale * cut.sign, loc))
    }
}

/// The stretch of a normal's probabilities that a law keeps. A stretch in the upper tail is
/// mirrored to the lower one, where floats are dense.
#[derive(Clone, Copy)]
pub(super) struct Truncation {
    sign: f64,
    before: f64,
    mass: f64,
}

impl Truncation {
    #[inline(always)]
    fn is_central(&self) -> bool {
        (0.5 - self.before).max(self.before + self.mass - 0.5) <= math::NORMAL_CENTRE
    }
}
