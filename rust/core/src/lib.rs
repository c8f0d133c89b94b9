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

mod checkpoint;
mod collect;
mod error;
mod estimator;
mod fit;
mod inference;
pub mod limits;
mod linalg;
mod mechanism;
mod model;
mod order;
mod parallel;
mod pass;
mod progress;
mod random;
mod rows;
mod settings;
mod shuffled;
mod simd;
mod simulate;
mod special;
mod step;
mod stream;

pub use collect::{Client, Query, Report, Server, Ticket};
pub use error::{Error, Result};
pub use fit::{Fit, WaldTest};
pub use inference::{Interval, Method, Multiplier, PathBootstrap, Resampling, percentile_interval};
pub use mechanism::{ArrayMechanism, Epsilon, Mechanism, MechanismKind};
pub use model::{
    Bounds, Covariate, Custom, CustomGradient, Level, LinearRegression, LogisticRegression, Mean,
    Model, Quantile, QuantileRegression,
};
pub use progress::Progress;
pub use random::{Seed, random_bits};
pub use rows::Column;
pub use settings::{Privacy, Settings};
pub use simd::Simd;
pub use simulate::{Law, Machine, Population, Run, Study};
pub use step::PolynomialStep;
pub use stream::{Data, Stream, fit, seeded_draws};
