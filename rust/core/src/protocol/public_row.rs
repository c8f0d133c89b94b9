//! One person in a round with public covariates.

use super::public::{Public, check_covariates};
use super::tally::Sum;
use super::{Ask, Context, Report, Round, Tally};
use crate::model::{Access, Model};
use crate::support::simd::Lanes;
use crate::support::{Result, ensure, invalid};

/// A person's covariates, checked against a round.
pub(crate) struct PublicRow<'a> {
    round: &'a Round,
    public: &'a Public,
    u: Vec<Lanes<1>>,
}

impl Round {
    /// `None` if the round has no public covariates, and none are given.
    pub fn row(&self, covariates: Option<&[f64]>) -> Result<Option<PublicRow<'_>>> {
        let (model, design) = (&self.models[0], &self.models[0].design);
        let Some(public) = &self.public else {
            ensure!(covariates.is_none(), "x is only for a model with public_covariates=True");
            return Ok(None);
        };
        let given = covariates.or((design.columns == 0).then_some(&[]));
        let given = given
            .ok_or_else(|| invalid!("the covariates are public, so pass this person's as x"))?;
        let (count, columns) = (given.len(), design.columns);
        ensure!(count == columns, "x must have {columns} value(s), got {count}");
        let (row, mut u) = (Lanes::each(given), vec![Lanes::ZERO; public.dim()]);
        check_covariates(&row)?;
        public.features(model, &row, &mut u);
        Ok(Some(PublicRow { round: self, public, u }))
    }
}

impl PublicRow<'_> {
    /// Some of the round's questions as this person's device gets them: about the outcome alone.
    pub fn round(&self, questions: impl Iterator<Item = usize>) -> Result<Round> {
        let (mut models, mut asks) = (Vec::<Model>::new(), Vec::new());
        for ask in questions.map(|question| &self.round.asks()[question]) {
            let model = &self.round.models[0];
            let asked = self.public.thresholds(model, &self.u, &Lanes([ask.theta[0]]));
            let (spec, theta) = self.public.question(model, &asked);
            if models.last().is_none_or(|last| last.spec != spec) {
                models.extend(spec.models(Access::Private)?);
            }
            asks.push(Ask {
                theta: vec![theta],
                level: models.len() - 1,
                keeps_squares: true,
                ..*ask
            });
        }
        Ok(Round::new(models.into(), self.round.mechanism.clone(), asks))
    }

    /// Count this person's answer to a question.
    pub fn add_to<S: Sum>(&self, tally: &mut Tally<S>, question: usize, report: &Report<1>) {
        let Self { round, public, u } = self;
        let asked =
            public.thresholds(&round.models[0], u, &Lanes([round.asks()[question].theta[0]]));
        tally.add_public(question, report, &Context { round, public, u, asked: &asked });
    }
}
