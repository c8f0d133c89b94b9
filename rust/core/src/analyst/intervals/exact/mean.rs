//! The exact interval of a mean μ.
//!
//! Scale the bounds to [0, 1]. If everyone has a value, each report has the mean μ, and the lemma
//! holds at v = μ with p = v, for stakes of either sign.
//!
//! A person with no value answers with the question's θ, so the mean is (1 - m)·μ + m·θ, which lies
//! between μ and θ. So the lemma holds with p = max(v, θ) for λ > 0, and p = min(v, θ) for λ < 0.
//! Only a θ that is clearly on one side of μ can win such a bet, so each end bets on the questions
//! on its own side of their round's middle. The first rounds may be far off and lose, so further
//! accounts open at rounds 1, 2, 4 and so on.
//!
//! The wealth is a sum over stakes that suit different n. It is monotone in v, so the ends are
//! found by bisection.

use crate::analyst::Plan;
use crate::analyst::adaptive::thresholds::Channel;
use crate::analyst::adaptive::{History, Rule};
use crate::model::Bounds;

/// The k-th stake is 2^-k/σ, and has the weight H/(k + H) - H/(k + 1 + H).
const STAKES: u32 = 22;
const HALF_SPENT: f64 = 12.0;
const BISECTIONS: u32 = 52;

/// Reports whose mean lies between μ and `theta`. Like the reports, all is mirrored: 0 is the upper
/// bound and 1 the lower.
struct Group {
    people: f64,
    mean: f64,
    /// `None` if nobody is missing.
    theta: Option<f64>,
    /// The sign of the stakes that are put on it, or 0 for both.
    side: f64,
}

/// The rounds from one account's first to the next one's.
struct Stage {
    /// Of the account that opens here. The weights add up to at most 1.
    weight: f64,
    groups: Vec<Group>,
}

fn stages(
    plan: &Plan,
    Bounds(low, high): Bounds,
    channel: &Channel,
    rule: &Rule,
    history: &History,
) -> Vec<Stage> {
    let group = |sum, steps: u64, theta, side| {
        (steps > 0).then(|| Group {
            people: steps as f64 * channel.batch_size,
            mean: channel.decode(sum, steps),
            theta,
            side,
        })
    };
    if !plan.spec.expects_missing {
        let sum = history.tallies.iter().flat_map(|tally| tally.sums()).sum();
        let groups = group(sum, history.count(), None, 0.0).into_iter().collect();
        return vec![Stage { weight: 1.0, groups }];
    }
    let mut stages = Vec::new();
    for (index, tally) in history.tallies.iter().enumerate() {
        if index == 0 || index.is_power_of_two() {
            let place = stages.len() as f64 + 2.0;
            stages.push(Stage { weight: 2.0 / (place * (place + 1.0)), groups: Vec::new() });
        }
        let (round, last) = (rule.round(plan, index), stages.len() - 1);
        let thetas: Vec<_> =
            round.asks().iter().map(|ask| (high - ask.theta[0]) / (high - low)).collect();
        let [least, most] =
            [f64::min, f64::max].map(|pick| thetas.iter().copied().fold(thetas[0], pick));
        for ((theta, &sum), &steps) in thetas.iter().zip(tally.sums()).zip(tally.counts()) {
            let offset = least.midpoint(most) - theta;
            if offset.abs() > (most - least) / 4.0 {
                stages[last].groups.extend(group(
                    sum,
                    steps,
                    Some(theta.clamp(0.0, 1.0)),
                    offset.signum(),
                ));
            }
        }
    }
    stages
}

pub(super) fn mean(
    plan: &Plan,
    bounds: Bounds,
    rule: &Rule,
    history: &History,
    alpha: f64,
) -> [f64; 2] {
    let channel = Channel::new(plan, &plan.mechanism, 0);
    let stages = stages(plan, bounds, &channel, rule, history);
    // A stake with the sign of `side` wins if the mean lies on that side of v.
    let wealth = |v: f64, side: f64| -> f64 {
        let at_stake = |k: u32| {
            let stake = channel.affordable(side / f64::from(1 << k) / channel.variance(0.5).sqrt());
            let log_factor = |group: &Group| {
                let p = group.theta.filter(|theta| side * (theta - v) > 0.0).unwrap_or(v);
                group.people * (stake * (group.mean - p) - channel.cumulant(stake, p))
            };
            let (mut log, mut sum) = (0.0, 0.0);
            for Stage { weight, groups } in stages.iter().rev() {
                log +=
                    groups.iter().filter(|group| group.side != -side).map(log_factor).sum::<f64>();
                sum += weight * libm::exp(log);
            }
            let place = f64::from(k) + HALF_SPENT;
            HALF_SPENT / (place * (place + 1.0)) * sum
        };
        (0..STAKES).map(at_stake).sum()
    };
    let end = |side: f64| {
        let (mut given_up, mut kept) = if side > 0.0 { (0.0, 1.0) } else { (1.0, 0.0) };
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(given_up, kept);
            *(if wealth(middle, side) >= 2.0 / alpha { &mut given_up } else { &mut kept }) = middle;
        }
        bounds.1 - given_up * (bounds.1 - bounds.0)
    };
    let (low, high) = (end(-1.0), end(1.0));
    [low.min(high), low.max(high)]
}
