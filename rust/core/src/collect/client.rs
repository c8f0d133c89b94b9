//! The person's side. It trusts nothing in a query.

use serde::{Deserialize, Serialize};

use super::{Query, Report};
use crate::error::ensure;
use crate::pass::Workspace;
use crate::random::{Draw, Noise, SecureNoise};
use crate::settings::Plan;
use crate::simd::{Lanes, math};
use crate::{Result, Seed, checkpoint};

/// Lets ten answers at 0.1 fit a budget of 1, although their rounded sum may be a little more.
const ROUNDING: f64 = 1.0 + 1e-13;

/// Answers queries until its budget is spent.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Client {
    budget: f64,
    spent: f64,
    /// The plan of the last query, which the next is likely to share.
    #[serde(skip)]
    plan: Option<Plan>,
}

impl Client {
    /// A client that may spend `budget` in all, and has spent some of it before.
    pub fn new(budget: f64, spent: f64) -> Result<Self> {
        ensure!(budget > 0.0, "budget must be positive, got {budget:?}");
        ensure!(
            spent >= 0.0 && spent / ROUNDING <= budget,
            "spent must be between 0 and the budget {budget:?}, got {spent:?}"
        );
        Ok(Self { budget, spent, plan: None })
    }

    /// The most that all answers may cost together.
    pub fn budget(&self) -> f64 {
        self.budget
    }

    /// The sum of the ε of all answers so far.
    pub fn spent(&self) -> f64 {
        self.spent
    }

    /// Answer with the private gradient of one record: the covariates, then the outcome.
    ///
    /// No value causes an error, since a silence would leak. With a NaN in the record the report
    /// is of a zero gradient. Without a seed the noise is secure.
    pub fn respond(
        &mut self,
        query: &Query,
        record: &[f64],
        seed: Option<&Seed>,
    ) -> Result<Report> {
        let plan = match &mut self.plan {
            Some(plan) if query.fits(plan) => plan,
            slot => {
                let mut plan = query.plan()?;
                // The point of a missing record is no sign, so every point is rounded.
                plan.draws = [plan.mechanism.draws(false), vec![Draw::Coarse]].concat();
                slot.insert(plan)
            }
        };
        let epsilon = query.epsilon.get();
        ensure!(
            (self.spent + epsilon) / ROUNDING <= self.budget,
            "the query costs epsilon={epsilon:?}, which would exceed the budget of {:?}: {:?} is already spent",
            self.budget,
            self.spent
        );
        let (given, width) = (record.len(), plan.width());
        ensure!(given == width, "the record must have {width} value(s), got {given}");
        let (gradient, mut person) = (&plan.parts[0].gradient, Workspace::<1>::new(plan));
        SecureNoise::new(seed, 0)?.fill(&plan.draws, &mut person.draws);
        let lanes = |values: &[f64]| values.iter().map(|&value| Lanes([value])).collect::<Vec<_>>();
        gradient.point(&lanes(&query.theta), &lanes(record), &person.draws, &mut person.point);
        if record.iter().any(|value| value.is_nan()) {
            gradient.neutral(&query.theta, &mut person.point);
        }
        person.privatize(plan, 0);
        self.spent += epsilon;
        // Adding zero drops the sign of a zero.
        let limit = plan.mechanism.limit();
        let values = person.report.iter().map(|value| math::clip(value[0], -limit, limit) + 0.0);
        Ok(Report::new(query.ticket, values.collect()))
    }

    /// A checkpoint of the budget and of what is spent.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        checkpoint::write(checkpoint::Kind::Client, self)
    }

    /// Read a checkpoint.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let Self { budget, spent, .. } = checkpoint::read(checkpoint::Kind::Client, bytes)?;
        Self::new(budget, spent)
    }
}
