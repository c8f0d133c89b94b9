//! The outcome of a run: estimates, intervals and tests, all from private reports alone.

use serde::{Deserialize, Serialize};

use crate::error::{ensure, invalid};
use crate::estimator::Estimator;
use crate::inference::{Estimate, Request, freedom, intervals, params};
use crate::linalg::{Matrix, Spectrum, Vector, sandwich};
use crate::model::Score;
use crate::rows::{self, Column};
use crate::settings::Plan;
use crate::simd::{Lanes, math};
use crate::special::{student_critical, wald_p_value};
use crate::{
    Interval, MechanismKind, Progress, Resampling, Result, Seed, Settings, checkpoint, limits,
};

/// Estimates and their uncertainty. It holds nothing from the records except their number.
#[derive(Clone, Debug)]
pub struct Fit {
    state: State,
    parts: Vec<Estimate>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct State {
    estimator: Estimator,
    seeded: bool,
}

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

impl Fit {
    pub(crate) fn new(estimator: Estimator, seeded: bool, progress: &Progress) -> Result<Self> {
        let needed = match estimator.plan.settings.batch_size {
            1 => "one report".to_owned(),
            size => format!("{size} reports, which is batch_size"),
        };
        ensure!(estimator.people() > 0, "there is no result yet: it needs at least {needed}");
        Ok(Self { parts: estimator.estimates(progress)?, state: State { estimator, seeded } })
    }

    fn plan(&self) -> &Plan {
        &self.state.estimator.plan
    }

    /// What was estimated, and how.
    pub fn settings(&self) -> &Settings {
        &self.plan().settings
    }

    /// The mechanism that made the reports.
    pub fn mechanism(&self) -> MechanismKind {
        self.plan().mechanism.kind()
    }

    /// The number of people.
    pub fn people(&self) -> u64 {
        self.state.estimator.people()
    }

    /// Whether the noise came from a seed.
    pub fn is_seeded(&self) -> bool {
        self.state.seeded
    }

    /// The estimates, in the data's units.
    pub fn params(&self) -> Vec<f64> {
        params(self.plan(), &self.parts)
    }

    /// Their covariance, row after row.
    pub fn covariance(&self) -> Vec<f64> {
        self.stacked(|part| &part.covariance).data.into()
    }

    /// The terms that the bootstrap multiplies, block after block.
    pub fn blocks(&self) -> Vec<f64> {
        self.stacked(|part| &part.blocks).data.into()
    }

    /// The parts are independent, so their matrices lie along a diagonal.
    fn stacked(&self, of: impl Fn(&Estimate) -> &Matrix) -> Matrix {
        let columns = self.parts.iter().map(|part| of(part).ncols()).sum();
        let (mut all, mut corner) = (Matrix::zeros(self.plan().names.len(), columns), (0, 0));
        for matrix in self.parts.iter().map(of) {
            all.view_mut(corner, matrix.shape()).copy_from(matrix);
            corner = (corner.0 + matrix.nrows(), corner.1 + matrix.ncols());
        }
        all
    }

    /// The reasons why the intervals may not cover.
    pub fn warnings(&self) -> Vec<String> {
        if let [only] = &self.parts[..] {
            return only.warnings.clone();
        }
        let named = self.parts.iter().zip(&self.plan().names);
        named
            .flat_map(|(part, name)| {
                part.warnings.iter().map(move |text| format!("{name}: {text}"))
            })
            .collect()
    }

    /// The ends of each parameter's interval. `seed` is for the bootstrap's multipliers.
    pub fn conf_int(
        &self,
        interval: Interval,
        seed: Seed,
        progress: &Progress,
    ) -> Result<Vec<[f64; 2]>> {
        intervals(
            self.plan(),
            &self.parts,
            &Request::new(interval, self.plan())?,
            seed,
            None,
            progress,
        )
    }

    /// The centred bootstrap replicates of each parameter in turn.
    pub fn replicates(&self, resampling: &Resampling) -> Result<Vec<f64>> {
        Estimate::replicates(&self.parts, resampling)
    }

