//! A person's device. It trusts nothing in a query or a round.

use rand::RngExt;

use super::{Respondents, SecureNoise};
use crate::protocol::messages::{Answer, PublicRound, Query};
use crate::protocol::{Question, Report};
use crate::support::random::{Noise, Purpose, entropy};
use crate::support::simd::{Lanes, math};
use crate::support::{Result, Seed, ensure};

/// Lets ten answers at 0.1 fit a budget of 1, although their rounded sum may be a little more.
const ROUNDING: f64 = 1.0 + 1e-13;

/// Answers queries and rounds until its budget is spent.
#[derive(Clone, Debug)]
pub struct Client {
    budget: f64,
    spent: f64,
}

impl Client {
    /// A client that may spend `budget` in all, and has spent some of it before.
    pub fn new(budget: f64, spent: f64) -> Result<Self> {
        ensure!(budget > 0.0, "budget must be positive, got {budget:?}");
        ensure!(
            spent >= 0.0 && spent / ROUNDING <= budget,
            "spent must be between 0 and the budget {budget:?}, got {spent:?}"
        );
        Ok(Self { budget, spent })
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
    ) -> Result<Answer> {
        let values = self.answer(query.round()?.question(0), record, seed)?;
        Ok(Answer::to_ticket(query.ticket, values))
    }

    /// Answer one of a round's questions, as [`Self::respond`] answers a query. The choice of the
    /// question is random, and does not depend on the record.
    pub fn respond_to_round(
        &mut self,
        round: &PublicRound,
        record: &[f64],
        seed: Option<&Seed>,
    ) -> Result<Answer> {
        let questions = round.for_device()?;
        // What is drawn here is sent in the clear, so it shares no generator with the noise.
        let key =
            seed.map_or_else(|| entropy().map(Seed), |seed| Ok(seed.child(Purpose::Choice, 0)));
        let mut public = key?.rng();
        let (question, _) = questions.at_place(public.random_range(0..questions.size()));
        let values = self.answer(questions.question(question), record, seed)?;
        Ok(Answer::to_round(round.id(), question, public.random(), values))
    }

    fn answer(
        &mut self,
        question: Question,
        record: &[f64],
        seed: Option<&Seed>,
    ) -> Result<Vec<f64>> {
        let (mechanism, epsilon) = (question.mechanism, question.mechanism.epsilon().get());
        ensure!(
            (self.spent + epsilon) / ROUNDING <= self.budget,
            "the query costs epsilon={epsilon:?}, which would exceed the budget of {:?}: {:?} is already spent",
            self.budget,
            self.spent
        );
        let (given, width) = (record.len(), question.models[0].width());
        ensure!(given == width, "the record must have {width} value(s), got {given}");

        let (draws, theta) = (question.draws(), Lanes::each(question.theta));
        let mut person = Respondents::<1>::new(width, draws.len(), mechanism.dim());
        person.record = Lanes::each(record);
        SecureNoise::new(seed, 0)?.fill(&draws, &mut person.draws);
        person.find_points(&question, &theta);
        if record.iter().any(|value| value.is_nan()) {
            person.stand_in(&question, &theta);
        }
        let mut report = Report::blank(mechanism.dim());
        mechanism.report(&person.point, &person.draws, &mut report);
        self.spent += epsilon;

        // Adding zero drops the sign of a zero.
        let limit = mechanism.limit();
        Ok(report.iter().map(|value| math::clip(value[0], -limit, limit) + 0.0).collect())
    }
}
