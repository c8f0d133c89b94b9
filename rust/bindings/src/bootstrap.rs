//! The block bootstrap of a stored path.

use ldpsgd::{Multiplier, PathBootstrap, Progress, Resampling, Seed};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::convert::{Arrays, Object, Plain, array, with_columns};
use crate::watch::{watch, watch_counting};

#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn block_bootstrap<'py>(
    py: Python<'py>,
    columns: Arrays,
    block_length: Option<usize>,
    n_resamples: usize,
    multiplier: Plain<Multiplier>,
    seed: [u8; 32],
    threads: Option<usize>,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Object<'py>, Object<'py>, Object<'py>, usize, Vec<String>)> {
    let (count, multiplier, seed, dim) = (n_resamples, multiplier.0, Seed(seed), columns.len());
    let (path, warnings) = with_columns(&columns, |path| {
        watch_counting(py, progress, Progress::resampled, |progress| {
            PathBootstrap::with_warnings(
                path,
                block_length,
                &Resampling { count, multiplier, seed, threads, progress },
            )
        })
    })?;
    let (params, errors) = (array(py, path.params, dim)?, array(py, path.standard_errors, dim)?);
    Ok((params, errors, array(py, path.replicates, [dim, count])?, path.block_length, warnings))
}

#[pyfunction]
pub fn percentile_interval<'py>(
    py: Python<'py>,
    params: Vec<f64>,
    replicates: PyReadonlyArray2<f64>,
    level: f64,
) -> PyResult<Object<'py>> {
    let replicates = replicates.as_array();
    let ends: Vec<_> = watch(py, None, |_| {
        let rows = params.iter().zip(replicates.rows());
        rows.map(|(&estimate, row)| ldpsgd::percentile_interval(estimate, &mut row.to_vec(), level))
            .collect()
    })?;
    array(py, ends.into_flattened(), [params.len(), 2])
}

#[pyfunction]
pub fn multipliers(
    py: Python<'_>,
    blocks: usize,
    n_resamples: usize,
    multiplier: Plain<Multiplier>,
    seed: [u8; 32],
    part: usize,
) -> PyResult<Object<'_>> {
    let (count, multiplier, seed) = (n_resamples, multiplier.0, Seed(seed));
    let values = watch(py, None, |progress| {
        Resampling { count, multiplier, seed, threads: None, progress }
            .for_part(part)
            .multipliers(blocks)
    })?;
    array(py, values, [blocks, count])
}
