//! Averages of a distribution function.

/// The nodes on (-1, 1) of Kronrod's extension of Lobatto's rule (Gander and Gautschi 2000), with
/// the weights of both: ±1, ±√(2/3), ±1/√5 and 0.
const NODES: [f64; 7] = {
    let (outer, inner) = (0.816496580927726, 0.4472135954999579);
    [-1.0, -outer, -inner, 0.0, inner, outer, 1.0]
};
const KRONROD: [f64; 7] = [77.0, 432.0, 625.0, 672.0, 625.0, 432.0, 77.0];
const LOBATTO: [f64; 7] = [245.0, 0.0, 1225.0, 0.0, 1225.0, 0.0, 245.0];
const TOTAL_WEIGHT: f64 = 2940.0;

/// The mean between two ends of a rising function with values in [0, 1]. The range is split until
/// no piece errs by more than the tolerance.
pub(super) fn average(f: impl Fn(f64) -> f64, ends: [f64; 2], tolerance: f64) -> f64 {
    refine(&f, ends, ends.map(&f), tolerance)
}

fn refine(f: &impl Fn(f64) -> f64, ends: [f64; 2], at_ends: [f64; 2], tolerance: f64) -> f64 {
    let (middle, radius) = (ends[0].midpoint(ends[1]), (ends[1] - ends[0]) / 2.0);
    let x = NODES.map(|node| middle + radius * node);
    let y = [at_ends[0], f(x[1]), f(x[2]), f(x[3]), f(x[4]), f(x[5]), at_ends[1]];
    // Sums of differences from the middle are exact for a constant.
    let rule =
        |weights: [f64; 7]| (0..7).map(|k| weights[k] * (y[k] - y[3])).sum::<f64>() / TOTAL_WEIGHT;
    // The rules would agree on a steep rise at the very middle, whatever its shape.
    let rise = y[6] - y[0];
    let error = if rise > 0.5 { rise } else { (rule(KRONROD) - rule(LOBATTO)).abs() };
    if error <= tolerance {
        return y[3] + rule(KRONROD);
    }
    let piece = |k: usize| {
        let share = (NODES[k + 1] - NODES[k]) / 2.0;
        share * (refine(f, [x[k], x[k + 1]], [y[k], y[k + 1]], tolerance / share) - y[3])
    };
    y[3] + (0..6).map(piece).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::special::{normal_cdf, normal_density};

    #[test]
    fn averages_match_their_integrals() {
        let exponential = |x: f64| -libm::expm1(-x.max(0.0));
        let laws: [[&dyn Fn(f64) -> f64; 2]; 2] = [
            [&normal_cdf, &|x| x * normal_cdf(x) + normal_density(x)],
            [&exponential, &|x| x.max(0.0) - exponential(x)],
        ];
        let median = 2f64.ln();
        for [low, high] in [[0.1, 0.3], [-0.2, 1.0], [-3.0, 40.0], [median - 1e4, median + 1e4]] {
            for [cdf, integral] in laws {
                let exact = (integral(high) - integral(low)) / (high - low);
                for tolerance in [1e-12, 1e-16] {
                    let error = average(cdf, [low, high], tolerance) - exact;
                    assert!(error.abs() < 20.0 * tolerance, "{error} on ({low}, {high})");
                }
            }
        }
    }
}
