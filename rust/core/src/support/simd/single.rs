//! Simulated draws in single precision, from 32 random bits each. They take twice the lanes and
//! half the terms of those in double precision.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2};
use std::hint::select_unpredictable;

use super::math::NORMAL_CENTRE;
use super::{Lanes, lanes, staged};

/// The probability of each value of 32 bits.
const TICK: f32 = 1.0 / (1u64 << 32) as f32;

// Numerators and denominators of Wichura's algorithm AS 241 in seven digits, lowest power first.
const CENTRE: [[f32; 4]; 2] =
    [[3.3871326, 50.434273, 159.29114, 59.109375], [1.0, 17.895169, 78.75776, 67.18756]];
const TAIL: [[f32; 4]; 2] =
    [[1.4234372, 2.7568154, 1.3067285, 0.17023821], [1.0, 0.73700166, 0.12021133, 0.0]];

#[inline(always)]
fn cubic(x: f32, [a, b, c, d]: [f32; 4]) -> f32 {
    x.mul_add(d, c).mul_add(x, b).mul_add(x, a)
}

/// The natural logarithm of a positive, normal number.
#[inline(always)]
fn ln(x: f32) -> f32 {
    // Chebyshev's interpolant of ln(1 + y)/y, by its even and its odd powers.
    const EVEN: [f32; 4] = [0.99999994, 0.33334607, 0.19913349, 0.16126248];
    const ODD: [f32; 4] = [-0.50000376, -0.24968907, -0.17278206, -0.09895351];
    // x = 2^exponent·(1 + y), with 1 + y between √½ and √2.
    let shifted = x.to_bits() + (1f32.to_bits() - FRAC_1_SQRT_2.to_bits());
    let y = f32::from_bits((shifted & ((1 << 23) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;
    let series = cubic(y * y, ODD).mul_add(y, cubic(y * y, EVEN));
    y.mul_add(series, ((shifted >> 23) as i32 - 127) as f32 * LN_2)
}

/// A uniform number between -½ and ½.
#[inline(always)]
pub fn centred(bits: u32) -> f32 {
    (bits as i32 as f32).mul_add(TICK, TICK / 2.0)
}

/// A uniform number between 0 and ½, from all but the lowest bit. It is finest near 0.
#[inline(always)]
fn tail(bits: u32) -> f32 {
    ((bits >> 1) as i32 as f32).mul_add(TICK, TICK / 2.0)
}

/// `x`, with its sign turned if the lowest bit is set.
#[inline(always)]
fn signed(x: f32, bits: u32) -> f32 {
    f32::from_bits(x.to_bits() ^ bits << 31)
}

/// The standard normal quantile of ½ + q, for q within [`NORMAL_CENTRE`] of 0.
#[inline(always)]
pub fn central_normal_quantile(q: f32) -> f32 {
    let x = q.mul_add(-q, 0.180625);
    q * cubic(x, CENTRE[0]) / cubic(x, CENTRE[1])
}

/// Standard normal draws. They reach ±6.3.
#[inline(always)]
pub fn normal<const L: usize>(bits: &Lanes<L, u32>) -> Lanes<L, f32> {
    let p = staged(lanes!(|i| tail(bits[i])));
    let depth = staged(lanes!(|i| (-ln(p[i])).sqrt() - 1.6));
    let centre = staged(lanes!(|i| central_normal_quantile(0.5 - p[i])));
    staged(lanes!(|i| {
        let tail = cubic(depth[i], TAIL[0]) / cubic(depth[i], TAIL[1]);
        let is_central = p[i] >= (0.5 - NORMAL_CENTRE) as f32;
        signed(select_unpredictable(is_central, centre[i], tail), bits[i])
    }))
}

/// Standard Laplace draws. They reach ±22.
#[inline(always)]
pub fn laplace<const L: usize>(bits: &Lanes<L, u32>) -> Lanes<L, f32> {
    staged(lanes!(|i| signed(ln(2.0 * tail(bits[i])), bits[i])))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::special::normal_quantile;

    #[test]
    fn draws_are_their_quantiles_to_single_precision() {
        let evenly = (0..1 << 31).step_by(100_003);
        for place in evenly.chain(0..10_000).chain([(1 << 31) - 1u32]) {
            let p = (f64::from(place) + 0.5) / (1u64 << 32) as f64;
            let bits = Lanes([place << 1, place << 1 | 1]);
            for (draws, exact) in
                [(normal(&bits), -normal_quantile(p)), (laplace(&bits), libm::log(2.0 * p))]
            {
                assert!((f64::from(draws[0]) - exact).abs() < 5e-7 * exact.abs().max(1.0), "{p}");
                assert_eq!(draws[0], -draws[1]);
            }
        }
    }
}
