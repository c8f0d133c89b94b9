//! The drivers: the only place where the people's side and the analyst's meet.

mod custom;
mod fit;
mod pass;
mod result;
mod server;
mod sgd;
mod shuffled;
pub(crate) mod simulate;
mod stream;

pub use custom::VectorizedGradient;
pub use fit::{Data, Records, fit, fit_with, seeded_draws, seeded_draws_with};
pub use result::Fit;
pub use server::Server;
pub use stream::Stream;

/// Give a driver serde's traits. They go through its checkpoint, so that every guard applies.
macro_rules! serde_as_checkpoint {
    ($driver:ty, $saved:ty) => {
        impl serde::Serialize for $driver {
            fn serialize<S: serde::Serializer>(
                &self,
                to: S,
            ) -> std::result::Result<S::Ok, S::Error> {
                to.serialize_bytes(&self.to_bytes().map_err(serde::ser::Error::custom)?)
            }
        }

        impl<'de> serde::Deserialize<'de> for $driver {
            fn deserialize<D>(from: D) -> std::result::Result<Self, D::Error>
            where
                D: serde::Deserializer<'de>,
            {
                Self::restore(<$saved>::from_serde(from)?).map_err(serde::de::Error::custom)
            }
        }
    };
}

use serde_as_checkpoint;
