//! Intervals that hold at all looks at once, as n grows.
//!
//! An estimate from n people behaves like a Brownian motion at time n, divided by n. With z its
//! error in standard errors, Robbins' (1970) normal mixture
//!
//! M(u) = exp(z²·u/(2·(1 + u)))/√(1 + u), with u = n/n₀,
//!
//! is then a martingale that starts at 1, and so is a weighted sum of these over several n₀. By
//! Ville's inequality it ever reaches 1/α with probability at most α. The interval holds the z for
//! which it has not. One n₀ would suit only the sizes within a factor of a hundred or so.

use crate::support::special::{first_where, normal_quantile};

/// The weights of n₀ = 10, 100, and so on. Each does most for about ten times as many people.
const WEIGHTS: [f64; 11] = [0.02, 0.1, 0.25, 0.16, 0.14, 0.13, 0.12, 0.04, 0.02, 0.01, 0.01];

/// The factor by which an interval that misses with probability `alpha` at one look must grow, to
/// miss no more often at all looks together.
pub fn widening(alpha: f64, people: u64) -> f64 {
    let mixture = |z: f64| -> f64 {
        let (mut u, mut sum) = (people.max(1) as f64, 0.0);
        for weight in WEIGHTS {
            u /= 10.0;
            sum += weight * libm::exp(z * z * u / (2.0 * (1.0 + u))) / (1.0 + u).sqrt();
        }
        sum
    };
    let critical = first_where(|z| z > 0.0 && mixture(z) >= 1.0 / alpha);
    critical / -normal_quantile(alpha / 2.0)
}
