//! Tests and intervals for linear combinations of the parameters.

use super::Findings;
use super::estimate::degrees_of_freedom;
use crate::support::linalg::{Matrix, Spectrum, Vector, sandwich};
use crate::support::rows::{self, Column};
use crate::support::simd::Lanes;
use crate::support::special::{student_critical, wald_p_value};
use crate::support::{Progress, Result, ensure, limits};

/// A test of linear restrictions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WaldTest {
    /// Chi-square distributed in large samples.
    pub statistic: f64,
    /// From the F distribution, if the covariance has few degrees of freedom.
    pub p_value: f64,
    /// The covariance's degrees of freedom.
    pub freedom: f64,
}

/// A two-sided test of r·θ = q.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TTest {
    /// The estimate of r·θ.
    pub effect: f64,
    /// Infinite if r involves a parameter whose interval is unbounded.
    pub standard_error: f64,
    /// From Student's t.
    pub p_value: f64,
    /// Those of the standard error.
    pub degrees_of_freedom: f64,
}

impl TTest {
    fn new(effect: f64, null: f64, variance: f64, degrees_of_freedom: f64) -> Self {
        let p_value = wald_p_value((effect - null).powi(2) / variance, 1, degrees_of_freedom);
        Self { effect, standard_error: variance.sqrt(), p_value, degrees_of_freedom }
    }

    /// The ends of the interval for r·θ.
    pub fn conf_int(&self, confidence_level: f64) -> Result<[f64; 2]> {
        limits::check_probability("confidence_level", confidence_level)?;
        let critical = student_critical(1.0 - confidence_level, self.degrees_of_freedom);
        Ok([-1.0, 1.0].map(|side| self.effect + side * critical * self.standard_error))
    }
}

/// The covariance of the parameters that have one.
struct Covariance {
    /// With zero for an unbounded parameter.
    finite: Matrix,
    uncertainty: Matrix,
    unbounded: Vec<usize>,
}

impl Covariance {
    fn of(findings: Findings) -> Self {
        let covariance = findings.stacked(|part| &part.covariance);
        Self {
            unbounded: (0..covariance.nrows())
                .filter(|&j| covariance[(j, j)].is_infinite())
                .collect(),
            finite: covariance.map(|entry| if entry.is_infinite() { 0.0 } else { entry }),
            uncertainty: findings.stacked(|part| &part.covariance_uncertainty),
        }
    }

    /// The variance of r·θ̂. `scratch` has r's size.
    fn along(&self, r: &Vector, scratch: &mut Vector) -> f64 {
        scratch.gemv(1.0, &self.finite, r, 0.0);
        let is_unbounded = self.unbounded.iter().any(|&j| r[j] != 0.0);
        if is_unbounded { f64::INFINITY } else { r.dot(scratch).max(0.0) }
    }
}

impl Findings<'_> {
    /// R, which is given row after row.
    fn restrictions(self, r: &[f64], q: &[f64]) -> Result<Matrix> {
        let (dim, count) = (self.plan.names.len(), q.len());
        ensure!(
            (1..=dim).contains(&count) && r.len() == count * dim,
            "the hypothesis must have between 1 and {dim} restrictions, each with {dim} coefficients"
        );
        r.iter().chain(q).try_for_each(|&value| limits::check_finite("the hypothesis", value))?;
        Ok(Matrix::from_row_slice(count, dim, r))
    }

    /// W = (Rθ̂ - q)ᵀ(RVRᵀ)⁻¹(Rθ̂ - q) for k restrictions, with W/k taken to follow an F law.
    pub fn wald_test(self, r: &[f64], q: &[f64]) -> Result<WaldTest> {
        let (r, all) = (self.restrictions(r, q)?, Covariance::of(self));
        ensure!(
            all.unbounded.iter().all(|&j| r.column(j).amax() == 0.0),
            "nothing can be tested, because {}",
            self.warnings().join("; ")
        );
        let (covariance, uncertainty) = (sandwich(&r, &all.finite), sandwich(&r, &all.uncertainty));
        // Correlations can be judged singular whatever the units.
        let rescale =
            Matrix::from_diagonal(&covariance.diagonal().map(|variance| 1.0 / variance.sqrt()));
        let correlation = Spectrum::of(&sandwich(&rescale, &covariance));
        ensure!(
            correlation.values.min() > 1e-13,
            "the restrictions must be linearly independent, and none may be zero"
        );
        let precision = sandwich(&rescale, &correlation.map(f64::recip));
        let gap = &r * Vector::from_vec(self.params()) - Vector::from_column_slice(q);
        let statistic = gap.dot(&(&precision * &gap));
        let freedom = degrees_of_freedom(q.len() as f64, precision.dot(&uncertainty));
        Ok(WaldTest { statistic, p_value: wald_p_value(statistic, q.len(), freedom), freedom })
    }

    pub fn t_test(self, r: &[f64], q: f64) -> Result<TTest> {
        let (r, all) = (self.restrictions(r, &[q])?.row(0).transpose(), Covariance::of(self));
        ensure!(r.amax() > 0.0, "the hypothesis must involve a parameter");
        let variance = all.along(&r, &mut r.clone());
        let freedom = degrees_of_freedom(variance, r.dot(&(&all.uncertainty * &r)));
        Ok(TTest::new(r.dot(&Vector::from_vec(self.params())), q, variance, freedom))
    }

    /// The test of each parameter against zero.
    pub fn t_tests(self) -> Vec<TTest> {
        let estimates = self.params().into_iter().zip(self.parameters());
        let test = |(effect, (part, j)): (f64, (&super::Estimate, usize))| {
            TTest::new(effect, 0.0, part.covariance[(j, j)], part.degrees_of_freedom(j))
        };
        estimates.map(test).collect()
    }

    /// A regression's fitted value at each of `count` rows, then the ends of its interval.
    pub fn predict(
        self,
        columns: &[&dyn Column],
        count: usize,
        confidence_level: f64,
        progress: &Progress,
    ) -> Result<Vec<[f64; 3]>> {
        limits::check_probability("confidence_level", confidence_level)?;
        let (model, design) = (&self.plan.models[0], &self.plan.models[0].design);
        ensure!(!model.is_custom() && self.plan.models.len() == 1, "predict needs a regression");
        let found = rows::check(columns, design.columns)?;
        ensure!(columns.is_empty() || found == count, "expected {count} rows, got {found}");
        // One critical value serves every row: that of the least sure parameter.
        let freedoms = self.parameters().map(|(part, j)| part.degrees_of_freedom(j));
        let critical =
            student_critical(1.0 - confidence_level, freedoms.fold(f64::INFINITY, f64::min));

        let (params, covariance) = (&self.parts[0].params, Covariance::of(self));
        let mut row = vec![Lanes::<1>::ZERO; columns.len()];
        let [mut x, mut scratch] = [1.0; 2].map(|one| Vector::repeat(model.dim(), one));
        let predict = |k: usize| {
            progress.check()?;
            row.iter_mut().zip(columns).for_each(|(value, column)| value[0] = *column.get(k));
            for (j, feature) in (design.first_feature()..).zip(&design.features) {
                x[j] = feature.value(&row)[0];
            }
            let fitted = x.dot(params);
            let margin = critical * covariance.along(&x, &mut scratch).sqrt();
            Ok([fitted, fitted - margin, fitted + margin].map(|end| model.loss.inverse_link(end)))
        };
        (0..count).map(predict).collect()
    }
}
