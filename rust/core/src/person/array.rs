//! Mechanisms on their own, for arrays of values.

use super::SecureNoise;
use crate::model::Bounds;
use crate::protocol::{Epsilon, Mechanism, MechanismKind, MechanismSpec, Point, Report};
use crate::support::ensure;
use crate::support::random::Noise;
use crate::support::rows::{self, Column};
use crate::support::simd::{Lanes, PAGE};
use crate::support::{Progress, Result, Seed, limits};

/// A mechanism for values between ±`bound`, or for 0s and 1s under randomized response.
#[derive(Clone, Debug)]
pub struct ArrayMechanism {
    mechanism: Mechanism,
    bounds: Bounds,
    takes_bits: bool,
}

impl ArrayMechanism {
    /// [`Self::resolve`] for one of the closed list of mechanisms.
    pub fn new(kind: MechanismKind, epsilon: Epsilon, bound: f64, dim: usize) -> Result<Self> {
        Self::resolve(kind.into(), epsilon, bound, dim)
    }

    /// Set up a mechanism for rows of `dim` values.
    pub fn resolve(name: MechanismSpec, epsilon: Epsilon, bound: f64, dim: usize) -> Result<Self> {
        limits::check_positive("bound", bound)?;
        ensure!(name != MechanismSpec::Bins, "mechanism 'bins' is for the levels of a Quantile");
        let takes_bits = name == MechanismSpec::RandomizedResponse;
        let bounds = if takes_bits { Bounds(0.0, 1.0) } else { Bounds(-bound, bound) };
        Ok(Self { mechanism: Mechanism::resolve(name, epsilon, dim)?, bounds, takes_bits })
    }

    /// The largest variance of one coordinate of a report.
    pub fn variance(&self) -> f64 {
        // Bits are already signs, so rounding them adds nothing.
        let rounding = if self.takes_bits { 1.0 } else { 0.0 };
        (self.mechanism.variance() - rounding).max(0.0) * self.bounds.scale(true).radius.powi(2)
    }

    /// Unbiased reports, row after row. Without a seed the noise is secure.
    pub fn privatize(
        &self,
        columns: &[&dyn Column],
        seed: Option<&Seed>,
        progress: &Progress,
    ) -> Result<Vec<f64>> {
        let (mechanism, scale) = (&self.mechanism, self.bounds.scale(true));
        let (count, kinds) =
            (rows::check(columns, mechanism.dim())?, mechanism.draws(self.takes_bits));
        let mut noise = SecureNoise::new(seed, 0)?;
        let mut draws = vec![Lanes::<PAGE>::ZERO; kinds.len()];
        let mut points = Point::blank(mechanism.dim());
        let mut page = Report::blank(mechanism.dim());
        let mut reports = Vec::with_capacity(count * mechanism.dim());
        for first in (0..count).step_by(PAGE) {
            let people = PAGE.min(count - first);
            for (column, point) in columns.iter().zip(points.iter_mut()) {
                column.read(first, &mut point[..people]);
                for value in &mut point[..people] {
                    self.check(*value)?;
                    *value = (*value - scale.middle) / scale.radius;
                }
            }
            noise.fill(&kinds, &mut draws);
            mechanism.report(&points, &draws, &mut page);
            for i in 0..people {
                reports.extend(
                    page.iter()
                        .map(|report| scale.middle + scale.radius * mechanism.unit() * report[i]),
                );
            }
            progress.advance(people as u64)?;
        }
        Ok(reports)
    }

    fn check(&self, value: f64) -> Result<()> {
        let Bounds(low, high) = self.bounds;
        ensure!(
            !self.takes_bits || value == 0.0 || value == 1.0,
            "values must be 0 or 1, got {value:?}"
        );
        ensure!(
            (low..=high).contains(&value),
            "values must be between -bound and bound, here {low:?} and {high:?}, got {value:?}: clip them first"
        );
        Ok(())
    }
}
