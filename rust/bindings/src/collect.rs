//! The server, the client and their messages.

use std::sync::Mutex;

use ldpsgd::{Seed, Settings};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{Object, OrRaise, Spec, describe, lock};
use crate::fit::Fit;
use crate::watch::watch;

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Query(ldpsgd::Query);

#[pymethods]
impl Query {
    #[getter]
    fn ticket(&self) -> String {
        self.0.ticket.to_string()
    }

    #[getter]
    fn model<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        describe(py, &self.0.model)
    }

    #[getter]
    fn epsilon(&self) -> f64 {
        self.0.epsilon.get()
    }

    #[getter]
    fn mechanism<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        describe(py, &self.0.mechanism)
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
pub struct Report(ldpsgd::Report);

#[pymethods]
impl Report {
    #[getter]
    fn ticket(&self) -> String {
        self.0.ticket.to_string()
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

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Server(Mutex<ldpsgd::Server>);

#[pymethods]
impl Server {
    #[new]
    fn new(settings: Spec<Settings>, max_pending: u64) -> PyResult<Self> {
        Ok(Self(ldpsgd::Server::new(settings.0, max_pending).or_raise()?.into()))
    }

    #[getter]
    fn settings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        let settings = lock(&self.0).settings().clone();
        describe(py, &settings)
    }

    #[getter]
    fn nobs(&self) -> u64 {
        lock(&self.0).people()
    }

    fn query(&self) -> PyResult<Query> {
        lock(&self.0).query().map(Query).or_raise()
    }

    fn update(&self, report: &Report) -> PyResult<()> {
        lock(&self.0).update(&report.0).or_raise()
    }

    fn result(&self, py: Python<'_>) -> PyResult<Fit> {
        // Others who want the lock hold the GIL, which the worker never needs.
        watch(py, None, |_| lock(&self.0).result()).map(Fit)
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        watch(py, None, |_| lock(&self.0).to_bytes())
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        Ok(Self(watch(py, None, |_| ldpsgd::Server::from_bytes(data))?.into()))
    }
}

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Client(Mutex<ldpsgd::Client>);

#[pymethods]
impl Client {
    #[new]
    fn new(budget: f64, spent: f64) -> PyResult<Self> {
        Ok(Self(ldpsgd::Client::new(budget, spent).or_raise()?.into()))
    }

    #[getter]
    fn budget(&self) -> f64 {
        lock(&self.0).budget()
    }

    #[getter]
    fn spent(&self) -> f64 {
        lock(&self.0).spent()
    }

    fn respond(&self, query: &Query, record: Vec<f64>, seed: Option<[u8; 32]>) -> PyResult<Report> {
        lock(&self.0).respond(&query.0, &record, seed.map(Seed).as_ref()).map(Report).or_raise()
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        lock(&self.0).to_bytes().or_raise()
    }

    #[staticmethod]
    fn from_bytes(data: &[u8]) -> PyResult<Self> {
        Ok(Self(ldpsgd::Client::from_bytes(data).or_raise()?.into()))
    }
}
