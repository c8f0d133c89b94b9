//! Elementary functions without branches or library calls, so that they vectorise.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

use super::{Lanes, any, lanes, staged};

/// Adding this leaves a small number's nearest integer in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// Both values are at hand before the choice, so no branch is needed.
#[inline(always)]
pub fn select(condition: bool, yes: f64, no: f64) -> f64 {
    std::hint::select_unpredictable(condition, yes, no)
}

/// Unlike `f64::clamp`, this turns NaN into `low`.
#[inline(always)]
pub fn clip(x: f64, low: f64, high: f64) -> f64 {
    let raised = if x > low { x } else { low };
    if raised < high { raised } else { high }
}

/// The even and odd terms are summed apart, which halves the chain of dependent operations.
#[inline(always)]
fn polynomial<const L: usize, const N: usize>(x: &Lanes<L>, coefficients: &[f64; N]) -> Lanes<L> {
    const { assert!(N.is_multiple_of(2)) };
    let square = lanes!(|i| x[i] * x[i]);
    let (mut even, mut odd) =
        (Lanes::<L>::splat(coefficients[N - 2]), Lanes::<L>::splat(coefficients[N - 1]));
    for k in 2..N / 2 + 1 {
        even = lanes!(|i| even[i].mul_add(square[i], coefficients[N - 2 * k]));
        odd = lanes!(|i| odd[i].mul_add(square[i], coefficients[N - 2 * k + 1]));
    }
    lanes!(|i| odd[i].mul_add(x[i], even[i]))
}

/// 1/first!, sign/(first + stride)!, sign²/(first + 2·stride)!, ...
const fn taylor<const N: usize>(first: usize, stride: usize, sign: f64) -> [f64; N] {
    let (mut terms, mut term, mut power, mut k) = ([0.0; N], 1.0, 0, 0);
    while k < N {
        while power < first + k * stride {
            power += 1;
            term /= power as f64;
        }
        terms[k] = term;
        term *= sign;
        k += 1;
    }
    terms
}

