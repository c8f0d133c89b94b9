//! Rows in random order, without a copy of the data.
//!
//! Waiting for memory takes longer than all the rest of a fit. So each of a few threads fetches a
//! parcel of rows, and then uses it when its turn comes. The order does not depend on the threads.

use std::ops::Range;
use std::sync::{Condvar, Mutex};

use crate::support::random::{Seed, Shuffle};
use crate::support::rows::Column;
use crate::support::{Error, Result, Simd, parallel};

/// More threads than this would only wait for their turn.
const THREADS: usize = 4;
/// So few rows stay in the cache from one column to the next.
const STRIP: usize = 256;

/// Show `visitor` every row once, a parcel at a time. Every core may help if `threads` is `None`.
pub(crate) fn visit(
    columns: &[&dyn Column],
    seed: &Seed,
    threads: Option<usize>,
    visitor: impl FnMut(&[&dyn Column]) -> Result<()> + Send,
) -> Result<()> {
    let shuffle = Shuffle::new(columns[0].rows(), seed);
    let groups = (128 / columns.len()).clamp(4, shuffle.groups());
    let parcels = shuffle.groups().div_ceil(groups);
    let threads = if parcels < 8 { 1 } else { parallel::thread_count(threads)?.min(THREADS) };
    // Whose turn it is: nobody's while a parcel is in use, or once one has failed.
    let (state, turn_ended) = (Mutex::new((Some(0), visitor)), Condvar::new());
    parallel::for_each(0..parcels, threads, |parcel| {
        let values = fetch(columns, &shuffle, parcel * groups..(parcel + 1) * groups);
        let is_early = |(turn, _): &mut (Option<usize>, _)| turn.is_some_and(|turn| turn < parcel);
        let Ok(mut state) = state.lock().and_then(|state| turn_ended.wait_while(state, is_early))
        else {
            return Err(Error::Interrupted);
        };
        // The others wake only once the lock is free, so this also covers a failure or a panic.
        turn_ended.notify_all();
        if state.0.take().is_none() {
            return Err(Error::Interrupted);
        }
        state.1(&values.iter().map(|column| column as &dyn Column).collect::<Vec<_>>())?;
        state.0 = Some(parcel + 1);
        Ok(())
    })
}

fn fetch(columns: &[&dyn Column], shuffle: &Shuffle, groups: Range<usize>) -> Vec<Vec<f64>> {
    let rows = Simd::widest().run(
        #[inline(always)]
        || shuffle.rows(groups),
    );
    let mut values: Vec<_> = columns.iter().map(|_| vec![0.0; rows.len()]).collect();
    for start in (0..rows.len()).step_by(STRIP) {
        for (column, values) in columns.iter().zip(&mut values) {
            column.gather(&rows[start..], &mut values[start..rows.len().min(start + STRIP)]);
        }
    }
    values
}
