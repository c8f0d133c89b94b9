//! Rows in random order, without a copy of the data.
//!
//! Waiting for memory takes longer than all the rest of a fit. So rows are fetched in parcels, by
//! several threads, while the last parcels are being used. The order does not depend on them.

use crate::random::{Seed, Shuffle};
use crate::rows::Column;
use crate::{Result, Simd, parallel};

/// The parcels that are fetched between two meetings of the threads.
const PARCELS: usize = 16;
/// More threads than this would only wait for the one that uses the rows.
const THREADS: usize = 4;

/// So few rows stay in the cache from one column to the next.
const STRIP: usize = 256;

type Visitor<'a> = &'a mut (dyn FnMut(&[&dyn Column]) -> Result<()> + Send);

/// Some rows' values, column after column.
#[derive(Clone, Default)]
struct Parcel {
    rows: Vec<usize>,
    values: Vec<f64>,
}

enum Task<'a, 'b> {
    Use(&'a [Parcel], &'a mut Visitor<'b>),
    /// The parcel that starts at this group of the order.
    Fetch(usize, &'a mut Parcel),
}

/// Show `visitor` every row once, a parcel at a time. Every core may help if `threads` is `None`.
pub(crate) fn visit(
    columns: &[&dyn Column],
    seed: &Seed,
    threads: Option<usize>,
    mut visitor: Visitor,
) -> Result<()> {
    let (shuffle, simd) = (Shuffle::new(columns[0].rows(), seed), Simd::widest());
    let groups = (64 / columns.len()).clamp(1, shuffle.groups());
    let count = PARCELS.min(shuffle.groups().div_ceil(groups));
    let threads = if count < PARCELS { 1 } else { parallel::thread_count(threads)?.min(THREADS) };
    let work = |task: Task| match task {
        Task::Use(parcels, visitor) => {
            parcels.iter().filter(|parcel| !parcel.rows.is_empty()).try_for_each(|parcel| {
                let values: Vec<&[f64]> = parcel.values.chunks(parcel.rows.len()).collect();
                visitor(&values.iter().map(|column| column as &dyn Column).collect::<Vec<_>>())
            })
        }
        Task::Fetch(first, Parcel { rows, values }) => {
            simd.run(
                #[inline(always)]
                || shuffle.rows(first..first + groups, rows),
            );
            values.resize(columns.len() * rows.len(), 0.0);
            for start in (0..rows.len()).step_by(STRIP) {
                for (column, values) in columns.iter().zip(values.chunks_mut(rows.len())) {
                    column
                        .gather(&rows[start..], &mut values[start..rows.len().min(start + STRIP)]);
                }
            }
            Ok(())
        }
    };
    let (mut ready, mut next) = (vec![Parcel::default(); count], vec![Parcel::default(); count]);
    for first in (0..shuffle.groups()).step_by(count * groups) {
        let mut tasks = vec![Task::Use(&ready, &mut visitor)];
        tasks.extend(
            next.iter_mut().enumerate().map(|(k, parcel)| Task::Fetch(first + k * groups, parcel)),
        );
        parallel::for_each(tasks.into_iter(), threads, work)?;
        std::mem::swap(&mut ready, &mut next);
    }
    work(Task::Use(&ready, &mut visitor))
}