/// The natural logarithm of a positive, normal number.
#[inline(always)]
pub fn ln<const L: usize>(x: &Lanes<L>) -> Lanes<L> {
    const ATANH: [f64; 10] = {
        let (mut terms, mut k) = ([0.0; 10], 0);
        while k < 10 {
            terms[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    // x = 2^exponent · mantissa, with the mantissa between √½ and √2.
    let shifted = lanes!(|i| x[i].to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits()));
    let mantissa =
        lanes!(|i| f64::from_bits((shifted[i] & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()));
    let ratio = staged(lanes!(|i| (mantissa[i] - 1.0) / (mantissa[i] + 1.0)));
    let exponent =
        lanes!(|i| f64::from_bits(ROUNDER.to_bits() | shifted[i] >> 52) - (ROUNDER + 1023.0));
    let series = polynomial(&lanes!(|i| ratio[i] * ratio[i]), &ATANH);
    lanes!(|i| ratio[i].mul_add(series[i], exponent[i] * LN_2))
}

/// eˣ, with x clipped to ±700.
#[inline(always)]
pub fn exp<const L: usize>(x: &Lanes<L>) -> Lanes<L> {
    // ln 2 in two parts, the first so short that its multiples are exact.
    const LN_2_HIGH: f64 = 0.693359375;
    const LN_2_LOW: f64 = -2.1219444005469057e-4;
    let x = lanes!(|i| clip(x[i], -700.0, 700.0));
    let rounded = lanes!(|i| x[i] * LOG2_E + ROUNDER);
    let exponent = lanes!(|i| rounded[i] - ROUNDER);
    let rest = staged(lanes!(|i| (x[i] - exponent[i] * LN_2_HIGH) - exponent[i] * LN_2_LOW));
    let series = polynomial(&rest, &const { taylor::<14>(0, 1, 1.0) });
    lanes!(|i| f64::from_bits((rounded[i].to_bits() + 1023) << 52) * series[i])
}

/// 1/(1 + e⁻ˣ).
#[inline(always)]
pub fn logistic<const L: usize>(x: &Lanes<L>) -> Lanes<L> {
    let odds = exp(&lanes!(|i| -x[i]));
    lanes!(|i| 1.0 / (1.0 + odds[i]))
}

/// sin(πx) for |x| ≤ ½.
#[inline(always)]
pub fn sin_pi<const L: usize>(x: &Lanes<L>) -> Lanes<L> {
    let angle = lanes!(|i| PI * x[i]);
    let series = polynomial(&lanes!(|i| angle[i] * angle[i]), &const { taylor::<12>(1, 2, -1.0) });
    lanes!(|i| angle[i] * series[i])
}

// Numerators and denominators of Wichura's algorithm AS 241, lowest power first.
const CENTRE: [[f64; 8]; 2] = [
    [
        3.3871328727963665,
        133.14166789178438,
        1971.5909503065513,
        13731.69376550946,
        45921.95393154987,
        67265.7709270087,
        33430.57558358813,
        2509.0809287301227,
    ],
    [
        1.0,
        42.31333070160091,
        687.1870074920579,
        5394.196021424751,
        21213.794301586597,
        39307.89580009271,
        28729.085735721943,
        5226.495278852854,
    ],
];
const TAIL: [[f64; 8]; 2] = [
    [
        1.4234371107496835,
        4.630337846156546,
        5.769497221460691,
        3.6478483247632045,
        1.2704582524523684,
        0.2417807251774506,
        0.022723844989269184,
        0.0007745450142783414,
    ],
    [
        1.0,
        2.053191626637759,
        1.6763848301838038,
        0.6897673349851,
        0.14810397642748008,
        0.015198666563616457,
        0.0005475938084995345,
        1.0507500716444169e-09,
    ],
];
const FAR_TAIL: [[f64; 8]; 2] = [
    [
        6.657904643501103,
        5.463784911164114,
        1.7848265399172913,
        0.29656057182850487,
        0.026532189526576124,
        0.0012426609473880784,
        2.7115555687434876e-05,
        2.0103343992922881e-07,
    ],
    [
        1.0,
        0.599832206555888,
        0.1369298809227358,
        0.014875361290850615,
        0.0007868691311456133,
        1.8463183175100548e-05,
        1.421511758316446e-07,
        2.0442631033899397e-15,
    ],
];

#[inline(always)]
fn rational<const L: usize>(x: &Lanes<L>, coefficients: &[[f64; 8]; 2]) -> Lanes<L> {
    let (numerator, denominator) =
        (polynomial(x, &coefficients[0]), polynomial(x, &coefficients[1]));
    lanes!(|i| numerator[i] / denominator[i])
}

/// Probabilities within this of ½ need only the central formula.
pub const NORMAL_CENTRE: f64 = 0.425;

/// The standard normal quantile of each ½ + q.
#[inline(always)]
fn central_normal_quantile<const L: usize>(q: &Lanes<L>) -> Lanes<L> {
    let ratio = rational(&lanes!(|i| 0.180625 - q[i] * q[i]), &CENTRE);
    lanes!(|i| q[i] * ratio[i])
}

/// The standard normal quantile of each probability.
#[inline(always)]
pub fn normal_quantile<const L: usize>(p: &Lanes<L>) -> Lanes<L> {
    let q = staged(lanes!(|i| p[i] - 0.5));
    let centre = staged(central_normal_quantile(&q));
    if !any::<L>(|i| q[i].abs() > NORMAL_CENTRE) {
        return centre;
    }
    let logarithm = ln(&lanes!(|i| select(q[i] < 0.0, p[i], 1.0 - p[i])));
    let depth = staged(lanes!(|i| (-logarithm[i]).sqrt()));
    let mut tail = rational(&lanes!(|i| depth[i] - 1.6), &TAIL);
    if any::<L>(|i| depth[i] > 5.0) {
        let far = rational(&lanes!(|i| depth[i] - 5.0), &FAR_TAIL);
        tail = lanes!(|i| select(depth[i] > 5.0, far[i], tail[i]));
    }
    lanes!(|i| select(q[i].abs() > NORMAL_CENTRE, tail[i].copysign(q[i]), centre[i]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::special::normal_cdf;

    fn grid(low: f64, high: f64) -> impl Iterator<Item = f64> {
        (0..=10_000).map(move |i| low + (high - low) * f64::from(i) / 10_000.0)
    }

    #[test]
    fn elementary_functions_match_libm() {
        for x in grid(-699.0, 699.0).chain(grid(-1.0, 1.0)) {
            let power = libm::exp(x);
            assert!((exp(&Lanes([x]))[0] / power - 1.0).abs() < 1e-15, "exp({x})");
            assert!(
                (ln(&Lanes([power]))[0] - libm::log(power)).abs() <= 1e-15 * x.abs(),
                "ln({power})"
            );
        }
        for x in grid(-0.5, 0.5) {
            assert!((sin_pi(&Lanes([x]))[0] - libm::sin(PI * x)).abs() < 1e-15, "sin_pi({x})");
        }
    }

    #[test]
    fn normal_quantile_inverts_the_distribution_function() {
        for z in grid(-30.0, 3.0) {
            assert!((normal_quantile(&Lanes([normal_cdf(z)]))[0] - z).abs() < 1e-12, "{z}");
        }
    }
}
