//! Self-normalisation (Liu, Hu, Ding and Kong 2023): θ̄ ± U·√(V/n).

use std::f64::consts::FRAC_PI_2;

use crate::support::special::first_where;

/// The U that the pivot exceeds with probability α = (2/π)·∫ √(u/sinh u) dφ, for u = U/sin φ and
/// φ from 0 to π/2.
pub(crate) fn critical_value(alpha: f64) -> f64 {
    let tail = |critical: f64| {
        let integrand = |angle: f64| {
            let u = (critical / libm::sin(angle)).min(700.0);
            (u / libm::sinh(u)).sqrt()
        };
        // The integrand is smooth and periodic, which suits the midpoint rule.
        (0..128).map(|k| integrand((f64::from(k) + 0.5) / 128.0 * FRAC_PI_2)).sum::<f64>() / 128.0
    };
    first_where(|critical| critical > 0.0 && tail(critical) <= alpha)
}

#[cfg(test)]
mod tests {
    #[test]
    fn critical_values_match_the_published_ones() {
        for (alpha, published) in [(0.2, 3.875), (0.1, 5.323), (0.05, 6.747), (0.01, 10.017)] {
            assert!((super::critical_value(alpha) - published).abs() < 1e-3);
        }
    }
}
