//! Saved state. Each format version is plain data, apart from the live types, and an old one is
//! frozen: it is only read, and then migrated to the newest.

mod client;
mod envelope;
pub(crate) mod v1;
pub(crate) mod v2;

use ciborium::Value;
pub(crate) use envelope::Kind;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize};

use crate::support::{Error, Result, invalid};

/// What a checkpoint holds in the newest version.
pub(crate) trait Saved: Serialize + DeserializeOwned {
    const KIND: Kind;
    type Version1: DeserializeOwned;

    fn migrate(old: Self::Version1) -> Result<Self>;

    fn to_bytes(&self) -> Result<Vec<u8>> {
        envelope::seal(Self::KIND, self)
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match envelope::open(Self::KIND, bytes)? {
            (1, body) => Self::migrate(envelope::decode(body)?),
            (_, body) => envelope::decode(body),
        }
    }

    /// Read what serde wrote of a public type: a checkpoint's bytes or, from version 0.1 of the
    /// crate, the fields of format version 1.
    fn from_serde<'de, D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        let value = Value::deserialize(input)?;
        let saved = match &value {
            Value::Bytes(bytes) => Self::from_bytes(bytes),
            Value::Array(_) => value
                .deserialized()
                .map_err(damaged)
                .and_then(|bytes: Vec<u8>| Self::from_bytes(&bytes)),
            _ => value.deserialized().map_err(damaged).and_then(Self::migrate),
        };
        saved.map_err(D::Error::custom)
    }
}

pub(crate) fn damaged(reason: impl std::fmt::Display) -> Error {
    invalid!("the checkpoint is damaged: {reason}")
}

/// The error for a state that no run can have reached.
fn misfit() -> Error {
    damaged("its state does not fit its settings")
}
