//! Where a robust regression bounds each person's influence.

use serde::{Deserialize, Serialize};

use crate::model::Model;
use crate::support::Result;

/// How a person scales and clips their gradient, in place of the model's bounds. This is also its
/// form in files and messages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Clipping {}

impl Clipping {
    /// Refuse one that does not suit the model. A client trusts nothing in it.
    pub(crate) fn check(&self, _: &Model) -> Result<()> {
        match *self {}
    }
}
