//! An exact sampler of the discrete Laplace law, in integers.
//!
//! For a standard exponential E, G = ⌊t·E⌋ has P(G = g) ∝ exp(-g/t). A random sign, with a new
//! start after -0, makes that the discrete Laplace law (Canonne, Kamath and Steinke 2020).
//!
//! E comes from von Neumann's method, on slots of length 1/m:
//!
//! 1. Each slot K = 0, 1, ... in turn is a candidate with probability 1/m. A candidate draws F,
//!    uniform on (0, 1), and is accepted with probability exp(-F/m). Then E = (K + F)/m.
//!    A slot that is reached thus ends the search at f with density exp(-f/m)/m, and is passed with
//!    probability exp(-1/m). So K + F has the density exp(-(k + f)/m)/m, as m·E must.
//! 2. To decide, make trials j = 1, 2, ... of probability F/(m·j) until one fails. The first j all
//!    succeed with probability (F/m)ʲ/j!, so an odd one fails first with probability exp(-F/m).
//! 3. F is (U + ξ)/t, with U uniform on 0..t and ξ on (0, 1). Then G = ⌊(t·K + U)/m⌋, whatever ξ is.
//!    A trial draws W, uniform on 0..m·j·t. It succeeds if W < U, and with probability ξ if W = U.
//!    ξ is never drawn: after s such ties, all successes, the next one succeeds with probability
//!    E ξˢ⁺¹/E ξˢ = (s + 1)/(s + 2).
//!
//! Every uniform integer is exactly uniform: rand's are with its feature `unbiased`.
//!
//! Fifteen candidates in sixteen fail their first trial on its first byte. So a page is drawn in
//! lanes, and the few candidates that are left are decided one by one.

use rand::{Rng, RngExt};

use crate::support::simd::{Lanes, SetBits, Simd, lanes, lanes_where};

/// m, the number of slots in a unit of E.
const SLOTS: u64 = 8;
/// The first trial's W is ⌊(t·byte + a uniform number below t)/`BYTE_PARTS`⌋.
const BYTE_PARTS: u64 = 256 / SLOTS;

/// Integers k with probabilities proportional to exp(-|k|/scale).
pub(super) fn sample<const L: usize>(rng: &mut impl Rng, scale: u64) -> Lanes<L> {
    let scale = u32::try_from(scale).expect("the limits on ε and d keep a scale below 2³¹");
    Simd::widest().run(
        #[inline(always)]
        || {
            let (places, signs) = (places::<L>(rng, scale), rng.next_u64());
            let bits = lanes!(|i| whole(places[i] / SLOTS).to_bits() | signs >> i << 63);
            let mut noise = lanes!(|i| f64::from_bits(bits[i]));
            for i in lanes_where::<L>(|i| bits[i] == (-0f64).to_bits()) {
                noise[i] = sample::<1>(rng, scale.into())[0];
            }
            noise
        },
    )
}

/// A number below 2⁵² as a float. A size passes that with a probability under exp(-2²¹).
#[inline(always)]
fn whole(number: u64) -> f64 {
    const BASE: f64 = (1u64 << 52) as f64;
    f64::from_bits(BASE.to_bits() + number) - BASE
}

/// The t·K + U of each lane's accepted candidate.
#[inline(always)]
fn places<const L: usize>(rng: &mut impl Rng, scale: u32) -> Lanes<L, u64> {
    let (slots, offsets) = (first_candidates::<L>(rng), uniforms::<L>(rng, scale));
    let (length, mut bytes) = (u64::from(scale), [0u8; L]);
    rng.fill(&mut bytes[..]);
    let mut places = lanes!(|i| length * slots[i] + offsets[i]);
    // The first trial fails for certain unless the least W that the byte allows is at most U.
    for i in lanes_where::<L>(|i| length * u64::from(bytes[i]) / BYTE_PARTS <= offsets[i]) {
        if !accepts(rng, length, offsets[i], bytes[i]) {
            places[i] = length * (slots[i] + 1) + fresh_place(rng, scale);
        }
    }
    places
}

/// After a refusal the search starts afresh, from the next slot.
#[inline(never)]
fn fresh_place(rng: &mut impl Rng, scale: u32) -> u64 {
    places::<1>(rng, scale)[0]
}

/// For each lane, the number of slots before its first candidate. The lanes take their slots in
/// turn from one row of bits, each of which is set with probability 1/m.
#[inline(always)]
fn first_candidates<const L: usize>(rng: &mut impl Rng) -> Lanes<L, u64> {
    let (mut gaps, mut found) = (Lanes([0; L]), 0);
    let (mut first_in_word, mut first_unused) = (0, 0);
    loop {
        let bits = (0..SLOTS.ilog2()).fold(u64::MAX, |bits, _| bits & rng.next_u64());
        for place in SetBits(bits) {
            let slot = first_in_word + place as u64;
            gaps[found] = slot - first_unused;
            first_unused = slot + 1;
            found += 1;
            if found == L {
                return gaps;
            }
        }
        first_in_word += 64;
    }
}

