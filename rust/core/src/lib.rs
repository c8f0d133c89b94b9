//! Quantiles and regressions under local differential privacy, with confidence intervals.
//!
//! Each person sends one noisy gradient, stochastic gradient descent averages them, and a
//! multiplier block bootstrap gives intervals at no further privacy cost (Dette and Graw 2024).
//!
//! ```
//! use ldpsgd::{Bounds, Data, Interval, Model, Progress, Quantile, Seed, Settings};
//!
//! let ages: Vec<f64> = (0..200_000).map(|i| 20.0 + f64::from(i % 1000) / 20.0).collect();
//! let median = Quantile { tau: vec![0.5], bounds: Some(Bounds(0.0, 120.0)), resolution: None };
//! let settings = Settings::new(Model::Quantile(median), 1.0)?;
//!
//! let progress = Progress::default();
//! // Real use passes `None` for the seed, which draws secure noise.
//! let fit = ldpsgd::fit(settings, Data::new(&[&ages]), true, Some(Seed::from(0)), &progress)?;
//! let [low, high] = fit.conf_int(Interval::default(), Seed::from(0), &progress)?[0];
//! assert!(44.0 < low && low < high && high < 46.0);
//! # Ok::<(), ldpsgd::Error>(())
//! ```
//!
//! There are four drivers over the same parts: [`fit()`] for columns in memory, [`Stream`] for
//! chunks, [`Server`] and [`Client`] for a real collection, and [`Study`] for simulations.
//!
//! [`Settings`], [`Interval`], [`Model`], [`Method`] and [`MechanismKind`] are closed: they will
//! never gain a field or a variant. Newer options are in [`Spec`] and [`IntervalSpec`], which the
//! functions that end in `_with` take.

// Each room uses only those before it in this list, and `person` and `analyst` not each other.
mod support;

mod model;

mod protocol;

mod analyst;
mod person;

mod storage;

mod drivers;

pub use analyst::intervals::{
    IntervalSpec, MethodSpec, Multiplier, PathBootstrap, Resampling, percentile_interval,
};
pub use analyst::paper::{AveragedPath, PolynomialStep};
pub use analyst::{Interval, Method, Settings, Spec, TTest, WaldTest};
pub use drivers::simulate::{Law, Machine, Population, Run, Study, StudySpec};
pub use drivers::{
    Data, Fit, Records, Server, Stream, VectorizedGradient, fit, fit_with, seeded_draws,
    seeded_draws_with,
};
pub use model::{
    Bounds, Covariate, Custom, CustomGradient, Level, LinearRegression, LogisticRegression, Mean,
    ModelKind as Model, ModelSpec, Quantile, QuantileRegression,
};
pub use person::{ArrayMechanism, Client};
pub use protocol::messages::{
    Answer as Report, PublicRound as Round, Query, RoundTally as Tally, Ticket,
};
pub use protocol::{Clipping, Epsilon, Mechanism, MechanismKind, MechanismSpec, Privacy};
pub use support::random::random_bits;
pub use support::rows::Column;
pub use support::{Error, Progress, Result, Seed, Simd, limits};

/// For the crate's own tests and bindings. None of it is promised to stay.
#[doc(hidden)]
pub mod internals {
    pub use crate::analyst::intervals::anytime::widening as anytime_widening;
    pub use crate::drivers::simulate::own::{OwnParts, OwnRuns, draw};
    pub use crate::protocol::{Point, Report, Tally};
    pub use crate::support::special::student_critical;
}
