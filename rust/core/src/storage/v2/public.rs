//! The stored state of the rule for public covariates.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::analyst::Plan;
use crate::analyst::adaptive::public::{self as live, PublicRule};
use crate::protocol::Ask;
use crate::protocol::public::Public;
use crate::support::limits;

#[derive(Serialize, Deserialize)]
pub(super) struct Designs(Vec<Design>);

#[derive(Serialize, Deserialize)]
struct Design {
    public: Public,
    /// The share and the offset of each question, and whether it keeps squares.
    questions: Vec<(u64, f64, bool)>,
}

impl Designs {
    pub fn of(rule: &PublicRule) -> Self {
        let design = |design: &Arc<live::Design>| Design {
            public: Public::clone(&design.public),
            questions: design
                .asks
                .iter()
                .map(|ask| (ask.share, ask.theta[0], ask.keeps_squares))
                .collect(),
        };
        Self(rule.designs.iter().map(design).collect())
    }

    /// `None` unless it can be the rule's state for this plan, with this many rounds.
    pub fn restore(self, plan: &Plan, rounds: usize) -> Option<PublicRule> {
        let ask = |(share, offset, keeps_squares): (u64, f64, bool)| {
            let fits = (1..=limits::PEOPLE).contains(&share) && offset.is_finite();
            fits.then(|| Ask { share, theta: vec![offset], level: 0, keeps_squares })
        };
        let design = |Design { public, questions }| {
            let asks: Vec<_> = questions.into_iter().map(ask).collect::<Option<_>>()?;
            let fits = (1..=limits::QUESTIONS).contains(&asks.len());
            public.check(&plan.models[0], &asks).ok().filter(|()| fits)?;
            Some(Arc::new(live::Design { public: Arc::new(public), asks }))
        };
        let designs: Vec<_> = self.0.into_iter().map(design).collect::<Option<_>>()?;
        (designs.len() == rounds).then_some(PublicRule { designs })
    }
}
