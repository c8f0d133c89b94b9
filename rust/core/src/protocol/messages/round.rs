//! A round as it is published: the same for everyone, under a random id.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Ticket, json};
use crate::model::{Access, Bounds, Mean, Model, ModelSpec, Quantile};
use crate::protocol::public::Public;
use crate::protocol::{Ask, Clipping, Epsilon, Mechanism, MechanismSpec, Round};
use crate::support::{Result, ensure, invalid, limits};

/// The largest share of a question, so that any language can add the shares exactly.
const LARGEST_SHARE: u64 = 1 << 32;

/// Public questions, of which each device answers one at random.
#[derive(Clone, Debug)]
pub struct PublicRound {
    pub(super) form: Arc<RoundForm>,
    pub(super) round: Arc<Round>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RoundForm {
    version: u32,
    round: Ticket,
    model: ModelSpec,
    #[serde(with = "json::epsilon")]
    epsilon: Epsilon,
    mechanism: MechanismSpec,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    clipping: Option<Clipping>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    public: Option<Public>,
    questions: Vec<QuestionForm>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct QuestionForm {
    share: u64,
    theta: Vec<f64>,
    /// In place of a quantile's own levels.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tau: Option<Vec<f64>>,
    /// In place of a mean's own bounds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    bounds: Option<Bounds>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    squares: Option<bool>,
}

impl PublicRound {
    pub(crate) fn publish(id: Ticket, round: &Round) -> Result<Self> {
        let largest = round.asks().iter().map(|ask| ask.share).max().unwrap_or(1);
        let varies = round.models.len() > 1 && !round.mechanism.is_bins();
        let question = |ask: &Ask| {
            let (tau, bounds) = match &round.models[ask.level].spec {
                ModelSpec::Quantile(level) if varies => (Some(level.tau.clone()), None),
                ModelSpec::Mean(mean) if varies => (None, Some(mean.bounds)),
                _ => (None, None),
            };
            let share = ask.share.div_ceil(largest.div_ceil(LARGEST_SHARE));
            let squares = (!ask.keeps_squares).then_some(false);
            QuestionForm { share, theta: ask.theta.clone(), tau, bounds, squares }
        };
        Self::checked(RoundForm {
            version: 2,
            round: id,
            model: Model::joint_spec(&round.models),
            epsilon: round.mechanism.epsilon(),
            mechanism: round.mechanism.name(),
            clipping: round.clipping.clone(),
            public: round.public.as_deref().cloned(),
            questions: round.asks().iter().map(question).collect(),
        })
    }

    pub(super) fn checked(form: RoundForm) -> Result<Self> {
        json::check_version("round", form.version)?;
        let round = form.round().map_err(|error| invalid!("malformed round: {error}"))?;
        Ok(Self { form: Arc::new(form), round: Arc::new(round) })
    }

    /// What its reports and tallies name it by.
    pub fn id(&self) -> Ticket {
        self.form.round
    }

    /// What is asked about.
    pub fn model(&self) -> &ModelSpec {
        &self.form.model
    }

    /// What an answer costs.
    pub fn epsilon(&self) -> Epsilon {
        self.form.epsilon
    }

    /// The mechanism to answer with.
    pub fn mechanism(&self) -> MechanismSpec {
        self.form.mechanism
    }

    /// The number of questions.
    pub fn questions(&self) -> usize {
        self.form.questions.len()
    }

    /// The questions, if a device may answer them.
    pub(crate) fn for_device(&self) -> Result<&Round> {
        ensure!(
            !self.has_public_covariates(),
            "a device never sees a round with public covariates: give it round.at(x)"
        );
        Ok(&self.round)
    }

    /// Whether it is a regression's whose covariates the analyst knows.
    pub fn has_public_covariates(&self) -> bool {
        self.round.public.is_some()
    }

    /// The round for the device of a person with these public covariates. It asks about one
    /// variable, and holds no covariate.
    pub fn at(&self, covariates: &[f64]) -> Result<Self> {
        match self.round.row(Some(covariates))? {
            Some(row) => Self::publish(self.id(), &row.round(0..self.questions())?),
            None => Ok(self.clone()),
        }
    }

    /// The message to publish.
    pub fn to_json(&self) -> String {
        json::write(&*self.form)
    }

    /// Read and check a message.
    pub fn from_json(text: &str) -> Result<Self> {
        Self::checked(json::read_strictly("round", text, limits::ROUND_BYTES)?)
    }
}

impl PartialEq for PublicRound {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.form, &other.form) || self.form == other.form
    }
}

