//! Mechanisms: each turns a point of [-1, 1]^d into an ε-private report.
//!
//! A report is a vector of integers whose mean, times [`Mechanism::unit`], is the point. The last
//! step is always on integers, so rounding before it can bias a report but cannot leak.

mod array;
mod cube;
mod laplace;
mod one_bit;

pub use array::ArrayMechanism;
use serde::{Deserialize, Serialize};

use self::{cube::Cube, laplace::Laplace, one_bit::OneBit};
use crate::error::ensure;
use crate::random::Draw;
use crate::simd::{Lanes, lanes, math};
use crate::{Result, limits};

/// A privacy budget of at least 1e-6. Infinity turns privacy off.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Epsilon(f64);

impl TryFrom<f64> for Epsilon {
    type Error = crate::Error;

    fn try_from(value: f64) -> Result<Self> {
        ensure!(
            value >= 1e-6,
            "epsilon must be positive, at least 1e-6 (infinity turns privacy off), got {value:?}"
        );
        Ok(Self(value))
    }
}

impl Epsilon {
    /// The budget as a number.
    pub fn get(self) -> f64 {
        self.0
    }
}

/// Which mechanism to use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MechanismKind {
    /// The one of least variance.
    #[default]
    Auto,
    /// One sign, flipped with probability 1/(1 + e^ε). It is `OneBit` in one dimension.
    RandomizedResponse,
    /// Discrete Laplace noise on every coordinate.
    Laplace,
    /// Randomized response on one coordinate, or on a few when ε is large.
    OneBit,
    /// A random corner of the cube, likelier near the point.
    Cube,
    /// The point itself. Only an infinite ε gives this.
    None,
}

/// A mechanism, set up for one ε and one dimension.
#[derive(Clone, Debug)]
pub struct Mechanism {
    kind: MechanismKind,
    dim: usize,
    sampler: Sampler,
}

/// The integers that a mechanism really uses, for audits.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
enum Sampler {
    OneBit(OneBit),
    Cube(Cube),
    Laplace(Laplace),
    Exact {},
}

impl Mechanism {
    /// Set up a mechanism for points with `dim` coordinates.
    pub fn new(kind: MechanismKind, epsilon: Epsilon, dim: usize) -> Result<Self> {
        use MechanismKind as Kind;
        limits::check_count(
            "the number of coordinates",
            dim as u64,
            1,
            limits::COORDINATES as u64,
        )?;
        ensure!(
            kind != Kind::RandomizedResponse || dim == 1,
            "mechanism 'randomized_response' reports one number, but there are {dim}: \
             use 'one_bit', 'cube', 'laplace' or 'auto'"
        );
        if epsilon.0.is_infinite() {
            return Ok(Self { kind: Kind::None, dim, sampler: Sampler::Exact {} });
        }
        ensure!(
            kind != Kind::None,
            "mechanism 'none' needs an infinite epsilon, got {:?}",
            epsilon.0
        );
        // Spending less is always safe, and keeps the integers in range.
        let budget = epsilon.0.min(1e6);
        let sampler = match kind {
            Kind::RandomizedResponse | Kind::OneBit => Sampler::OneBit(OneBit::new(budget, dim)),
            Kind::Cube => Sampler::Cube(Cube::new(budget, dim)),
            Kind::Laplace => Sampler::Laplace(Laplace::new(budget, dim)),
            Kind::Auto | Kind::None => {
                let signs = if dim == 1 { Kind::RandomizedResponse } else { Kind::OneBit };
                let mut best = Self::new(signs, epsilon, dim)?;
                for rival in [Kind::Cube, Kind::Laplace] {
                    let rival = Self::new(rival, epsilon, dim)?;
                    // Mechanisms can coincide, and rounding must not decide between them.
                    if rival.variance() < best.variance() * (1.0 - 1e-6) {
                        best = rival;
                    }
                }
                return Ok(best);
            }
        };
        Ok(Self { kind, dim, sampler })
    }

    /// The mechanism in use: never `Auto`.
    pub fn kind(&self) -> MechanismKind {
        self.kind
    }

