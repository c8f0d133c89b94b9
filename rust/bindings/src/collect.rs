//! The server and the client.

use std::sync::Mutex;

use ldpsgd::{Seed, Spec};
use pyo3::prelude::*;

use crate::convert::{Object, OrRaise, Plain, describe, lock, wait_for};
use crate::fit::Fit;
use crate::messages::{Query, Report};
use crate::rounds::{Round, Tally};
use crate::watch::watch;

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Server(Mutex<ldpsgd::Server>);

#[pymethods]
impl Server {
    #[new]
    fn new(settings: Plain<Spec>, max_pending: u64) -> PyResult<Self> {
        Ok(Self(ldpsgd::Server::new_with(settings.0, max_pending).or_raise()?.into()))
    }

    #[getter]
    fn settings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        let settings = wait_for(py, &self.0).spec().clone();
        describe(py, &settings)
    }

    #[getter]
    fn nobs(&self, py: Python<'_>) -> u64 {
        wait_for(py, &self.0).people()
    }

    fn query(&self, py: Python<'_>, covariates: Option<Vec<f64>>) -> PyResult<Query> {
        wait_for(py, &self.0).query_at(covariates.as_deref()).map(Query).or_raise()
    }

    fn update(&self, py: Python<'_>, report: &Report) -> PyResult<()> {
        wait_for(py, &self.0).update(&report.0).or_raise()
    }

    fn open_round(&self, py: Python<'_>, people: u64) -> PyResult<Round> {
        py.detach(|| lock(&self.0).open_round(people)).map(Round).or_raise()
    }

    fn update_tally(&self, py: Python<'_>, tally: &Tally) -> PyResult<()> {
        let tally = tally.snapshot(py);
        wait_for(py, &self.0).update_tally(&tally).or_raise()
    }

    fn copy(&self, py: Python<'_>) -> Self {
        Self(wait_for(py, &self.0).clone().into())
    }

    fn result(&self, py: Python<'_>) -> PyResult<Fit> {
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

    fn respond_to_round(
        &self,
        round: &Round,
        record: Vec<f64>,
        seed: Option<[u8; 32]>,
    ) -> PyResult<Report> {
        let seed = seed.map(Seed);
        lock(&self.0).respond_to_round(&round.0, &record, seed.as_ref()).map(Report).or_raise()
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        lock(&self.0).to_bytes().or_raise()
    }

    #[staticmethod]
    fn from_bytes(data: &[u8]) -> PyResult<Self> {
        Ok(Self(ldpsgd::Client::from_bytes(data).or_raise()?.into()))
    }
}
