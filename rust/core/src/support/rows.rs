//! Records held in columns, read a page at a time.

use std::ops::Range;

use crate::support::Result;
use crate::support::ensure;
use crate::support::simd::{Lanes, PAGE, any, prefetch};

/// How many rows ahead memory is asked for.
const LOOKAHEAD: usize = 96;

/// One variable, for every person. Implement it to read data where it lies.
pub trait Column: Sync {
    /// The number of people.
    fn rows(&self) -> usize;

    /// One person's value.
    fn get(&self, row: usize) -> &f64;

    /// The values from row `first` on.
    fn read(&self, first: usize, values: &mut [f64]) {
        for (row, value) in (first..).zip(values) {
            *value = *self.get(row);
        }
    }

    /// The values in the first of these rows. The rest will be wanted next.
    fn gather(&self, rows: &[usize], values: &mut [f64]) {
        for (k, (&row, value)) in rows.iter().zip(values).enumerate() {
            if let Some(&later) = rows.get(k + LOOKAHEAD) {
                prefetch(self.get(later));
            }
            *value = *self.get(row);
        }
    }
}

impl<T: AsRef<[f64]> + Sync> Column for T {
    fn rows(&self) -> usize {
        self.as_ref().len()
    }

    fn get(&self, row: usize) -> &f64 {
        &self.as_ref()[row]
    }

    fn read(&self, first: usize, values: &mut [f64]) {
        let (now, later) = self.as_ref()[first..].split_at(values.len());
        values.copy_from_slice(now);
        // The processor's own prefetching loses track of a column that is read so slowly.
        for line in later.get(4 * PAGE..5 * PAGE).unwrap_or_default().as_chunks::<8>().0 {
            prefetch(&line[0]);
        }
    }
}

/// The number of rows, if there are `width` columns of one length.
pub(crate) fn check(columns: &[&dyn Column], width: usize) -> Result<usize> {
    ensure!(columns.len() == width, "the data must have {width} column(s), got {}", columns.len());
    let rows = columns.first().map_or(0, |column| column.rows());
    for other in columns.iter().map(|column| column.rows()) {
        ensure!(other == rows, "the columns must have one length, got {rows} and {other}");
    }
    Ok(rows)
}

/// Where a run's people come from.
pub(crate) trait Source {
    /// Put the next people in these lanes.
    fn fill(&mut self, people: Range<usize>, record: &mut [Lanes<PAGE>]) -> Result<()>;
}

/// The rows of some columns, in order.
pub(crate) struct Rows<'a> {
    pub columns: &'a [&'a dyn Column],
    pub next: usize,
}

impl Source for Rows<'_> {
    #[inline(always)]
    fn fill(&mut self, people: Range<usize>, record: &mut [Lanes<PAGE>]) -> Result<()> {
        for (j, (column, page)) in self.columns.iter().zip(record).enumerate() {
            column.read(self.next, &mut page[people.clone()]);
            ensure!(
                !any::<PAGE>(|i| page[i].is_nan()),
                "column {j} holds NaN: drop the rows with missing values first"
            );
        }
        self.next += people.len();
        Ok(())
    }
}
