//! What passes between the analyst and the people. All of it may be published.
//!
//! ```text
//! analyst:  history ──plan──> Round (public questions, and the share of people for each)
//! person:   Question + record ──mechanism──> Report
//! anyone:   Reports ──add, merge──> Tally (counts and sums for each question)
//! ```

mod clipping;
mod deal;
mod decoder;
mod mechanism;
pub(crate) mod messages;
pub(crate) mod public;
mod public_row;
mod round;
mod tally;

pub use clipping::Clipping;
pub(crate) use decoder::Decoder;
pub(crate) use mechanism::Batch;
pub use mechanism::{Epsilon, Mechanism, MechanismKind, MechanismSpec, Point, Privacy, Report};
pub(crate) use round::{Ask, Question, Round};
pub use tally::Tally;
pub(crate) use tally::{Context, Hands, Moment, Strips};
