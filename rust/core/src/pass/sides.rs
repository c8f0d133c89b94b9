//! A page of people under the paper's rule, for a quantile.
//!
//! Each step has its own θ, but a report depends on θ only through the side of the prediction on
//! which the outcome falls. So both possible reports are made in lanes, and the serial loop just
//! picks one. The other is never used.

use std::ops::Range;

use super::workspace::{Workspace, pick};
use crate::settings::Plan;
use crate::simd::{Lanes, PAGE, math};
use crate::step::Averager;

/// `spare` has room for one page of reports.
#[inline(always)]
pub(super) fn take(
    path: &mut Averager<1>,
    plan: &Plan,
    page: &mut Workspace<PAGE>,
    spare: &mut Vec<Lanes<PAGE>>,
    person: &mut Workspace<1>,
    people: Range<usize>,
) {
    let (gradient, rule) = (&plan.parts[0].gradient, plan.settings.step.unwrap_or_default());
    let scores = gradient.score.bounds();
    for score in [scores.0, scores.1] {
        std::mem::swap(spare, &mut page.report);
        gradient.point_of(&Lanes::splat(score), &page.record, &mut page.point);
        page.privatize(plan, 0);
        plan.parts[0].frame.decode(&page.theta, &mut page.report);
    }
    let (outcomes, sides) =
        (gradient.outcome(&page.record, &page.draws), [&spare[..], &page.report[..]]);
    if gradient.is_sign() {
        let ([above, below], mut lane) = (sides.map(|side| &side[0]), people.start);
        return path.walk(
            &rule,
            people.len() as u64,
            #[inline(always)]
            |Lanes([mut theta]), sizes, iterates| {
                for (size, next) in sizes.iter().zip(iterates) {
                    let is_below = outcomes[lane] <= theta;
                    theta -= size * math::select(is_below, below[lane], above[lane]);
                    (next[0], lane) = (theta, lane + 1);
                }
            },
        );
    }
    for lane in people {
        pick(&page.record[..gradient.design.columns], lane, &mut person.record);
        let side = sides
            [usize::from(outcomes[lane] <= gradient.prediction(&path.theta, &person.record)[0])];
        path.step(
            &rule,
            #[inline(always)]
            |j| Lanes([side[j][lane]]),
        );
    }
}
