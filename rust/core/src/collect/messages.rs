//! The two JSON messages. docs/protocol.md describes them.

use std::fmt;

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::{ensure, invalid};
use crate::model::Model;
use crate::settings::Plan;
use crate::{Epsilon, MechanismKind, Result, Settings, limits};

const VERSION: u32 = 1;
const NESTING: usize = 8;

/// Ties a report to its query: a serial number, then a secret that makes it hard to guess.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket {
    pub(super) serial: u64,
    pub(super) secret: u64,
}

impl fmt::Display for Ticket {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:016x}{:016x}", self.serial, self.secret)
    }
}

impl Serialize for Ticket {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Ticket {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let is_hex =
            text.len() == 32 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
        match u128::from_str_radix(&text, 16) {
            Ok(number) if is_hex => {
                Ok(Self { serial: (number >> 64) as u64, secret: number as u64 })
            }
            _ => Err(D::Error::custom("ticket must be 32 lowercase hexadecimal digits")),
        }
    }
}

/// What a server asks of one person. All of it is public.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Query {
    version: u32,
    /// To be sent back with the report.
    pub ticket: Ticket,
    /// The model, with one level if it is a quantile.
    pub model: Model,
    /// What an answer costs.
    #[serde(with = "budget")]
    pub epsilon: Epsilon,
    /// The mechanism to answer with. The client sets it up from `epsilon` itself.
    pub mechanism: MechanismKind,
    /// Where the gradient is wanted, in the data's units.
    pub theta: Vec<f64>,
}

/// One person's private answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Report {
    version: u32,
    /// The query's ticket.
    pub ticket: Ticket,
    /// The mechanism's output: integers, unless ε is infinite.
    #[serde(serialize_with = "whole_numbers")]
    pub values: Vec<f64>,
}

impl Query {
    pub(super) fn new(ticket: Ticket, plan: &Plan, part: usize, theta: Vec<f64>) -> Self {
        let (model, epsilon) = (plan.settings.model.part(part), plan.settings.epsilon);
        Self { version: VERSION, ticket, model, epsilon, mechanism: plan.mechanism.kind(), theta }
    }

    /// What a client must do to answer, if the query is one that it can answer.
    pub(super) fn plan(&self) -> Result<Plan> {
        ensure!(!matches!(self.model, Model::Custom(_)), "a query cannot carry a custom model");
        ensure!(
            self.mechanism != MechanismKind::Auto,
            "a query must name its mechanism, got 'auto'"
        );
        let settings = Settings::new(self.model.clone(), self.epsilon.get())?;
        let plan = Plan::try_from(Settings { mechanism: self.mechanism, ..settings })?;
        ensure!(
            plan.parts.len() == 1,
            "a query must ask for one level of tau, got {}",
            plan.parts.len()
        );
        let (given, dim) = (self.theta.len(), plan.dim());
        ensure!(given == dim, "theta must have {dim} value(s), got {given}");
        Ok(plan)
    }

    /// Whether `plan` is what [`Self::plan`] would give.
    pub(super) fn fits(&self, plan: &Plan) -> bool {
        let Settings { model, epsilon, mechanism, .. } = &plan.settings;
        (model, *epsilon, *mechanism, plan.dim())
            == (&self.model, self.epsilon, self.mechanism, self.theta.len())
    }

    /// The message to send.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    /// Read and check a message.
    pub fn from_json(text: &str) -> Result<Self> {
        let query = parse("query", text, |query: &Self| query.version)?;
        query.plan().map_err(|error| invalid!("malformed query: {error}"))?;
        Ok(query)
    }
}

impl Report {
    pub(super) fn new(ticket: Ticket, values: Vec<f64>) -> Self {
        Self { version: VERSION, ticket, values }
    }

    /// The message to send.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    /// Read a message. Only the server can tell whether its values are possible.
    pub fn from_json(text: &str) -> Result<Self> {
        let report = parse("report", text, |report: &Self| report.version)?;
        let count = report.values.len() as u64;
        limits::check_count(
            "malformed report: the number of values",
            count,
            1,
            limits::PARAMETERS as u64,
        )?;
        Ok(report)
    }
}

fn parse<T: DeserializeOwned>(name: &str, text: &str, version_of: impl Fn(&T) -> u32) -> Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let (size, limit) = (text.len(), limits::MESSAGE_BYTES);
    ensure!(size <= limit, "a {name} must have at most {limit} bytes, got {size}");
    ensure!(nesting(text) <= NESTING, "a {name} must be nested at most {NESTING} deep");
    ensure!(text.trim_start().starts_with('{'), "malformed {name}: it must be a JSON object");
    let message = serde_json::from_str(text);
    // Another version may have other fields, so the version is the better explanation.
    let version = match &message {
        Ok(message) => version_of(message),
        Err(_) => serde_json::from_str(text).map_or(VERSION, |found: Versioned| found.version),
    };
    ensure!(
        version == VERSION,
        "the {name} has format version {version}, and only {VERSION} is known: upgrade ldpsgd"
    );
    message.map_err(|error| invalid!("malformed {name}: {:.300}", error.to_string()))
}

/// The deepest nesting of brackets outside strings.
fn nesting(text: &str) -> usize {
    let (mut depth, mut deepest, mut in_string, mut bytes) = (0usize, 0, false, text.bytes());
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => drop(bytes.next()),
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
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

/// JSON has no infinity, so that budget is the string "inf".
mod budget {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use serde_json::Value;

    use crate::Epsilon;

    pub fn serialize<S: Serializer>(epsilon: &Epsilon, serializer: S) -> Result<S::Ok, S::Error> {
        match epsilon.get() {
            f64::INFINITY => serializer.serialize_str("inf"),
            finite => serializer.serialize_f64(finite),
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Epsilon, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let number = if value == "inf" { Some(f64::INFINITY) } else { value.as_f64() };
        let number = number.ok_or_else(|| Error::custom("epsilon must be a number or \"inf\""))?;
        number.try_into().map_err(Error::custom)
    }
}
