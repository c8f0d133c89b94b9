//! Mechanisms: each turns a point of [-1, 1]^d into an ε-private report.
//!
//! A report is a vector of integers whose mean, times [`Mechanism::unit`], is the point. The last
//! step is always on integers, so rounding before it can bias a report but cannot leak.

mod batch;
mod bins;
mod cube;
mod external;
mod identity;
mod laplace;
mod one_bit;
mod released;
mod report;

pub(crate) use batch::Batch;
pub use batch::Privacy;
pub use released::MechanismKind;
pub use report::{Point, Report};
use serde::{Deserialize, Serialize};

use self::{
    bins::Bins, cube::Cube, external::External, identity::Identity, laplace::Laplace,
    one_bit::OneBit,
};
use crate::support::random::Draw;
use crate::support::simd::Lanes;
use crate::support::{Result, ensure, limits};

/// A privacy budget of at least 1e-6. Infinity turns privacy off.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Epsilon(f64);

impl TryFrom<f64> for Epsilon {
    type Error = crate::support::Error;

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

/// The name of a mechanism.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MechanismSpec {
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
    /// Randomized response over the bins between the thresholds of several quantiles.
    Bins,
    /// The point itself. Only an infinite ε gives this.
    None,
}

/// What each mechanism states in its own file, below its proof of ε.
trait Sampler {
    /// What a report's integers are multiplied by to be unbiased.
    fn unit(&self) -> f64;

    /// What is then added to coordinate `j`.
    fn offset(&self, _j: usize) -> f64 {
        0.0
    }

    /// The largest variance of one coordinate of an unbiased report.
    fn variance(&self) -> f64;

    /// If a report holds signs and zeros alone, the number of signs.
    fn signs(&self) -> Option<usize>;

    /// The largest entry that a server accepts, which bounds the influence of a false report.
    fn limit(&self) -> f64 {
        1.0
    }

    /// What one person draws. A point known to be ±1 may need no rounding.
    fn draws(&self, is_sign: bool) -> Vec<Draw>;

    /// The reports of `L` people. Any point must be safe, even NaN.
    fn report<const L: usize>(&self, point: &[Lanes<L>], draws: &[Lanes<L>], out: &mut [Lanes<L>])
    where
        Self: Sized;

    /// Refuse a pattern that it never gives, although the size and the count of signs are right.
    fn check(&self, _report: &[f64]) -> Result<()> {
        Ok(())
    }
}

/// It serialises as the integers that the mechanism really uses, for audits.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
enum AnySampler {
    OneBit(OneBit),
    Cube(Cube),
    Laplace(Laplace),
    Bins(Bins),
    Identity(Identity),
    External(External),
}

macro_rules! with_sampler {
    ($any:expr, |$sampler:ident| $body:expr) => {
        match $any {
            AnySampler::OneBit($sampler) => $body,
            AnySampler::Cube($sampler) => $body,
            AnySampler::Laplace($sampler) => $body,
            AnySampler::Bins($sampler) => $body,
            AnySampler::Identity($sampler) => $body,
            AnySampler::External($sampler) => $body,
        }
    };
}

/// A mechanism, set up for one ε and one dimension.
#[derive(Clone, Debug)]
pub struct Mechanism {
    name: MechanismSpec,
    epsilon: Epsilon,
    dim: usize,
    sampler: AnySampler,
}

impl Mechanism {
    /// Set up a mechanism for points with `dim` coordinates.
    pub fn resolve(name: MechanismSpec, epsilon: Epsilon, dim: usize) -> Result<Self> {
        use MechanismSpec as Name;
        let most = limits::COORDINATES as u64;
        limits::check_count("the number of coordinates", dim as u64, 1, most)?;
        ensure!(
            name != Name::RandomizedResponse || dim == 1,
            "mechanism 'randomized_response' reports one number, but there are {dim}: \
             use 'one_bit', 'cube', 'laplace' or 'auto'"
        );
        ensure!(
            name != Name::None || epsilon.0.is_infinite(),
            "mechanism 'none' needs an infinite epsilon, got {:?}",
            epsilon.0
        );
        // `bins` also says who answers for which level, so it holds without privacy too.
        let name = if epsilon.0.is_infinite() && name != Name::Bins { Name::None } else { name };
        // Spending less is always safe, and keeps the integers in range.
        let budget = epsilon.0.min(1e6);
        let sampler = match name {
            Name::RandomizedResponse | Name::OneBit => AnySampler::OneBit(OneBit::new(budget, dim)),
            Name::Cube => AnySampler::Cube(Cube::new(budget, dim)),
            Name::Laplace => AnySampler::Laplace(Laplace::new(budget, dim)),
            Name::Bins => AnySampler::Bins(Bins::new(budget, dim)),
            Name::None => AnySampler::Identity(Identity {}),
            Name::Auto => return Self::best_of([Name::Cube, Name::Laplace], epsilon, dim),
        };
        Ok(Self { name, epsilon, dim, sampler })
    }

