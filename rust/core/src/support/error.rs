//! The crate's one error type.

/// Why a call did nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// An argument, message or file was refused. The text names the cause.
    #[error("{0}")]
    Invalid(String),
    /// [`Progress::stop`](crate::Progress::stop) was called.
    #[error("the work was interrupted")]
    Interrupted,
    /// The operating system gave no randomness.
    #[error("the operating system's random generator failed: {0}")]
    Entropy(String),
}

/// The result of a fallible call.
pub type Result<T> = std::result::Result<T, Error>;

macro_rules! invalid {
    ($($message:tt)+) => { $crate::support::Error::Invalid(format!($($message)+)) };
}

/// State what must hold, so that NaN fails the check.
macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err($crate::support::invalid!($($message)+));
        }
    };
}

pub(crate) use {ensure, invalid};
