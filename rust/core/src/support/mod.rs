//! Tools that know nothing of privacy or of statistics.

mod error;
mod exact_sum;
pub mod limits;
pub(crate) mod linalg;
pub(crate) mod parallel;
mod progress;
pub(crate) mod random;
pub(crate) mod rows;
pub(crate) mod simd;
pub(crate) mod special;

pub use error::{Error, Result};
pub(crate) use error::{ensure, invalid};
pub(crate) use exact_sum::ExactSum;
pub use progress::Progress;
pub use random::Seed;
pub use simd::Simd;
