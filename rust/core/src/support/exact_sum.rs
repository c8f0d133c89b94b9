//! A sum of floats with no rounding, so that the order of its terms cannot matter.

/// Floats that do not overlap, the smallest first, whose sum is exact (Shewchuk 1997). Whole
/// numbers below 2⁵³ need only one.
#[derive(Clone, Debug, Default)]
pub struct ExactSum(Vec<f64>);

/// a + b as the nearest float and what rounding took from it (Knuth's two-sum).
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let b_rounded = sum - a;
    (sum, (a - (sum - b_rounded)) + (b - b_rounded))
}

impl ExactSum {
    /// The term must be finite, and so must the sum.
    pub fn add(&mut self, mut term: f64) {
        self.0.retain_mut(|part| {
            (term, *part) = two_sum(term, *part);
            *part != 0.0
        });
        if term != 0.0 {
            self.0.push(term);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|&part| self.add(part));
    }

    /// The nearest float.
    pub fn value(&self) -> f64 {
        let (mut parts, mut sum, mut error) = (self.0.iter().rev(), 0.0, 0.0);
        while error == 0.0 {
            let Some(&part) = parts.next() else { return sum };
            (sum, error) = two_sum(sum, part);
        }
        // An error of half a unit is a tie, which the next part breaks.
        let leans_on = parts.next().is_some_and(|part| part.signum() == error.signum());
        let neighbour = sum + 2.0 * error;
        if leans_on && neighbour - sum == 2.0 * error { neighbour } else { sum }
    }

    /// Floats that add up to the sum, the largest first. Equal sums give equal lists.
    pub fn terms(&self) -> Vec<f64> {
        let mut rest = self.clone();
        let next = || {
            let term = rest.value();
            rest.add(-term);
            (term != 0.0).then_some(term)
        };
        std::iter::from_fn(next).collect()
    }
}

impl FromIterator<f64> for ExactSum {
    fn from_iter<I: IntoIterator<Item = f64>>(terms: I) -> Self {
        let mut sum = Self::default();
        terms.into_iter().for_each(|term| sum.add(term));
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_of_the_terms_changes_nothing() {
        let mut terms: Vec<f64> =
            (0..500).map(|k| f64::from(k).sin() * 10f64.powi(k % 61 - 30)).collect();
        let forward: ExactSum = terms.iter().copied().collect();
        terms.sort_by(f64::total_cmp);
        let (mut sorted, rest): (ExactSum, ExactSum) =
            (terms[..99].iter().copied().collect(), terms[99..].iter().copied().collect());
        sorted.merge(&rest);
        assert_eq!(forward.terms(), sorted.terms());
        terms.iter().for_each(|&term| sorted.add(-term));
        assert!(sorted.terms().is_empty());
    }

    #[test]
    fn a_tie_is_broken_by_the_smallest_part() {
        let half = f64::EPSILON / 2.0;
        assert_eq!(ExactSum::from_iter([1.0, half, 1e-99]).value(), 1.0 + f64::EPSILON);
        assert_eq!(ExactSum::from_iter([1.0, half, -1e-99]).value(), 1.0);
    }
}
