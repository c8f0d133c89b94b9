//! Runs of a study in which Python takes a turn.

use ldpsgd::internals::{self, OwnParts};
use ldpsgd::{Seed, StudySpec};
use numpy::{PyArray2, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::{Arrays, Object, OrRaise, Plain, with_columns};
use crate::simulate::{Outcomes, Path, with_paths};
use crate::watch::watch;

#[pyclass(module = "ldpsgd._core")]
pub struct OwnRuns(internals::OwnRuns);

impl OwnRuns {
    fn rows<'py>(&self, py: Python<'py>, values: Vec<f64>) -> PyResult<Object<'py>> {
        // This is on the path of every step, and a copy is quicker than a reshaped view.
        let rows = PyArray2::zeros(py, [values.len() / self.0.dim(), self.0.dim()], false);
        rows.readwrite().as_slice_mut()?.copy_from_slice(&values);
        Ok(rows.into_any())
    }
}

#[pymethods]
impl OwnRuns {
    #[new]
    fn new(
        py: Python<'_>,
        study: Plain<StudySpec>,
        own: Plain<OwnParts>,
        seed: [u8; 32],
        first: u64,
        count: u64,
    ) -> PyResult<Self> {
        let which = first..first.saturating_add(count);
        py.detach(|| internals::OwnRuns::new(&study.0, own.0, Seed(seed), which))
            .map(Self)
            .or_raise()
    }

    fn feed(&mut self, py: Python<'_>, columns: Arrays) -> PyResult<()> {
        with_columns(&columns, |columns| watch(py, None, |progress| self.0.feed(columns, progress)))
    }

    fn ask<'py>(&mut self, py: Python<'py>, most: usize) -> PyResult<Object<'py>> {
        let theta = self.0.ask(most);
        self.rows(py, theta)
    }

    fn take_gradients(&mut self, gradients: PyReadonlyArray2<f64>) -> PyResult<()> {
        if gradients.shape()[1] != self.0.dim() || !gradients.is_c_contiguous() {
            return Err(PyValueError::new_err("the gradients must lie in rows of dim numbers"));
        }
        self.0.take_gradients(gradients.as_slice()?).or_raise()
    }

    fn take_records(&mut self, columns: Arrays) -> PyResult<()> {
        with_columns(&columns, |columns| self.0.take_records(columns)).or_raise()
    }

    fn points<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        self.rows(py, self.0.points())
    }

    fn answer(&mut self, reports: Option<PyReadonlyArray2<f64>>) -> PyResult<()> {
        self.0.answer(reports.as_ref().map(|reports| reports.as_slice()).transpose()?).or_raise()
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<(Outcomes<'py>, Vec<Path<'py>>)> {
        with_paths(py, watch(py, None, |progress| self.0.finish(progress))?)
    }
}
