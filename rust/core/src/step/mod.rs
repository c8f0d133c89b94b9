//! Step rules. Nothing here sees a record, so all of it is free of privacy cost.

mod epoch;
mod frame;
mod geometry;
mod learning;
mod marks;
mod polynomial;
mod tuner;

pub(crate) use epoch::Epoch;
pub(crate) use frame::Frame;
pub(crate) use geometry::Geometry;
pub(crate) use marks::{Marks, Schedule, batch_ends, default_block_length};
pub(crate) use polynomial::Averager;
pub use polynomial::PolynomialStep;
pub(crate) use tuner::{Slot, Tuner};
