//! Distribution functions, roots and integrals, for code outside the kernels.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor, StudentsT};
use statrs::function::beta::beta_reg;

use crate::support::simd::{Lanes, math};

/// From here on a t or F distribution is taken at its limit.
const MANY_DEGREES: f64 = 1e5;

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

pub fn normal_density(z: f64) -> f64 {
    libm::exp(-0.5 * z * z) / TAU.sqrt()
}

pub fn normal_quantile(p: f64) -> f64 {
    math::normal_quantile(&Lanes([p]))[0]
}

pub fn student_cdf(t: f64, df: f64) -> f64 {
    match StudentsT::new(0.0, 1.0, df) {
        // The usual form loses half of its digits near zero.
        Ok(_) if t.abs() < 1.0 => {
            0.5 + 0.5f64.copysign(t) * beta_reg(0.5, df / 2.0, t * t / (df + t * t))
        }
        Ok(law) if t.is_finite() => law.cdf(t),
        _ => normal_cdf(t),
    }
}

/// The value that |t| exceeds with probability `alpha`.
pub fn student_critical(alpha: f64, df: f64) -> f64 {
    match StudentsT::new(0.0, 1.0, df) {
        Ok(law) if df < MANY_DEGREES && alpha > 0.0 && alpha < 1.0 => -law.inverse_cdf(alpha / 2.0),
        _ => -normal_quantile(alpha / 2.0),
    }
}

/// The p-value of a Wald statistic whose covariance is worth `df` degrees of freedom.
pub fn wald_p_value(statistic: f64, restrictions: usize, df: f64) -> f64 {
    let k = restrictions as f64;
    match (FisherSnedecor::new(k, df), ChiSquared::new(k)) {
        _ if statistic > 1e300 => 0.0,
        (Ok(law), _) if df < MANY_DEGREES && statistic > 0.0 => law.sf(statistic / k),
        (_, Ok(law)) if statistic > 0.0 => law.sf(statistic),
        _ => 1.0,
    }
}

/// The least number at which `reached` holds, given that it holds for all larger ones.
pub fn first_where(reached: impl Fn(f64) -> bool) -> f64 {
    // Bisect the floats in their own order, which takes 64 steps at any scale.
    let float = |rank: i64| f64::from_bits(rank.unsigned_abs()).copysign(rank as f64);
    let mut high = 1e300f64.to_bits() as i64;
    let mut low = -high;
    while low + 1 < high {
        let middle = low.midpoint(high);
        *(if reached(float(middle)) { &mut high } else { &mut low }) = middle;
    }
    float(high)
}
