//! A report on its way to the analyst.

use serde::{Deserialize, Serialize, Serializer};

use super::{Ticket, json};
use crate::support::{Error, Result, invalid, limits};

/// One person's private answer, to a query or to a question of a round.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "AnswerForm", into = "AnswerForm")]
pub struct Answer {
    /// The query's ticket. In a round the device makes one up, so that a repeat can be told.
    pub ticket: Ticket,
    /// The mechanism's output: integers, unless ε is infinite.
    pub values: Vec<f64>,
    place: Option<(Ticket, usize)>,
}

/// Version 1 has a ticket. Version 2 has a round, a question and an id.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct AnswerForm {
    version: u32,
    #[serde(default, deserialize_with = "json::not_null", skip_serializing_if = "Option::is_none")]
    ticket: Option<Ticket>,
    #[serde(default, deserialize_with = "json::not_null", skip_serializing_if = "Option::is_none")]
    round: Option<Ticket>,
    #[serde(default, deserialize_with = "json::not_null", skip_serializing_if = "Option::is_none")]
    question: Option<usize>,
    #[serde(default, deserialize_with = "json::not_null", skip_serializing_if = "Option::is_none")]
    id: Option<Ticket>,
    #[serde(serialize_with = "whole_numbers")]
    values: Vec<f64>,
}

impl Answer {
    pub(crate) fn to_ticket(ticket: Ticket, values: Vec<f64>) -> Self {
        Self { ticket, values, place: None }
    }

    pub(crate) fn to_round(round: Ticket, question: usize, id: u128, values: Vec<f64>) -> Self {
        Self { ticket: id.into(), values, place: Some((round, question)) }
    }

    /// If it answers a round: the round's id, and the number of the question.
    pub fn place(&self) -> Option<(Ticket, usize)> {
        self.place
    }

    /// The message to send.
    pub fn to_json(&self) -> String {
        json::write(self)
    }

    /// Read a message. Only the server can tell whether its values are possible.
    pub fn from_json(text: &str) -> Result<Self> {
        json::read::<AnswerForm>("report", text, limits::MESSAGE_BYTES)?.try_into()
    }
}

impl From<Answer> for AnswerForm {
    fn from(Answer { ticket, values, place }: Answer) -> Self {
        let (round, question) = place.unzip();
        let (version, ticket, id) =
            if place.is_some() { (2, None, Some(ticket)) } else { (1, Some(ticket), None) };
        Self { version, ticket, round, question, id, values }
    }
}

impl TryFrom<AnswerForm> for Answer {
    type Error = Error;

    fn try_from(form: AnswerForm) -> Result<Self> {
        json::check_version("report", form.version)?;
        let (count, most) = (form.values.len() as u64, limits::PARAMETERS as u64);
        limits::check_count("malformed report: the number of values", count, 1, most)?;
        let values = form.values;
        match (form.version, form.ticket, form.round, form.question, form.id) {
            (1, Some(ticket), None, None, None) => Ok(Self::to_ticket(ticket, values)),
            (2, None, Some(round), Some(question), Some(ticket)) => {
                Ok(Self { ticket, values, place: Some((round, question)) })
            }
            (1, None, ..) => Err(invalid!("malformed report: missing field `ticket`")),
            (1, ..) => Err(invalid!("malformed report: version 1 has only a ticket and values")),
            _ => Err(invalid!(
                "malformed report: version 2 has a round, a question, an id and values, and no ticket"
            )),
        }
    }
}

/// Whole numbers are written without a fraction, and zero without a sign, which could leak.
fn whole_numbers<S: Serializer>(
    values: &[f64],
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    serializer.collect_seq(values.iter().map(|&value| match value as i64 {
        whole if whole as f64 == value => serde_json::Value::from(whole),
        _ => value.into(),
    }))
}
