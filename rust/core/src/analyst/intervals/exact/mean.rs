//! The exact interval of a mean μ. The bounds are scaled to [0, 1] and, as in the reports, mirrored.
//!
//! If everyone has a value, each report has the mean μ. So the lemma holds at v = μ with p = v, for
//! stakes of either sign. The wealth is a sum over stakes that suit different n.
//!
//! A person with no value answers with the question's θ, so a report has the mean p = a + m·θ, where
//! a = (1 - m)·μ. The candidates are then the pairs (a, m), with one wealth for both ends, which
//! must stay under 1/α. So must each of its terms. With the largest ψ over all p, a term's
//! logarithm is linear in (a, m), so the pairs that are left form a polygon. The interval is the
//! range of a/(1 - m) over its corners.

use crate::analyst::Plan;
use crate::analyst::adaptive::thresholds::Channel;
use crate::analyst::adaptive::{History, Rule};
use crate::model::Bounds;

/// The k-th stake is 2^-k/σ, and has the weight H/(k + H) - H/(k + 1 + H).
const STAKES: u32 = 22;
const HALF_SPENT: f64 = 12.0;
const BISECTIONS: u32 = 52;
/// This much of the weight bets that m is less than claimed, by each of these amounts.
const ON_MISSING: f64 = 0.2;
const SHORTFALLS: [f64; 4] = [0.7, 0.35, 0.15, 0.05];

/// The positive stakes, and their weights.
fn stakes(channel: &Channel) -> impl Iterator<Item = (f64, f64)> {
    (0..STAKES).map(|k| {
        let place = f64::from(k) + HALF_SPENT;
        let stake = 1.0 / (f64::from(1 << k) * channel.variance(0.5).sqrt());
        (channel.affordable(stake), HALF_SPENT / (place * (place + 1.0)))
    })
}

/// The interval if everyone has a value.
fn of_everyone(channel: &Channel, history: &History, alpha: f64) -> [f64; 2] {
    let sum = history.tallies.iter().flat_map(|tally| tally.sums()).sum();
    let mean = channel.decode(sum, history.count());
    let people = history.count() as f64 * channel.batch_size;
    // A stake with the sign of `side` wins if the mean lies on that side of v.
    let wealth = |v: f64, side: f64| -> f64 {
        let log_factor = |stake| people * (stake * (mean - v) - channel.cumulant(stake, v));
        stakes(channel).map(|(stake, weight)| weight * libm::exp(log_factor(side * stake))).sum()
    };
    // The wealth is monotone in v.
    [(1.0, 0.0, 1.0), (-1.0, 1.0, 0.0)].map(|(side, mut given_up, mut kept)| {
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(given_up, kept);
            *(if wealth(middle, side) >= 2.0 / alpha { &mut given_up } else { &mut kept }) = middle;
        }
        given_up
    })
}

/// The reports to one question.
struct Group {
    round: usize,
    people: f64,
    mean: f64,
    theta: f64,
    /// θ less the middle of its round.
    offset: f64,
}

fn groups(
    plan: &Plan,
    bounds: Bounds,
    channel: &Channel,
    rule: &Rule,
    history: &History,
) -> Vec<Group> {
    let (Bounds(low, high), mut groups) = (bounds, Vec::new());
    for (round, tally) in history.tallies.iter().enumerate() {
        let scaled = |theta: f64| ((high - theta) / (high - low)).clamp(0.0, 1.0);
        let thetas: Vec<_> =
            rule.round(plan, round).asks().iter().map(|ask| scaled(ask.theta[0])).collect();
        let middle = thetas.iter().sum::<f64>() / thetas.len() as f64;
        for ((theta, &sum), &steps) in thetas.into_iter().zip(tally.sums()).zip(tally.counts()) {
            if steps > 0 {
                let (people, mean) =
                    (steps as f64 * channel.batch_size, channel.decode(sum, steps));
                groups.push(Group { round, people, mean, theta, offset: theta - middle });
            }
        }
    }
    groups
}

/// Keep the part of a convex polygon where a linear function is not positive.
fn cut(corners: &[[f64; 2]], excess: impl Fn([f64; 2]) -> f64) -> Vec<[f64; 2]> {
    let mut kept = Vec::new();
    for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
        let (here, there) = (excess(from), excess(to));
        if here <= 0.0 {
            kept.push(from);
        }
        if (here <= 0.0) != (there <= 0.0) {
            kept.push([0, 1].map(|j| from[j] + (to[j] - from[j]) * here / (here - there)));
        }
    }
    kept
}

/// The interval if an unknown share of the people has no value.
fn with_missing(channel: &Channel, groups: &[Group], rounds: usize, alpha: f64) -> [f64; 2] {
    let mut corners = vec![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];
    // An account's weight, its groups, and its stake on each with that stake's cumulant.
    let mut bet = |weight: f64, groups: &[Group], stake: &dyn Fn(&Group) -> (f64, f64)| {
        let (mut constant, mut on_a, mut on_m) = (libm::log(weight * alpha), 0.0, 0.0);
        for group in groups {
            let (stake, cumulant) = stake(group);
            constant += group.people * (stake * group.mean - cumulant);
            on_a += group.people * stake;
            on_m += group.people * stake * group.theta;
        }
        corners = cut(&corners, |[a, m]| constant - on_a * a - on_m * m);
    };
    // The probes of a round show m: the reports follow θ by that share.
    for shortfall in SHORTFALLS {
        bet(ON_MISSING / SHORTFALLS.len() as f64, groups, &|group| {
            let stake = channel.affordable(-shortfall * group.offset / channel.variance(0.5));
            (stake, channel.largest_cumulant(stake))
        });
    }
    // The first rounds may have asked far from μ, where m matters most. So accounts open at rounds
    // 0, 1, 3, 7 and so on, and the j-th has the weight 2/(j + 2) - 2/(j + 3).
    for j in 0..=rounds.max(1).ilog2() {
        let later = &groups[groups.partition_point(|group| group.round + 1 < 1 << j)..];
        let opening = (1.0 - ON_MISSING) * 2.0 / f64::from((j + 2) * (j + 3));
        for (stake, weight) in stakes(channel) {
            let cumulant = channel.largest_cumulant(stake);
            for side in [-1.0, 1.0] {
                bet(opening * weight / 2.0, later, &|_| (side * stake, cumulant));
            }
        }
    }
    let means =
        || corners.iter().filter(|[_, m]| *m < 1.0).map(|[a, m]| (a / (1.0 - m)).clamp(0.0, 1.0));
    // If no pair is left, the truth has been given up already. Any interval will do then.
    [means().reduce(f64::min).unwrap_or(0.0), means().reduce(f64::max).unwrap_or(1.0)]
}

pub(super) fn mean(
    plan: &Plan,
    bounds: Bounds,
    rule: &Rule,
    history: &History,
    alpha: f64,
) -> [f64; 2] {
    let channel = Channel::new(plan, &plan.mechanism, 0);
    let ends = if plan.spec.expects_missing {
        let groups = groups(plan, bounds, &channel, rule, history);
        with_missing(&channel, &groups, history.tallies.len(), alpha)
    } else {
        of_everyone(&channel, history, alpha)
    };
    let [first, second] = ends.map(|end| (bounds.1 - end * (bounds.1 - bounds.0)).max(bounds.0));
    [first.min(second), first.max(second)]
}
