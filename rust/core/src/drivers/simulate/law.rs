//! Laws of one variable. Each draw uses a fixed number of uniforms, so lanes stay in step.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::model::Bounds;
use crate::support::ensure;
use crate::support::random::FastRng;
use crate::support::simd::{Lanes, lanes, math, single, staged};
use crate::support::special::{normal_cdf, student_cdf};
use crate::support::{Result, Seed, Simd, limits};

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
            return Truncation { sign: 1.0, before: 0.0, mass: 1.0, is_single: true };
        };
        let sign = if low > loc { -1.0 } else { 1.0 };
        let [from, to] = [low, high].map(|end| normal_cdf(sign * (end - loc) / scale));
        let is_central = (from - 0.5).abs().max((to - 0.5).abs()) <= math::NORMAL_CENTRE;
        let mass = (to - from).abs();
        Truncation { sign, before: from.min(to), mass, is_single: is_central && mass >= WIDE }
    }

    pub(super) fn cdf(&self, cut: &Truncation, x: f64) -> f64 {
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
                let Truncation { sign, before, mass, .. } = *cut;
                let share = ((normal_cdf(sign * z) - before) / mass).clamp(0.0, 1.0);
                if sign > 0.0 { share } else { 1.0 - share }
            }
        }
    }

    /// Fill `values` with draws in double precision.
    pub(super) fn draw(&self, seed: Seed, values: &mut [f64]) {
        let cut = Truncation { is_single: false, ..self.truncation() };
        let mut rng = FastRng::<8>::new(&seed);
        Simd::widest().run(
            #[inline(always)]
            || {
                for chunk in values.chunks_mut(8) {
                    chunk.copy_from_slice(&self.sample(&cut, &mut rng)[..chunk.len()]);
                }
            },
        );
    }

    #[inline(always)]
    pub(super) fn sample<const L: usize>(
        &self,
        cut: &Truncation,
        rng: &mut FastRng<L>,
    ) -> Lanes<L> {
        let (loc, scale) = self.location_and_scale();
        let mut z = match *self {
            Self::Normal { .. } | Self::LogNormal { .. } if cut.is_single => {
                let z = single::normal(&rng.halves());
                lanes!(|i| f64::from(z[i]))
            }
            Self::TruncatedNormal { low, high, .. } if cut.is_single => {
                let (bits, middle) = (rng.halves(), (cut.before + cut.mass / 2.0 - 0.5) as f32);
                let q = lanes!(|i| single::centred(bits[i]).mul_add(cut.mass as f32, middle));
                let z = staged(lanes!(|i| single::central_normal_quantile(q[i])));
                let x = lanes!(|i| f64::from(z[i]).mul_add(scale * cut.sign, loc));
                return lanes!(|i| math::clip(x[i], low, high));
            }
            _ => self.standard(cut, rng),
        };
        if let Self::LogNormal { sigma, .. } = *self {
            z = math::exp(&lanes!(|i| sigma * z[i]));
        }
        lanes!(|i| z[i].mul_add(scale * cut.sign, loc))
    }

    /// Draws at location 0 and scale 1, in double precision. A lognormal's are its normals.
    #[inline(always)]
    fn standard<const L: usize>(&self, cut: &Truncation, rng: &mut FastRng<L>) -> Lanes<L> {
        let u = rng.uniform();
        match *self {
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
            Self::Normal { .. } | Self::LogNormal { .. } | Self::TruncatedNormal { .. } => {
                let p = lanes!(|i| u[i].mul_add(cut.mass, cut.before));
                math::normal_quantile(&lanes!(|i| math::clip(
                    p[i],
                    1e-300,
                    1.0 - f64::EPSILON / 2.0
                )))
            }
        }
    }
}

/// A central stretch with this much of a normal's mass loses little to single precision.
const WIDE: f64 = 0.125;

/// The stretch of a normal's probabilities that a law keeps. A stretch in the upper tail is
/// mirrored to the lower one, where floats are dense.
#[derive(Clone, Copy)]
pub(super) struct Truncation {
    sign: f64,
    before: f64,
    mass: f64,
    /// Whether its normals are drawn in single precision.
    is_single: bool,
}
