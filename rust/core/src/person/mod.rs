//! The person's side: all that sees a record. Only a [`Report`](crate::protocol::Report) leaves.

mod array;
mod client;
mod clipped;
pub(crate) mod gradient;
mod noise;
mod outcome;
mod respondents;

pub use array::ArrayMechanism;
pub use client::Client;
pub(crate) use noise::SecureNoise;
pub(crate) use respondents::Respondents;