/// Numbers that are uniform on 0..count. Without the words whose product has a low half under
/// 2³² mod count, each high half comes from equally many words (Lemire 2019).
#[inline(always)]
fn uniforms<const L: usize>(rng: &mut impl Rng, count: u32) -> Lanes<L, u64> {
    let (mut words, surplus) = ([0u32; L], count.wrapping_neg() % count);
    rng.fill(&mut words[..]);
    for i in lanes_where::<L>(|i| words[i].wrapping_mul(count) < surplus) {
        while words[i].wrapping_mul(count) < surplus {
            words[i] = rng.next_u32();
        }
    }
    lanes!(|i| (u64::from(words[i]) * u64::from(count)) >> 32)
}

/// Steps 2 and 3, for the candidate with U = `offset`.
fn accepts(rng: &mut impl Rng, scale: u64, offset: u64, byte: u8) -> bool {
    let mut draw = (scale * u64::from(byte) + rng.random_range(0..scale)) / BYTE_PARTS;
    let (mut trial, mut ties) = (1, 0u64);
    while draw < offset || (draw == offset && rng.random_range(0..ties + 2) > 0) {
        ties += u64::from(draw == offset);
        trial += 1;
        draw = rng.random_range(0..SLOTS * trial * scale);
    }
    trial % 2 == 1
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ChiSquared, ContinuousCDF};

    use super::*;
    use crate::support::{Seed, limits};

    /// Pearson's test, with a false-alarm rate of 1e-7.
    fn assert_fits(counts: &[f64], probabilities: &[f64], what: &str) {
        let total: f64 = counts.iter().sum();
        let term = |(count, p): (&f64, &f64)| (count - total * p).powi(2) / (total * p);
        let statistic = counts.iter().zip(probabilities).map(term).sum();
        let p_value = ChiSquared::new(counts.len() as f64 - 1.0).unwrap().sf(statistic);
        assert!(p_value > 1e-7, "{what}: {statistic} on {} cells", counts.len());
    }

    /// The cells are single values at small scales, where ties are common, and otherwise a third
    /// of a slot. The last scale is the largest that a mechanism can have.
    #[test]
    fn the_noise_has_its_law_out_to_eight_scales() {
        let largest = 2_000_000 * limits::COORDINATES as u64 + 1;
        for scale in [1, 2, 3, 40, 12_345_678, largest] {
            let (width, rng) = ((scale / 24).max(1), &mut Seed::from(scale).rng());
            let side = (8 * scale / width) as i64;
            let decay = |k: i64| (-k as f64 / scale as f64).exp();
            let at_least = |k: i64| match k {
                1.. => decay(k) / (1.0 + decay(1)),
                _ => 1.0 - decay(1 - k) / (1.0 + decay(1)),
            };
            let inner = (1 - side..=side).map(|cell| at_least(cell * width as i64));
            let tails: Vec<f64> = [1.0].into_iter().chain(inner).chain([0.0]).collect();
            let probabilities: Vec<f64> = tails.windows(2).map(|two| two[0] - two[1]).collect();
            let mut counts = vec![0.0; probabilities.len()];
            for _ in 0..30_000 {
                for &k in sample::<64>(rng, scale).iter().chain(&*sample::<1>(rng, scale)) {
                    let cell = (k as i64).div_euclid(width as i64).clamp(-side, side);
                    counts[(cell + side) as usize] += 1.0;
                }
            }
            assert_fits(&counts, &probabilities, &format!("scale {scale}"));
        }
    }

    /// The low bits are where a sampler in floats would leak.
    #[test]
    fn low_bits_and_neighbours_are_uniform_and_independent() {
        let (rng, scale) = (&mut Seed::from(0).rng(), 12_345_678);
        let (mut low, mut pairs) = ([0.0; 1024], [0.0; 64]);
        let octile = |k: f64| (8.0 * (-k.abs() / scale as f64).exp()) as usize % 8;
        for _ in 0..20_000 {
            for &[k, next] in sample::<64>(rng, scale).as_chunks().0 {
                low[(k as i64).rem_euclid(1024) as usize] += 1.0;
                pairs[8 * octile(k) + octile(next)] += 1.0;
            }
        }
        assert_fits(&low, &[1.0 / 1024.0; 1024], "low bits");
        assert_fits(&pairs, &[1.0 / 64.0; 64], "neighbours");
    }

    /// At a scale of 1 every trial that succeeds is a tie.
    #[test]
    fn a_candidate_is_accepted_with_the_mean_of_its_chance() {
        let rng = &mut Seed::from(0).rng();
        for (scale, offset) in [(1, 0), (2, 1), (1000, 999)] {
            let mut counts = [0.0; 2];
            for byte in (0..=255).cycle().take(1 << 21) {
                counts[usize::from(accepts(rng, scale, offset, byte))] += 1.0;
            }
            let rate = 1.0 / (SLOTS * scale) as f64;
            let chance = (-rate * offset as f64).exp() * -(-rate).exp_m1() / rate;
            assert_fits(&counts, &[1.0 - chance, chance], &format!("scale {scale}"));
        }
    }
}
