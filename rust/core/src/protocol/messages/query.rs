//! One question for one person, under a ticket.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::round::{checked_mechanism, checked_models};
use super::{Ticket, json};
use crate::model::{Model, ModelKind, ModelSpec};
use crate::protocol::{Ask, Clipping, Epsilon, MechanismKind, MechanismSpec, Question, Round};
use crate::support::{Error, Result, ensure, invalid, limits};

/// What a server asks of one person. All of it is public.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "QueryForm", into = "QueryForm")]
pub struct Query {
    /// To be sent back with the report.
    pub ticket: Ticket,
    /// The model, with one level if it is a quantile, unless the mechanism is `bins`.
    pub model: ModelKind,
    /// What an answer costs.
    pub epsilon: Epsilon,
    /// The mechanism to answer with. The client sets it up from `epsilon` itself.
    pub mechanism: MechanismKind,
    /// Where the gradient is wanted, in the data's units.
    pub theta: Vec<f64>,
    /// What the public fields cannot say. Any of them makes it a message of version 2.
    newer_model: Option<ModelSpec>,
    newer_mechanism: Option<MechanismSpec>,
    clipping: Option<Clipping>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct QueryForm {
    version: u32,
    ticket: Ticket,
    model: ModelSpec,
    #[serde(with = "json::epsilon")]
    epsilon: Epsilon,
    mechanism: MechanismSpec,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    clipping: Option<Clipping>,
    theta: Vec<f64>,
}

impl Query {
    pub(crate) fn new(ticket: Ticket, question: &Question) -> Self {
        Self::unchecked(QueryForm {
            version: 0,
            ticket,
            model: Model::joint_spec(question.models),
            epsilon: question.mechanism.epsilon(),
            mechanism: question.mechanism.name(),
            clipping: question.clipping.cloned(),
            theta: question.theta.to_vec(),
        })
    }

    fn unchecked(form: QueryForm) -> Self {
        let QueryForm { ticket, model: spec, epsilon, mechanism: name, clipping, theta, .. } = form;
        let (model, mechanism) = (ModelKind::nearest(&spec), MechanismKind::nearest(name));
        let newer_model = matches!(model, ModelKind::Custom(_)).then_some(spec);
        let newer_mechanism = (name != mechanism.into()).then_some(name);
        Self { ticket, model, epsilon, mechanism, theta, newer_model, newer_mechanism, clipping }
    }

    /// The model, also if it is newer than the field `model` can say.
    pub fn model_spec(&self) -> ModelSpec {
        self.newer_model.clone().unwrap_or_else(|| self.model.clone().into())
    }

    /// The mechanism, also if it is newer than the field `mechanism` can say.
    pub fn mechanism_spec(&self) -> MechanismSpec {
        self.newer_mechanism.unwrap_or(self.mechanism.into())
    }

    fn version(&self) -> u32 {
        let is_newer =
            self.newer_model.is_some() || self.newer_mechanism.is_some() || self.clipping.is_some();
        if is_newer { 2 } else { 1 }
    }

    /// Its one question, if a client can answer it.
    pub(crate) fn round(&self) -> Result<Round> {
        let models = checked_models(&self.model_spec(), self.clipping.as_ref())?;
        let mechanism = checked_mechanism(self.mechanism_spec(), self.epsilon, &models)?;
        ensure!(
            models.len() == 1 || mechanism.is_bins(),
            "a query must ask for one level of tau, got {}",
            models.len()
        );
        let ask = Ask { share: 1, theta: self.theta.clone(), level: 0, keeps_squares: false };
        ask.check(&mechanism)?;
        let round = Round::new(models.into(), Arc::new(mechanism), vec![ask]);
        Ok(round.with_clipping(self.clipping.clone()))
    }

    /// The message to send.
    pub fn to_json(&self) -> String {
        json::write(self)
    }

    /// Read and check a message.
    pub fn from_json(text: &str) -> Result<Self> {
        json::read_strictly::<QueryForm>("query", text, limits::MESSAGE_BYTES)?.try_into()
    }
}

impl From<Query> for QueryForm {
    fn from(query: Query) -> Self {
        let (version, mechanism) = (query.version(), query.mechanism_spec());
        let Query { ticket, epsilon, clipping, theta, .. } = query;
        let model = query.newer_model.unwrap_or_else(|| query.model.into());
        Self { version, ticket, model, epsilon, mechanism, clipping, theta }
    }
}

impl TryFrom<QueryForm> for Query {
    type Error = Error;

    fn try_from(form: QueryForm) -> Result<Self> {
        json::check_version("query", form.version)?;
        let (version, query) = (form.version, Self::unchecked(form));
        query.round().map_err(|error| invalid!("malformed query: {error}"))?;
        ensure!(
            version >= query.version(),
            "malformed query: version 1 has no clipping, and no such model or mechanism"
        );
        Ok(query)
    }
}
