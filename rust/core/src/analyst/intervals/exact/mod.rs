//! Intervals that are proved to cover, at every n and at all looks at once.
//!
//! # Setting
//!
//! People's values are independent draws from one law. Each person has no value with some unknown
//! probability m < 1, whatever that value would have been. Which question a person gets, and when
//! their report is counted, do not depend on their value or their noise. Take the reports in the
//! order in which they are counted. A report's question, and every stake and weight below, were
//! fixed when its round was designed, from reports that had been counted before.
//!
//! # Lemma
//!
//! Let Y be an unbiased report of an answer in [0, 1], and ψ the [`Channel`]'s cumulant. If λ > 0
//! and E Y ≤ p, or λ < 0 and E Y ≥ p, then E exp(λ·(Y - p) - ψ(λ, p)) ≤ 1. For the bound
//! λ·p + ψ(λ, p) on ln E exp(λ·Y) rises with p in the first case, and falls in the second.
//!
//! So the product of such factors over any reports that were picked before they were seen is a
//! supermartingale that starts at 1. So is the *wealth*, a sum of such products with weights that
//! add up to at most 1. By Ville's inequality it ever reaches 2/α with probability at most α/2.
//!
//! The factors of one question multiply to exp(n·(λ·(Ȳ - p) - ψ)), which needs only its tally. So
//! every look, with any tallies partial or late, is one moment of that same process. With
//! mini-batches the moments are the ends of batches.
//!
//! Each end of an interval has such a wealth, as a function of a candidate v, and gives up only the
//! v whose wealth has reached 2/α. The two files show that at the true v it is a wealth in the sense
//! above. So the truth is ever given up with probability at most α.
//!
//! The method is testing by betting, as in Waudby-Smith, Wu and Ramdas (2023) for a private mean.
//!
//! [`Channel`]: crate::analyst::adaptive::thresholds::Channel

mod mean;
mod quantile;

pub(crate) use quantile::quantile;

use crate::analyst::adaptive::{Collection, Rule};
use crate::analyst::{Chain, Findings, Plan};
use crate::model::ModelSpec;
use crate::support::{Progress, Result, ensure, invalid};

/// Refuse a plan that has no exact interval.
pub(super) fn check(plan: &Plan) -> Result<()> {
    ensure!(
        matches!(plan.spec.model, ModelSpec::Quantile(_) | ModelSpec::Mean(_)),
        "method 'exact' is for Quantile and Mean alone: for an interval that holds at all looks \
         as n grows, use anytime=True"
    );
    ensure!(
        plan.spec.step.is_none(),
        "method 'exact' needs step='auto', which keeps the answers to each question: under \
         PolynomialStep use 'block_bootstrap', 'batch_means' or 'self_normalized'"
    );
    Ok(())
}

/// Each parameter's interval, which ever misses with probability at most `alpha`.
pub(super) fn ends(findings: Findings, alpha: f64, progress: &Progress) -> Result<Vec<[f64; 2]>> {
    let lacks_rounds = || {
        invalid!(
            "method 'exact' needs every round of the run, which ldpsgd 0.1 did not save: use \
             another method, or start a new collection"
        )
    };
    let [Chain::Adaptive(Collection { rule, history, .. })] = findings.chains else {
        return Err(lacks_rounds());
    };
    match (&**rule, &findings.plan.spec.model) {
        (Rule::Thresholds(rule), _) => {
            let mut ends = vec![[0.0; 2]; rule.places.len()];
            for (rank, &place) in rule.places.iter().enumerate() {
                progress.check()?;
                ends[place] = quantile(rule, rank, &rule.answers(rank, history), alpha);
            }
            Ok(ends)
        }
        (rule, ModelSpec::Mean(model)) if history.forgotten == 0 => {
            Ok(vec![mean::mean(findings.plan, model.bounds, rule, history, alpha)])
        }
        _ => Err(lacks_rounds()),
    }
}