impl RoundForm {
    fn round(&self) -> Result<Round> {
        ensure!(self.version == 2, "there are no rounds in version {}", self.version);
        let (count, most) = (self.questions.len() as u64, limits::QUESTIONS as u64);
        limits::check_count("the number of questions", count, 1, most)?;
        let (mut models, mechanism) = match &self.public {
            None => {
                let models = checked_models(&self.model, self.clipping.as_ref())?;
                let mechanism = checked_mechanism(self.mechanism, self.epsilon, &models)?;
                (models, mechanism)
            }
            Some(_) => {
                let models = self.model.models(Access::Public)?;
                ensure!(
                    self.clipping.is_none()
                        && !matches!(self.mechanism, MechanismSpec::Auto | MechanismSpec::Bins),
                    "with public covariates it must name a mechanism for one value, and no clipping"
                );
                (models, Mechanism::resolve(self.mechanism, self.epsilon, 1)?)
            }
        };
        let (levels, mut asks) = (models.len(), Vec::new());
        for question in &self.questions {
            limits::check_count("a question's share", question.share, 1, LARGEST_SHARE)?;
            let (level, levels) = match question.own_model(&self.model)? {
                None => (0, levels),
                Some(own) if mechanism.is_bins() => {
                    ensure!(own == self.model, "under 'bins' a question's tau is the model's");
                    (0, levels)
                }
                Some(own) => {
                    let (first, own) = (models.len(), checked_models(&own, None)?);
                    models.extend(own);
                    (first, models.len() - first)
                }
            };
            ensure!(
                levels == 1 || mechanism.is_bins(),
                "a question must ask for one level of tau, got {levels}"
            );
            let (theta, keeps_squares) = (question.theta.clone(), question.squares.unwrap_or(true));
            let ask = Ask { share: question.share, theta, level, keeps_squares };
            ask.check(&mechanism)?;
            asks.push(ask);
        }
        self.public.iter().try_for_each(|public| public.check(&models[0], &asks))?;
        let round = Round::new(models.into(), Arc::new(mechanism), asks);
        Ok(round
            .with_clipping(self.clipping.clone())
            .with_public(self.public.clone().map(Arc::new)))
    }
}

impl QuestionForm {
    /// The round's model as this question changes it, if it does.
    fn own_model(&self, model: &ModelSpec) -> Result<Option<ModelSpec>> {
        Ok(match (model, self.tau.clone(), self.bounds) {
            (_, None, None) => None,
            (ModelSpec::Quantile(model), Some(tau), None) => {
                Some(ModelSpec::Quantile(Quantile { tau, ..*model }))
            }
            (ModelSpec::Mean(_), None, Some(bounds)) => Some(ModelSpec::Mean(Mean { bounds })),
            _ => return Err(invalid!("only a quantile's question has tau, and a mean's bounds")),
        })
    }
}

/// The models that a message asks about, if a client can compute their gradients.
pub(super) fn checked_models(spec: &ModelSpec, clipping: Option<&Clipping>) -> Result<Vec<Model>> {
    ensure!(!matches!(spec, ModelSpec::Custom(_)), "a query cannot carry a custom model");
    let models = spec.models(Access::Private)?;
    if spec.covariates().is_some() {
        spec.parameter_names()?;
    }
    if let Some(clipping) = clipping {
        ensure!(spec.covariates().is_some(), "only a regression has a clipping");
        clipping.check(&models[0])?;
    }
    Ok(models)
}

/// The mechanism that a message names. Its constants come from ε alone.
pub(super) fn checked_mechanism(
    name: MechanismSpec,
    epsilon: Epsilon,
    models: &[Model],
) -> Result<Mechanism> {
    ensure!(name != MechanismSpec::Auto, "a query must name its mechanism, got 'auto'");
    if name != MechanismSpec::Bins {
        return Mechanism::resolve(name, epsilon, models[0].dim());
    }
    ensure!(
        matches!(models[0].spec, ModelSpec::Quantile(_)) && models.is_sorted_by_key(Model::tau),
        "mechanism 'bins' needs a quantile whose levels ascend"
    );
    Mechanism::resolve(name, epsilon, models.len())
}
