//! The JSON messages. docs/protocol.md describes them.
//!
//! Each has a plain *form*, which is exactly what is sent, and is checked when it is read.

mod answer;
mod json;
mod query;
mod round;
mod tally;
mod ticket;

pub use answer::Answer;
pub use query::Query;
pub use round::PublicRound;
pub use tally::RoundTally;
pub(crate) use tally::TallyForm;
pub use ticket::Ticket;