    /// What a report's integers are multiplied by to be unbiased.
    pub fn unit(&self) -> f64 {
        match &self.sampler {
            Sampler::OneBit(sampler) => sampler.unit,
            Sampler::Cube(sampler) => sampler.unit,
            Sampler::Laplace(sampler) => sampler.unit,
            Sampler::Exact {} => 1.0,
        }
    }

    /// The largest variance of one coordinate of an unbiased report.
    pub fn variance(&self) -> f64 {
        match &self.sampler {
            Sampler::OneBit(sampler) => sampler.variance(self.dim),
            Sampler::Cube(sampler) => sampler.unit * sampler.unit,
            Sampler::Laplace(sampler) => sampler.variance(),
            Sampler::Exact {} => 0.0,
        }
    }

    /// The integers that the sampler uses, for audits.
    pub fn constants(&self) -> impl Serialize {
        self.sampler.clone()
    }

    /// What one person draws. A point known to be ±1 needs no rounding.
    pub(crate) fn draws(&self, is_sign: bool) -> Vec<Draw> {
        match &self.sampler {
            Sampler::OneBit(sampler) => sampler.draws(self.dim, is_sign),
            Sampler::Cube(sampler) => sampler.draws(self.dim),
            Sampler::Laplace(sampler) => sampler.draws(self.dim),
            Sampler::Exact {} => Vec::new(),
        }
    }

    /// The reports of `L` people. Any input is safe, even NaN.
    #[inline(always)]
    pub(crate) fn report<const L: usize>(
        &self,
        point: &[Lanes<L>],
        draws: &[Lanes<L>],
        report: &mut [Lanes<L>],
    ) {
        match &self.sampler {
            Sampler::OneBit(sampler) => sampler.report(point, draws, report),
            Sampler::Cube(sampler) => sampler.report(point, draws, report),
            Sampler::Laplace(sampler) => sampler.report(point, draws, report),
            Sampler::Exact {} => {
                for (report, x) in report.iter_mut().zip(point) {
                    *report = lanes!(|i| math::clip(x[i], -1.0, 1.0));
                }
            }
        }
    }

    /// If a report holds signs and zeros alone, the number of signs.
    pub(crate) fn signs(&self) -> Option<usize> {
        match &self.sampler {
            Sampler::OneBit(sampler) => Some(sampler.coordinates),
            Sampler::Cube(_) => Some(self.dim),
            Sampler::Laplace(_) | Sampler::Exact {} => None,
        }
    }

    /// The largest entry that a server accepts, which bounds the influence of a false report.
    pub(crate) fn limit(&self) -> f64 {
        match &self.sampler {
            Sampler::Laplace(sampler) => sampler.limit(),
            _ => 1.0,
        }
    }

    /// Refuse a report that no honest client sends.
    pub(crate) fn check(&self, report: &[f64]) -> Result<()> {
        let (count, dim, limit) = (report.len(), self.dim, self.limit());
        ensure!(count == dim, "impossible report: it has {count} value(s), and must have {dim}");
        let is_whole = self.kind != MechanismKind::None;
        for value in report {
            ensure!(
                value.abs() <= limit && !(is_whole && value.fract() != 0.0),
                "impossible report: values must be {} between -{limit} and {limit}, got {value:?}",
                if is_whole { "integers" } else { "numbers" }
            );
        }
        if let Some(signs) = self.signs() {
            let found = report.iter().filter(|&&value| value != 0.0).count();
            ensure!(found == signs, "impossible report: {signs} value(s) must be ±1, got {found}");
            let starts = (0..dim).filter(|&j| report[j] == 0.0 && report[(j + 1) % dim] != 0.0);
            ensure!(starts.count() <= 1, "impossible report: its signs must be neighbours");
        }
        Ok(())
    }
}

/// ±1 with mean `x`.
#[inline(always)]
fn round_to_sign(x: f64, uniform: f64) -> f64 {
    if 2.0 * uniform - 1.0 < x { 1.0 } else { -1.0 }
}

/// The threshold of a flip with probability at least 1/(1 + odds). The margin is far above the
/// rounding error of any caller, and the result is never 0, even for infinite odds.
fn flip_threshold(odds: f64) -> u64 {
    let probability = (1.0 + 1.0 / (1u64 << 44) as f64) / (1.0 + odds);
    ((probability * (1u128 << 64) as f64).ceil() as u64).max(1)
}
