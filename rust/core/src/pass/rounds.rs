//! A page of people under the self-tuning rule, whose rounds have one θ each.

use std::ops::Range;

use super::workspace::{Workspace, pick};
use crate::estimator::{Chain, Estimator};
use crate::settings::Plan;
use crate::simd::{Lanes, PAGE, lanes, page_sum};

/// All lanes are computed for each round in the page, and only the round's own are used.
#[inline(always)]
pub(super) fn take(
    estimator: &mut Estimator,
    plan: &Plan,
    page: &mut Workspace<PAGE>,
    person: &mut Workspace<1>,
    mut people: Range<usize>,
) {
    let part = &plan.parts[0];
    while let (false, Chain::Tuned(tuner)) = (people.is_empty(), &mut estimator.chains[0]) {
        let round = people.start..people.start + tuner.room().min(people.len() as u64) as usize;
        people.start = round.end;
        for (lanes, &value) in page.theta.iter_mut().zip(&tuner.theta) {
            if lanes[0] != value {
                *lanes = Lanes::splat(value);
            }
        }
        part.gradient.point(&page.theta, &page.record, &page.draws, &mut page.point);
        page.privatize(plan, 0);
        let slot = tuner.ask(round.len() as u64, &part.frame);
        match plan.mechanism.signs() {
            Some(signs) => tuner.record(
                slot,
                round.len() as u64,
                &part.frame,
                #[inline(always)]
                |sums, squares| add_signs(&mut page.report, round, signs, sums, squares),
            ),
            // Other sums are rounded, so they are added in order.
            None => {
                for lane in round {
                    pick(&page.report, lane, &mut person.report);
                    estimator.record(0, slot, &mut person.report);
                }
            }
        }
    }
}

/// Add the reports in some lanes, which have `signs` entries of ±1 each. The sums are whole
/// numbers, so their order does not matter.
#[inline(always)]
fn add_signs(
    reports: &mut [Lanes<PAGE>],
    people: Range<usize>,
    signs: usize,
    sums: &mut [f64],
    squares: Option<&mut [f64]>,
) {
    for (sum, report) in sums.iter_mut().zip(&mut *reports) {
        if people.len() < PAGE {
            report[..people.start].fill(0.0);
            report[people.end..].fill(0.0);
        }
        *sum += page_sum(report);
    }
    let Some(squares) = squares else { return };
    for (j, z) in reports.iter().enumerate() {
        // One sign has no products with others.
        for k in if signs == 1 { j } else { 0 }..j + 1 {
            squares[j * (j + 1) / 2 + k] += page_sum(&lanes!(PAGE, |i| z[i] * reports[k][i]));
        }
    }
}
