//! Randomness. Kernels take their draws as data, from a secure or from a fast source.

mod fast;
mod shuffle;

pub use fast::random_bits;
pub(crate) use fast::{AHEAD, FastRng, unit};
use rand::rngs::ChaCha20Rng;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};
pub(crate) use shuffle::Shuffle;

use crate::support::simd::Lanes;
use crate::support::{Error, Result};

/// Makes a run repeatable. Whoever knows the seed can remove the run's noise.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Seed(pub [u8; 32]);

/// Each use of a seed has its own stream.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Noise,
    Shuffle,
    Run,
    People,
    Multipliers,
    Part,
    Choice,
}

impl From<u64> for Seed {
    fn from(number: u64) -> Self {
        let mut bytes = [0; 32];
        bytes[..8].copy_from_slice(&number.to_le_bytes());
        Self(bytes)
    }
}

impl Seed {
    /// An independent seed, which depends on nothing but this one and the arguments.
    pub(crate) fn child(&self, purpose: Purpose, index: u64) -> Self {
        let mut rng = self.rng();
        rng.set_stream(purpose as u64);
        rng.set_word_pos(8 * u128::from(index));
        Self(rng.random())
    }

    pub(crate) fn rng(&self) -> ChaCha20Rng {
        ChaCha20Rng::from_seed(self.0)
    }
}

/// Bytes from the operating system.
pub(crate) fn entropy<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| Error::Entropy(error.to_string()))?;
    Ok(bytes)
}

/// One random number that a person needs.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Draw {
    /// Uniform on (0, 1) with at least 32 bits, for choices on which privacy does not rest.
    Coarse,
    /// Uniform with 8 bits, for rounding to the grid of Laplace noise. That leaves a bias of at
    /// most 2⁻⁹ steps, and the noise spans thousands or, as a rule, millions.
    Grid,
    /// Uniform on the 2⁵² midpoints of (0, 1).
    Fine,
    /// 1 with probability threshold/2⁶⁴, or else 0.
    Flip(u64),
    /// An integer k, with probability proportional to exp(-|k|/scale).
    Laplace(u64),
}

/// A source of draws for `L` people at a time.
pub(crate) trait Noise<const L: usize> {
    fn fill(&mut self, kinds: &[Draw], draws: &mut [Lanes<L>]);
}

/// The probability of a [`Draw::Flip`].
pub(crate) fn flip_probability(threshold: u64) -> f64 {
    threshold as f64 / (1u128 << 64) as f64
}
