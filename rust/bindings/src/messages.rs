//! Queries and reports.

use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{Object, OrRaise, describe};

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Query(pub ldpsgd::Query);

#[pymethods]
impl Query {
    #[getter]
    fn ticket(&self) -> String {
        self.0.ticket.to_string()
    }

    #[getter]
    fn model<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        describe(py, &self.0.model_spec())
    }

    #[getter]
    fn epsilon(&self) -> f64 {
        self.0.epsilon.get()
    }

    #[getter]
    fn mechanism<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        describe(py, &self.0.mechanism_spec())
    }

    #[getter]
    fn theta<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.0.theta)
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        ldpsgd::Query::from_json(text).map(Self).or_raise()
    }
}

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Report(pub ldpsgd::Report);

#[pymethods]
impl Report {
    #[getter]
    fn ticket(&self) -> String {
        self.0.ticket.to_string()
    }

    #[getter]
    fn place(&self) -> Option<(String, usize)> {
        self.0.place().map(|(round, question)| (round.to_string(), question))
    }

    #[getter]
    fn values<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.0.values)
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        ldpsgd::Report::from_json(text).map(Self).or_raise()
    }
}