    /// Test R·θ = q, for the matrix R given row after row.
    pub fn wald_test(&self, r: &[f64], q: &[f64]) -> Result<WaldTest> {
        let (dim, count) = (self.plan().names.len(), q.len());
        ensure!(
            (1..=dim).contains(&count) && r.len() == count * dim,
            "the hypothesis must have between 1 and {dim} restrictions, each with {dim} coefficients"
        );
        r.iter().chain(q).try_for_each(|&value| limits::check_finite("the hypothesis", value))?;
        ensure!(
            !self.parts.iter().any(Estimate::is_unbounded),
            "nothing can be tested, because {}",
            self.warnings().join("; ")
        );
        let r = Matrix::from_row_slice(count, dim, r);
        let restrict = |matrix: Matrix| sandwich(&r, &matrix);
        let covariance = restrict(self.stacked(|part| &part.covariance));
        let doubt = restrict(self.stacked(|part| &part.doubt));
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
        let (statistic, freedom) =
            (gap.dot(&(&precision * &gap)), freedom(count as f64, precision.dot(&doubt)));
        Ok(WaldTest { statistic, p_value: wald_p_value(statistic, count, freedom), freedom })
    }

    /// A regression's fitted value at each of `count` rows, then the ends of its interval.
    pub fn predict(
        &self,
        columns: &[&dyn Column],
        count: usize,
        level: f64,
        progress: &Progress,
    ) -> Result<Vec<[f64; 3]>> {
        limits::check_probability("confidence_level", level)?;
        let (gradient, part) = (&self.plan().parts[0].gradient, &self.parts[0]);
        if matches!(gradient.score, Score::Custom { .. }) || self.parts.len() > 1 {
            return Err(invalid!("predict needs a regression"));
        }
        let found = rows::check(columns, gradient.design.columns)?;
        ensure!(columns.is_empty() || found == count, "expected {count} rows, got {found}");
        // One critical value serves every row: that of the least sure parameter.
        let least =
            (0..part.params.len()).map(|j| freedom(part.covariance[(j, j)], part.doubt[(j, j)]));
        let critical = student_critical(1.0 - level, least.fold(f64::INFINITY, f64::min));
        let (mut record, mut x) =
            (vec![Lanes::<1>::ZERO; columns.len()], Vector::repeat(gradient.dim(), 1.0));
        let mut spread = x.clone();
        let predict = |row: usize| {
            progress.check()?;
            record.iter_mut().zip(columns).for_each(|(value, column)| value[0] = *column.get(row));
            for (j, feature) in (gradient.design.first_slope()..).zip(&gradient.design.features) {
                x[j] = feature.value(&record)[0];
            }
            spread.gemv(1.0, &part.covariance, &x, 0.0);
            let variance =
                if part.is_unbounded() { f64::INFINITY } else { x.dot(&spread).max(0.0) };
            let (fitted, margin) = (x.dot(&part.params), critical * variance.sqrt());
            let values = [fitted, fitted - margin, fitted + margin];
            Ok(if let Score::Logistic = gradient.score {
                math::logistic(&Lanes(values)).0
            } else {
                values
            })
        };
        (0..count).map(predict).collect()
    }

    /// For each parameter, points along the run: the people so far, the estimate and its interval.
    pub fn trace(&self, level: f64) -> Result<Vec<Vec<[f64; 4]>>> {
        limits::check_probability("confidence_level", level)?;
        let people_per_step = (self.settings().batch_size * self.parts.len() as u64) as f64;
        let mut traces = Vec::new();
        for part in 0..self.parts.len() {
            let points = self.state.estimator.trace(part, 1.0 - level, &Progress::attending())?;
            traces.extend((0..self.plan().dim()).map(|j| {
                let rows = points
                    .iter()
                    .map(|point| (point.steps as f64, point.params[j], point.margins[j]));
                rows.map(|(steps, value, margin)| {
                    [steps * people_per_step, value, value - margin, value + margin]
                })
                .collect()
            }));
        }
        Ok(traces)
    }

    /// A checkpoint.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        checkpoint::write(checkpoint::Kind::Fit, &self.state)
    }

    /// Read a checkpoint.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let state: State = checkpoint::read(checkpoint::Kind::Fit, bytes)?;
        state.estimator.check()?;
        Self::new(state.estimator, state.seeded, &Progress::attending())
    }
}
