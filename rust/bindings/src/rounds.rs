//! Published rounds and their tallies.

use std::sync::Mutex;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::convert::{Arrays, Object, OrRaise, describe, lock, wait_for, with_columns};
use crate::messages::Report;
use crate::watch::watch;

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Round(pub ldpsgd::Round);

#[pymethods]
impl Round {
    #[getter]
    fn id(&self) -> String {
        self.0.id().to_string()
    }

    #[getter]
    fn model<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        describe(py, self.0.model())
    }

    #[getter]
    fn epsilon(&self) -> f64 {
        self.0.epsilon().get()
    }

    #[getter]
    fn mechanism<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        describe(py, &self.0.mechanism())
    }

    #[getter]
    fn questions(&self) -> usize {
        self.0.questions()
    }

    #[getter]
    fn has_public_covariates(&self) -> bool {
        self.0.has_public_covariates()
    }

    fn at(&self, covariates: Vec<f64>) -> PyResult<Self> {
        self.0.at(&covariates).map(Self).or_raise()
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        ldpsgd::Round::from_json(text).map(Self).or_raise()
    }
}

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Tally(Mutex<ldpsgd::Tally>);

impl Tally {
    /// A copy, so that no thread ever holds the locks of two objects.
    pub fn snapshot(&self, py: Python<'_>) -> ldpsgd::Tally {
        wait_for(py, &self.0).clone()
    }
}

#[pymethods]
impl Tally {
    #[new]
    fn new(round: &Round) -> Self {
        Self(ldpsgd::Tally::new(&round.0).into())
    }

    #[getter]
    fn round(&self, py: Python<'_>) -> Round {
        Round(wait_for(py, &self.0).round().clone())
    }

    #[getter]
    fn nobs(&self, py: Python<'_>) -> u64 {
        wait_for(py, &self.0).people()
    }

    fn add(&self, py: Python<'_>, report: &Report, covariates: Option<Vec<f64>>) -> PyResult<()> {
        wait_for(py, &self.0).add(&report.0, covariates.as_deref()).or_raise()
    }

    fn add_arrays<'py>(
        &self,
        py: Python<'py>,
        questions: PyReadonlyArray1<'py, f64>,
        values: Arrays<'py>,
        covariates: Option<Arrays<'py>>,
    ) -> PyResult<()> {
        let (dim, is_public) = (values.len(), covariates.is_some());
        let all: Arrays =
            [questions].into_iter().chain(values).chain(covariates.into_iter().flatten()).collect();
        let mut more = ldpsgd::Tally::new(wait_for(py, &self.0).round());
        with_columns(&all, |columns| {
            let (values, covariates) = columns[1..].split_at(dim);
            let covariates = is_public.then_some(covariates);
            watch(py, None, |progress| more.add_columns(columns[0], values, covariates, progress))
        })?;
        // They are adopted only if no signal came, so interrupted arrays never count.
        py.check_signals()?;
        wait_for(py, &self.0).absorb(more).or_raise()
    }

    fn merged(&self, py: Python<'_>, other: &Self) -> PyResult<Self> {
        let mut sum = self.snapshot(py);
        sum.merge(&other.snapshot(py)).or_raise()?;
        Ok(Self(sum.into()))
    }

    fn has_sums_of(&self, py: Python<'_>, other: &Self) -> bool {
        self.snapshot(py).has_sums_of(&other.snapshot(py))
    }

    fn to_json(&self, py: Python<'_>) -> String {
        py.detach(|| lock(&self.0).to_json())
    }

    #[staticmethod]
    fn from_json(py: Python<'_>, text: &str) -> PyResult<Self> {
        Ok(Self(py.detach(|| ldpsgd::Tally::from_json(text)).or_raise()?.into()))
    }
}
