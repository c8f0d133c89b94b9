//! The exact interval of a quantile q, the least t with F(t) ≥ τ.
//!
//! A person who is asked "is x ≤ t?" gives a report Y with E Y - τ = (1 - m)·(F(t) - τ). With any
//! ties or gaps, that is at most 0 if t < q, and at least 0 if t ≥ q.
//!
//! The upper end bets with λ > 0 on the questions with t < v, and the lower end with λ < 0 on those
//! with t ≥ v. At v = q the lemma holds for each of them, with p = τ. The interval is the hull of
//! the v that each end has not given up.
//!
//! A question's stake is Kelly's for the mean gradient that it was aimed at, scaled down. The wealth
//! is split among *accounts*, each of which bets from some round on, so that the losses of a search
//! do not weigh on the bets after it.

use crate::analyst::adaptive::thresholds::{Answer, Role, Thresholds};

/// The share of Kelly's stake. An aim is only an estimate, and too high a stake loses the more.
const KELLY: f64 = 0.7;
/// An account opens whenever the planned people have grown by this factor.
const OPENING_GROWTH: f64 = 1.1;
/// This much of the weight goes to accounts that open after a search, each of which has
/// `DECAY` times that of the last.
const AFTER_SEARCH: f64 = 0.8;
const DECAY: f64 = 0.92;
/// The rest goes to all accounts, and the k-th gets H/(k + H) - H/(k + 1 + H) of it.
const HALF_SPENT: f64 = 20.0;

struct Account {
    first_round: usize,
    weight: f64,
}

/// They depend on the designs alone, and their weights add up to less than 1.
fn accounts(rule: &Thresholds, rank: usize) -> Vec<Account> {
    let (mut accounts, mut planned, mut due, mut unspent) = (Vec::new(), 0.0, 0.0, AFTER_SEARCH);
    for (first_round, design) in rule.designs.iter().enumerate() {
        planned += design.shares.iter().sum::<u64>() as f64;
        if planned >= due {
            due = OPENING_GROWTH * planned;
            let place = accounts.len() as f64 + HALF_SPENT;
            let mut weight = (1.0 - AFTER_SEARCH) * HALF_SPENT / (place * (place + 1.0));
            if design.probes_of(rank)[0].role != Role::Search {
                weight += (1.0 - DECAY) * unspent;
                unspent *= DECAY;
            }
            accounts.push(Account { first_round, weight });
        }
    }
    accounts
}

/// The interval of the level with this rank. It is not cut to the bounds.
pub(crate) fn quantile(rule: &Thresholds, rank: usize, answers: &[Answer], alpha: f64) -> [f64; 2] {
    let (tau, accounts) = (rule.levels[rank].tau, accounts(rule, rank));
    let log_factor = |answer: &Answer| {
        let channel = rule.channel(rank, answer.uses_bins);
        let stake = channel.affordable(KELLY * answer.aim * answer.information / answer.people);
        answer.people * (stake * answer.gradient - channel.cumulant(stake, tau))
    };
    // As v moves toward `side`, ever more bets count. This finds the threshold past which the
    // wealth stays high.
    let end = |side: f64| {
        let mut bets: Vec<_> = answers.iter().filter(|answer| side * answer.aim > 0.0).collect();
        bets.sort_by(|a, b| (side * a.threshold).total_cmp(&(side * b.threshold)));
        let mut logs: Vec<_> = accounts.iter().map(|account| libm::log(account.weight)).collect();
        let (needed, mut end) = (libm::log(2.0 / alpha), None);
        for tied in bets.chunk_by(|a, b| a.threshold == b.threshold) {
            for bet in tied {
                let (open, gain) =
                    (accounts.partition_point(|a| a.first_round <= bet.round), log_factor(bet));
                logs[..open].iter_mut().for_each(|log| *log += gain);
            }
            end = reaches(&logs, needed).then(|| end.unwrap_or(tied[0].threshold));
        }
        end
    };
    let low = end(-1.0).map_or(f64::NEG_INFINITY, f64::next_up);
    let high = end(1.0).unwrap_or(f64::INFINITY);
    // If the ends have crossed, one has missed already. Any interval will do then.
    [low.min(high), low.max(high)]
}

/// Whether ln Σ exp(logs) ≥ needed. The largest term mostly settles it.
fn reaches(logs: &[f64], needed: f64) -> bool {
    let excess = logs.iter().copied().fold(f64::MIN, f64::max) - needed;
    excess >= 0.0
        || (libm::exp(excess) * logs.len() as f64 >= 1.0
            && logs.iter().map(|log| libm::exp(log - needed)).sum::<f64>() >= 1.0)
}
