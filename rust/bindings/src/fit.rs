//! The outcome of a run.

use ldpsgd::{IntervalSpec, Multiplier, Progress, Resampling, Seed};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::convert::{Arrays, Object, OrRaise, Plain, array, describe, with_columns};
use crate::simulate::{Path, path};
use crate::watch::{watch, watch_counting};

#[pyfunction]
pub fn t_critical(alpha: f64, df: f64) -> f64 {
    ldpsgd::internals::student_critical(alpha, df)
}

#[pyfunction]
pub fn anytime_widening(alpha: f64, people: u64) -> f64 {
    ldpsgd::internals::anytime_widening(alpha, people)
}

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Fit(pub ldpsgd::Fit);

impl Fit {
    fn dim(&self) -> usize {
        self.0.params().len()
    }
}

#[pymethods]
impl Fit {
    #[getter]
    fn settings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        describe(py, self.0.spec())
    }

    #[getter]
    fn mechanism<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        describe(py, &self.0.mechanism_spec())
    }

    #[getter]
    fn nobs(&self) -> u64 {
        self.0.people()
    }

    #[getter]
    fn seeded(&self) -> bool {
        self.0.is_seeded()
    }

    #[getter]
    fn params<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        array(py, self.0.params(), self.dim())
    }

    #[getter]
    fn covariance<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        array(py, self.0.covariance(), [self.dim(); 2])
    }

    #[getter]
    fn df<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        array(py, self.0.t_tests().iter().map(|test| test.degrees_of_freedom).collect(), self.dim())
    }

    #[getter]
    fn pvalues<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        array(py, self.0.t_tests().iter().map(|test| test.p_value).collect(), self.dim())
    }

    #[getter]
    fn clipping<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        describe(py, &self.0.clipping())
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    #[getter]
    fn blocks<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        let blocks = self.0.blocks();
        let shape = [blocks.len() / self.dim(), self.dim()];
        array(py, blocks, shape)
    }

    fn conf_int<'py>(
        &self,
        py: Python<'py>,
        interval: Plain<IntervalSpec>,
        seed: [u8; 32],
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Object<'py>> {
        let ends = watch_counting(py, progress, Progress::resampled, |progress| {
            self.0.conf_int_with(interval.0, Seed(seed), progress)
        })?;
        array(py, ends.into_flattened(), [self.dim(), 2])
    }

    fn replicates<'py>(
        &self,
        py: Python<'py>,
        n_resamples: usize,
        multiplier: Plain<Multiplier>,
        seed: [u8; 32],
    ) -> PyResult<Object<'py>> {
        let (count, multiplier, seed) = (n_resamples, multiplier.0, Seed(seed));
        let replicates = watch(py, None, |progress| {
            self.0.replicates(&Resampling { count, multiplier, seed, threads: None, progress })
        })?;
        array(py, replicates, [self.dim(), count])
    }

    fn wald_test(&self, r: PyReadonlyArray2<f64>, q: Vec<f64>) -> PyResult<(f64, f64, f64)> {
        let rows: Vec<f64> = r.as_array().iter().copied().collect();
        let test = self.0.wald_test(&rows, &q).or_raise()?;
        Ok((test.statistic, test.p_value, test.freedom))
    }

    fn t_test(&self, r: Vec<f64>, q: f64) -> PyResult<(f64, f64, f64, f64)> {
        let test = self.0.t_test(&r, q).or_raise()?;
        Ok((test.effect, test.standard_error, test.p_value, test.degrees_of_freedom))
    }

    fn predict<'py>(
        &self,
        py: Python<'py>,
        columns: Arrays,
        rows: usize,
        confidence_level: f64,
    ) -> PyResult<Object<'py>> {
        let predictions = with_columns(&columns, |columns| {
            watch(py, None, |progress| self.0.predict(columns, rows, confidence_level, progress))
        })?;
        array(py, predictions.into_flattened(), [rows, 3])
    }

    fn path<'py>(&self, py: Python<'py>) -> PyResult<Path<'py>> {
        path(py, self.0.path().or_raise()?)
    }

    fn trace<'py>(&self, py: Python<'py>, confidence_level: f64) -> PyResult<Vec<Object<'py>>> {
        let traces = watch(py, None, |_| self.0.trace(confidence_level))?;
        traces.into_iter().map(|points| array(py, points.concat(), [points.len(), 4])).collect()
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        watch(py, None, |_| self.0.to_bytes())
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        watch(py, None, |_| ldpsgd::Fit::from_bytes(data)).map(Self)
    }
}
