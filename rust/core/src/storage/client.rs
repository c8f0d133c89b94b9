//! A client's checkpoint, which is the same in every version.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Kind, Saved};
use crate::person::Client;
use crate::support::Result;

#[derive(Serialize, Deserialize)]
struct Budget {
    budget: f64,
    spent: f64,
}

impl Saved for Budget {
    const KIND: Kind = Kind::Client;
    type Version1 = Self;

    fn migrate(old: Self) -> Result<Self> {
        Ok(old)
    }
}

impl Budget {
    fn of(client: &Client) -> Self {
        Self { budget: client.budget(), spent: client.spent() }
    }

    fn restore(self) -> Result<Client> {
        Client::new(self.budget, self.spent)
    }
}

impl Client {
    /// A checkpoint of the budget and of what is spent.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Budget::of(self).to_bytes()
    }

    /// Read a checkpoint.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Budget::from_bytes(bytes)?.restore()
    }
}

impl Serialize for Client {
    fn serialize<S: Serializer>(&self, output: S) -> std::result::Result<S::Ok, S::Error> {
        Budget::of(self).serialize(output)
    }
}

impl<'de> Deserialize<'de> for Client {
    fn deserialize<D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        Budget::deserialize(input)?.restore().map_err(D::Error::custom)
    }
}
