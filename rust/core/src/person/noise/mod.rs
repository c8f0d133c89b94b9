//! Privacy noise: ChaCha20, and samplers that use integers only.

mod laplace;

use rand::rngs::ChaCha20Rng;
use rand::{Rng, RngExt};

use crate::support::Result;
use crate::support::random::{Draw, Noise, Purpose, Seed, entropy, unit};
use crate::support::simd::{Lanes, PAGE, lanes};

/// The noise of one call. It is neither `Clone`, `Debug` nor `Serialize`, and it does not outlive
/// the call, so no fork or checkpoint can repeat it.
pub(crate) struct SecureNoise {
    rng: ChaCha20Rng,
    /// Seeded noise gives each page of people its own stream, so chunking cannot change it.
    page: Option<u64>,
}

impl SecureNoise {
    /// Noise for the people from `first` on, keyed by the operating system unless there is a seed.
    pub fn new(seed: Option<&Seed>, first: u64) -> Result<Self> {
        Ok(match seed {
            None => Self { rng: Seed(entropy()?).rng(), page: None },
            Some(seed) => {
                Self { rng: seed.child(Purpose::Noise, 0).rng(), page: Some(first / PAGE as u64) }
            }
        })
    }

    /// Compare 64 uniform numbers with the threshold, a bit at a time. Each word settles half of
    /// those still tied, so a page takes about eight words.
    #[inline(always)]
    fn flips(&mut self, threshold: u64) -> u64 {
        let (mut below, mut tied) = (0, u64::MAX);
        for bit in (0..64).rev() {
            let differs = tied & self.rng.next_u64();
            below |= if threshold >> bit & 1 == 1 { differs } else { 0 };
            tied &= !differs;
            if tied == 0 {
                break;
            }
        }
        below
    }
}

impl<const L: usize> Noise<L> for SecureNoise {
    #[inline(always)]
    fn fill(&mut self, kinds: &[Draw], draws: &mut [Lanes<L>]) {
        const { assert!(L <= 64) };
        if let Some(page) = &mut self.page {
            self.rng.set_stream(*page);
            self.rng.set_word_pos(0);
            *page += 1;
        }
        for (kind, draw) in kinds.iter().zip(draws) {
            *draw = match *kind {
                Draw::Grid => {
                    let mut words = [0u8; L];
                    self.rng.fill(&mut words[..]);
                    lanes!(|i| unit(u64::from(words[i]) << 56 | 1 << 55))
                }
                Draw::Coarse => {
                    let mut words = [0u32; L];
                    self.rng.fill(&mut words[..]);
                    lanes!(|i| unit(u64::from(words[i]) << 32 | 1 << 31))
                }
                Draw::Fine => {
                    let mut words = [0u64; L];
                    self.rng.fill(&mut words[..]);
                    lanes!(|i| unit(words[i]))
                }
                Draw::Flip(threshold) => {
                    let flips = self.flips(threshold);
                    lanes!(|i| if flips & 1 << i != 0 { 1.0 } else { 0.0 })
                }
                Draw::Laplace(scale) => laplace::sample(&mut self.rng, scale),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::random::flip_probability;

    const PAGES: usize = 4000;

    /// Five standard errors: a false alarm once in a million comparisons.
    fn assert_frequency(kind: Draw, value: f64, probability: f64) {
        let mut noise = SecureNoise::new(Some(&Seed::from(1)), 0).unwrap();
        let mut draws = [Lanes::<PAGE>::ZERO];
        let mut hits = 0;
        for _ in 0..PAGES {
            noise.fill(&[kind], &mut draws);
            hits += draws[0].iter().filter(|&&draw| draw == value).count();
        }
        let n = (PAGES * PAGE) as f64;
        let tolerance = 5.0 * (probability * (1.0 - probability) / n).sqrt();
        assert!((hits as f64 / n - probability).abs() <= tolerance, "{kind:?} at {value}");
    }

    #[test]
    fn flips_have_their_probability() {
        for threshold in [0, u64::MAX / 1000, u64::MAX / 3, 1 << 63, u64::MAX / 10 * 9] {
            assert_frequency(Draw::Flip(threshold), 1.0, flip_probability(threshold));
        }
    }

    /// The proof of the Laplace mechanism needs exactly uniform integers. These words put a draw
    /// from three values on the edge of 0 and 1, where a sampler that stops after two words errs.
    #[test]
    fn a_uniform_integer_reads_as_many_words_as_it_needs() {
        struct Words(Vec<u64>);
        impl rand::TryRng for Words {
            type Error = std::convert::Infallible;
            fn try_next_u64(&mut self) -> std::result::Result<u64, Self::Error> {
                Ok(self.0.remove(0))
            }
            fn try_next_u32(&mut self) -> std::result::Result<u32, Self::Error> {
                unreachable!()
            }
            fn try_fill_bytes(&mut self, _: &mut [u8]) -> std::result::Result<(), Self::Error> {
                unreachable!()
            }
        }
        let third = u64::MAX / 3;
        assert_eq!(Words(vec![third, third, 0]).random_range(0..3u64), 0);
        assert_eq!(Words(vec![third, third, u64::MAX]).random_range(0..3u64), 1);
    }
}
