//! The largest input that is accepted. Anything past a limit is refused before work starts.

use crate::support::Result;
use crate::support::ensure;

/// Parameters of a model, and levels of a quantile.
pub const PARAMETERS: usize = 256;
/// Coordinates of one private report.
pub const COORDINATES: usize = 1000;
/// The size of a bound, a start or a step, whose squares must not overflow.
pub const MAGNITUDE: f64 = 1e100;
/// The size of a public covariate, which is not clipped.
pub const PUBLIC_COVARIATE: f64 = 1e30;
/// People in one run.
pub const PEOPLE: u64 = 1_000_000_000_000;
/// People in one mini-batch.
pub const BATCH_SIZE: u64 = 1_000_000;
/// Blocks of a path, times its coordinates.
pub const BLOCK_SUMS: u64 = 1_000_000;
/// Bootstrap replicates, times the parameters.
pub const REPLICATES: u64 = 100_000_000;
/// Runs of a study, times the parameters.
pub const ESTIMATES: u64 = 10_000_000;
/// Threads of one call.
pub const THREADS: u64 = 1024;
/// Unanswered queries that a server remembers.
pub const PENDING: u64 = 10_000_000;
/// Bytes in a query or a report.
pub const MESSAGE_BYTES: usize = 1 << 20;
/// Bytes in a round.
pub const ROUND_BYTES: usize = 1 << 24;
/// Bytes in a tally, which includes its round.
pub const TALLY_BYTES: usize = 1 << 26;
/// Rounds that a server publishes.
pub const ROUNDS: u64 = 100_000;
/// Questions in a round.
pub const QUESTIONS: usize = 4096;
/// Bytes in the name of a column or of a level.
pub const NAME_BYTES: usize = 256;
/// Bytes in a checkpoint.
pub const CHECKPOINT_BYTES: usize = 1 << 30;

pub(crate) fn check_count(name: &str, value: u64, low: u64, high: u64) -> Result<()> {
    ensure!((low..=high).contains(&value), "{name} must be between {low} and {high}, got {value}");
    Ok(())
}

pub(crate) fn check_positive(name: &str, value: f64) -> Result<()> {
    ensure!(
        (1.0 / MAGNITUDE..=MAGNITUDE).contains(&value),
        "{name} must be positive, between 1e-100 and 1e100, got {value:?}"
    );
    Ok(())
}

pub(crate) fn check_finite(name: &str, value: f64) -> Result<()> {
    ensure!(
        value.abs() <= MAGNITUDE,
        "{name} must be finite, between -1e100 and 1e100, got {value:?}"
    );
    Ok(())
}

pub(crate) fn check_probability(name: &str, value: f64) -> Result<()> {
    let hint = match value > 1.0 && value < 100.0 {
        true => format!(": for {value} percent, pass {}", (value * 1e8).round() / 1e10),
        false => String::new(),
    };
    ensure!(
        value > 0.0 && value < 1.0,
        "{name} must be strictly between 0 and 1, got {value:?}{hint}"
    );
    Ok(())
}
