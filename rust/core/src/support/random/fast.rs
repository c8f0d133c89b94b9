//! xoshiro256++ in lanes, for simulations and resampling, which have no secrets.

use rand::RngExt;

use super::{Draw, Noise, Seed};
use crate::support::simd::{Lanes, lanes, math, single, staged};

/// A lane makes this many words in a row, while its state is in registers. With many more, the
/// compiler would not unroll the row, and so could not vectorise the lanes.
pub(crate) const AHEAD: usize = 8;

/// `L` independent generators.
#[derive(Clone, Copy)]
pub(crate) struct FastRng<const L: usize> {
    state: [Lanes<L, u64>; 4],
    ahead: [Lanes<L, u64>; AHEAD],
    used: usize,
    /// The other halves of the words that were split last.
    spare: Lanes<L, u32>,
    has_spare: bool,
}

/// A uniform number strictly between 0 and 1, from a word's high 52 bits.
#[inline(always)]
pub(crate) fn unit(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | word >> 12) - (1.0 - f64::EPSILON / 2.0)
}

impl<const L: usize> FastRng<L> {
    pub fn new(seed: &Seed) -> Self {
        let mut rng = seed.rng();
        Self::from_states(std::array::from_fn(|_| rng.random()))
    }

    /// Each lane runs as a generator of one lane would with that seed.
    pub fn per_lane(seeds: &[Seed; L]) -> Self {
        Self::from_states(seeds.map(|seed| seed.rng().random()))
    }

    fn from_states(states: [[u64; 4]; L]) -> Self {
        let state = std::array::from_fn(|word| lanes!(|i| states[i][word]));
        Self {
            state,
            ahead: [Lanes([0; L]); AHEAD],
            used: AHEAD,
            spare: Lanes([0; L]),
            has_spare: false,
        }
    }

    /// Write the next words that have not been made yet.
    #[inline(always)]
    pub fn fill_words(&mut self, rows: &mut [Lanes<L, u64>; AHEAD]) {
        generate(&mut self.state, rows);
    }

    #[inline(always)]
    pub fn words(&mut self) -> &Lanes<L, u64> {
        if self.used >= AHEAD {
            generate(&mut self.state, &mut self.ahead);
            self.used = 0;
        }
        self.used += 1;
        &self.ahead[self.used - 1]
    }

    /// 32 bits for each lane.
    #[inline(always)]
    pub fn halves(&mut self) -> Lanes<L, u32> {
        self.has_spare = !self.has_spare;
        if !self.has_spare {
            return self.spare;
        }
        let words = *self.words();
        self.spare = lanes!(|i| (words[i] >> 32) as u32);
        staged(lanes!(|i| words[i] as u32))
    }

    #[inline(always)]
    pub fn uniform(&mut self) -> Lanes<L> {
        let words = self.words();
        lanes!(|i| unit(words[i]))
    }
}

#[inline(always)]
fn generate<const L: usize>(state: &mut [Lanes<L, u64>; 4], rows: &mut [Lanes<L, u64>; AHEAD]) {
    for i in 0..L {
        let [mut a, mut b, mut c, mut d] = [state[0][i], state[1][i], state[2][i], state[3][i]];
        for words in &mut *rows {
            words[i] = a.wrapping_add(d).rotate_left(23).wrapping_add(a);
            let (ac, bd) = (a ^ c, b ^ d);
            (a, b, c, d) = (a ^ bd, b ^ ac, ac ^ b << 17, bd.rotate_left(45));
        }
        [state[0][i], state[1][i], state[2][i], state[3][i]] = [a, b, c, d];
    }
}

impl<const L: usize> Noise<L> for FastRng<L> {
    #[inline(always)]
    fn fill(&mut self, kinds: &[Draw], draws: &mut [Lanes<L>]) {
        for (kind, draw) in kinds.iter().zip(draws) {
            *draw = match *kind {
                Draw::Coarse | Draw::Fine => self.uniform(),
                // The noise spans millions of steps, so the nearest step is as good as a random one.
                Draw::Grid => Lanes::splat(0.5),
                Draw::Flip(threshold) => {
                    let words = self.words();
                    lanes!(|i| math::select(words[i] < threshold, 1.0, 0.0))
                }
                // The real noise lies on a grid of 2⁻²⁴ of its scale, and single precision is as fine.
                Draw::Laplace(scale) => {
                    let noise = single::laplace(&self.halves());
                    lanes!(|i| scale as f64 * f64::from(noise[i]))
                }
            };
        }
    }
}

/// Generate `count` random words and do nothing with them: the floor of a simulation's time.
#[doc(hidden)]
pub fn random_bits(count: u64) -> u64 {
    const L: usize = 16;
    let mut rng = FastRng::<L>::new(&Seed::from(count));
    let mixed = crate::support::Simd::widest().run(
        #[inline(always)]
        move || {
            let mut mixed = Lanes([0; L]);
            for _ in 0..count / L as u64 {
                let words = rng.words();
                mixed = lanes!(|i| mixed[i] ^ words[i]);
            }
            mixed
        },
    );
    mixed.iter().fold(0, |all, word| all ^ word)
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn each_lane_is_xoshiro() {
        let seeds = [1, 2, 3].map(Seed::from);
        let mut ours = FastRng::per_lane(&seeds);
        let mut theirs = seeds.map(|seed| Xoshiro256PlusPlus::from_rng(&mut seed.rng()));
        for _ in 0..100 {
            assert_eq!(ours.words().0, theirs.each_mut().map(|rng| rng.next_u64()));
        }
    }

    #[test]
    fn uniforms_avoid_both_ends() {
        assert_eq!([unit(0), 1.0 - unit(u64::MAX)], [f64::EPSILON / 2.0; 2]);
    }
}
