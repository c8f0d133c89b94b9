//! Names that are hard to guess.

use std::fmt;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::support::Result;
use crate::support::random::entropy;

/// Ties a report to its query: a serial number, then a secret that makes it hard to guess. Rounds,
/// their reports and the parts of a tally have names of the same form, in which all is random.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket {
    pub(crate) serial: u64,
    pub(crate) secret: u64,
}

impl Ticket {
    pub(crate) fn random() -> Result<Self> {
        Ok(u128::from_le_bytes(entropy()?).into())
    }
}

impl From<u128> for Ticket {
    fn from(number: u128) -> Self {
        Self { serial: (number >> 64) as u64, secret: number as u64 }
    }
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
            Ok(number) if is_hex => Ok(number.into()),
            _ => Err(D::Error::custom("a ticket or an id must be 32 lowercase hexadecimal digits")),
        }
    }
}
