//! Sorting and selection that can be interrupted, which those of the standard library cannot.

use crate::{Progress, Result};

/// The values that are handled between two looks at the progress.
pub(crate) const STRETCH: usize = 1 << 20;
/// The pivot is the median of this many values.
const SAMPLE: u64 = 255;

pub(crate) fn sort(values: &mut [f64], progress: &Progress) -> Result<()> {
    if values.len() <= STRETCH {
        values.sort_unstable_by(f64::total_cmp);
        return progress.check();
    }
    let [below, above] = split(values, progress)?;
    sort(&mut values[..below], progress)?;
    sort(&mut values[above..], progress)
}

/// Put the value of this rank in its sorted place, with none smaller after it.
pub(crate) fn select(values: &mut [f64], rank: usize, progress: &Progress) -> Result<()> {
    if values.len() <= STRETCH {
        values.select_nth_unstable_by(rank, f64::total_cmp);
        return progress.check();
    }
    match split(values, progress)? {
        [below, _] if rank < below => select(&mut values[..below], rank, progress),
        [_, above] if rank >= above => select(&mut values[above..], rank - above, progress),
        _ => Ok(()),
    }
}

/// Arrange the values around a pivot. Returns where those equal to it start and end.
fn split(values: &mut [f64], progress: &Progress) -> Result<[usize; 2]> {
    // Multiples of the golden ratio spread evenly, and follow no period of the data.
    let place = |k: u64| u128::from(k.wrapping_mul(0x9e37_79b9_7f4a_7c15)) * values.len() as u128;
    let mut sample: Vec<f64> = (0..SAMPLE).map(|k| values[(place(k) >> 64) as usize]).collect();
    let pivot = *sample.select_nth_unstable_by(SAMPLE as usize / 2, f64::total_cmp).1;
    let below = move_to_front(values, |value| value.total_cmp(&pivot).is_lt(), progress)?;
    let is_pivot = |value: f64| value.to_bits() == pivot.to_bits();
    Ok([below, below + move_to_front(&mut values[below..], is_pivot, progress)?])
}

fn move_to_front(
    values: &mut [f64],
    is_wanted: impl Fn(f64) -> bool,
    progress: &Progress,
) -> Result<usize> {
    let mut count = 0;
    for first in (0..values.len()).step_by(STRETCH) {
        for k in first..values.len().min(first + STRETCH) {
            // Swapping every value is cheaper than a branch that cannot be predicted.
            values.swap(count, k);
            count += usize::from(is_wanted(values[count]));
        }
        progress.check()?;
    }
    Ok(count)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn long_slices_are_ordered_as_by_the_standard_library() {
        let (count, progress) = (2 * STRETCH + 77, &Progress::default());
        let shapes: [fn(f64) -> f64; 4] =
            [f64::sin, |x| -x, |x| (x % 3.0 - 1.0) * x.sin(), |_| 1.0];
        for shape in shapes {
            let values: Vec<f64> = (0..count).map(|k| shape(k as f64)).collect();
            let (mut ours, mut sorted) = (values.clone(), values.clone());
            sorted.sort_by(f64::total_cmp);
            sort(&mut ours, progress).unwrap();
            assert!(ours.iter().zip(&sorted).all(|(a, b)| a.to_bits() == b.to_bits()));
            for rank in [0, count / 40, count / 2, count - 1] {
                let mut ours = values.clone();
                select(&mut ours, rank, progress).unwrap();
                assert_eq!(ours[rank], sorted[rank]);
                assert!(ours[rank..].iter().all(|&later| later >= sorted[rank]));
            }
        }
    }

    #[test]
    fn a_stop_is_noticed_after_one_stretch() {
        let progress = &Progress::default();
        progress.stop();
        let values: Vec<f64> = (0..2 * STRETCH).map(|k| (k as f64).sin()).collect();
        let mut ours = values.clone();
        assert_eq!(sort(&mut ours, progress), Err(Error::Interrupted));
        assert!(ours[STRETCH..] == values[STRETCH..]);
    }
}