    /// Stands for a mechanism of the caller's in a simulation. It promises no privacy.
    pub(crate) fn external(variance: f64, epsilon: Epsilon, dim: usize) -> Self {
        let sampler = AnySampler::External(External { variance, dim });
        // The rules then take it for noise of this variance, added to the point.
        Self { name: MechanismSpec::Laplace, epsilon, dim, sampler }
    }

    /// The mechanism of least variance, among one bit and some rivals.
    pub(crate) fn best_of<const N: usize>(
        rivals: [MechanismSpec; N],
        epsilon: Epsilon,
        dim: usize,
    ) -> Result<Self> {
        let signs =
            if dim == 1 { MechanismSpec::RandomizedResponse } else { MechanismSpec::OneBit };
        let mut best = Self::resolve(signs, epsilon, dim)?;
        for rival in rivals {
            let rival = Self::resolve(rival, epsilon, dim)?;
            // Mechanisms can coincide, and rounding must not decide between them.
            if rival.variance() < best.variance() * (1.0 - 1e-6) {
                best = rival;
            }
        }
        Ok(best)
    }

    #[inline(always)]
    fn sampler(&self) -> &dyn Sampler {
        with_sampler!(&self.sampler, |sampler| sampler)
    }

    /// The mechanism in use: never `Auto`.
    pub fn name(&self) -> MechanismSpec {
        self.name
    }

    /// What a report's integers are multiplied by to be unbiased.
    pub fn unit(&self) -> f64 {
        self.sampler().unit()
    }

    /// What is then added to coordinate `j`. It is zero except under `bins`.
    pub fn offset(&self, j: usize) -> f64 {
        self.sampler().offset(j)
    }

    /// The largest variance of one coordinate of an unbiased report.
    pub fn variance(&self) -> f64 {
        self.sampler().variance()
    }

    /// The integers that the sampler uses, for audits.
    pub fn constants(&self) -> impl Serialize {
        self.sampler.clone()
    }

    pub(crate) fn epsilon(&self) -> Epsilon {
        self.epsilon
    }

    pub(crate) fn dim(&self) -> usize {
        self.dim
    }

    #[inline(always)]
    pub(crate) fn is_bins(&self) -> bool {
        self.name == MechanismSpec::Bins
    }

    /// If a report holds signs and zeros alone, the number of signs.
    pub(crate) fn signs(&self) -> Option<usize> {
        self.sampler().signs()
    }

    /// The largest entry that a server accepts.
    pub(crate) fn limit(&self) -> f64 {
        self.sampler().limit()
    }

    /// What one person draws. A point known to be ±1 may need no rounding.
    pub(crate) fn draws(&self, is_sign: bool) -> Vec<Draw> {
        self.sampler().draws(is_sign)
    }

    /// Make the reports of `L` people. Any point is safe, even NaN.
    #[inline(always)]
    pub(crate) fn report<const L: usize>(
        &self,
        point: &Point<L>,
        draws: &[Lanes<L>],
        report: &mut Report<L>,
    ) {
        with_sampler!(&self.sampler, |sampler| sampler.report(point, draws, &mut report.0))
    }

    /// Zero the Laplace noise among a person's draws, for a batch in which another adds it.
    #[inline(always)]
    fn leave_out_noise<const L: usize>(&self, draws: &mut [Lanes<L>]) {
        if let AnySampler::Laplace(_) = self.sampler {
            draws[self.dim..2 * self.dim].fill(Lanes::ZERO);
        }
    }

    /// Read a report that was made elsewhere, and refuse one that no honest client sends.
    pub(crate) fn read(&self, values: &[f64], report: &mut Report<1>) -> Result<()> {
        let (count, dim, limit) = (values.len(), self.dim, self.limit());
        ensure!(count == dim, "impossible report: it has {count} value(s), and must have {dim}");
        let is_whole = self.name != MechanismSpec::None;
        for &value in values {
            ensure!(
                value.abs() <= limit && !(is_whole && value as i64 as f64 != value),
                "impossible report: values must be {} between -{limit} and {limit}, got {value:?}",
                if is_whole { "integers" } else { "numbers" }
            );
        }
        if let Some(signs) = self.signs() {
            let found = values.iter().filter(|&&value| value != 0.0).count();
            ensure!(found == signs, "impossible report: {signs} value(s) must be ±1, got {found}");
        }
        self.sampler().check(values)?;
        report.0.clear();
        report.0.extend(values.iter().map(|&value| Lanes([value])));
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
