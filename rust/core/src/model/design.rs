//! A regression's columns, and the features that they expand to.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::support::simd::{Lanes, lanes, math};
use crate::support::{Result, limits};
use crate::support::{ensure, invalid};

/// A public range: low, then high.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bounds(pub f64, pub f64);

impl Bounds {
    pub(crate) fn check(self, name: &str) -> Result<Self> {
        let Self(low, high) = self;
        ensure!(
            low.abs() <= limits::MAGNITUDE && high.abs() <= limits::MAGNITUDE,
            "{name} must be finite, between -1e100 and 1e100, got ({low:?}, {high:?})"
        );
        ensure!(low < high, "{name} must be (low, high) with low < high, got ({low:?}, {high:?})");
        ensure!(
            high - low >= 1.0 / limits::MAGNITUDE,
            "{name} must be at least 1e-100 apart, got ({low:?}, {high:?}): rescale the data"
        );
        Ok(self)
    }

    /// The map of this range into [-1, 1]. Only a model with an intercept can absorb a shift.
    pub(crate) fn scale(self, shift: bool) -> Scale {
        match shift {
            true => Scale { middle: self.0.midpoint(self.1), radius: (self.1 - self.0) / 2.0 },
            false => Scale { middle: 0.0, radius: self.0.abs().max(self.1.abs()) },
        }
    }
}

/// value = middle + radius · (a number between -1 and 1).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub middle: f64,
    pub radius: f64,
}

impl Scale {
    pub const UNIT: Self = Self { middle: 0.0, radius: 1.0 };
}

/// A level of a categorical column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a level must be a string, an integer or a boolean")]
#[allow(missing_docs)]
pub enum Level {
    Boolean(bool),
    Integer(i64),
    Text(String),
}

impl fmt::Display for Level {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean(value) => out.write_str(if *value { "True" } else { "False" }),
            Self::Integer(value) => value.fmt(out),
            Self::Text(value) => value.fmt(out),
        }
    }
}

/// A column of a regression. It has either `bounds` or `levels`, but a public one needs neither.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Covariate {
    /// Without one, the columns are x1, x2, ...
    pub name: Option<String>,
    /// The range to which numbers are clipped.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bounds: Option<Bounds>,
    /// The categories, the baseline first. A record holds the index of its level.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub levels: Option<Vec<Level>>,
}

impl From<Bounds> for Covariate {
    fn from(bounds: Bounds) -> Self {
        Self { name: None, bounds: Some(bounds), levels: None }
    }
}

/// Who may see a regression's covariates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Only their owner. They are clipped, so that noise can hide them.
    Private,
    /// The analyst too. They are not clipped.
    Public,
}

pub(super) fn names(covariates: &[Covariate], intercept: bool) -> Vec<String> {
    let mut names = Vec::from_iter(intercept.then(|| "intercept".to_owned()));
    for (j, covariate) in covariates.iter().enumerate() {
        let name = covariate.name.clone().unwrap_or_else(|| format!("x{}", j + 1));
        match &covariate.levels {
            Some(levels) => {
                names.extend(levels[1..].iter().map(|level| format!("{name}[{level}]")))
            }
            None => names.push(name),
        }
    }
    names
}

/// A number that has a coefficient: a clipped column, or the indicator of one level.
#[derive(Clone, Debug)]
pub(crate) struct Feature {
    column: usize,
    level: Option<f64>,
    /// Where it is clipped.
    bounds: Bounds,
    pub scale: Scale,
    pub inverse_radius: f64,
}

impl Feature {
    fn new(column: usize, level: Option<f64>, bounds: Bounds, intercept: bool) -> Self {
        let scale = bounds.scale(intercept);
        Self { column, level, bounds, scale, inverse_radius: 1.0 / scale.radius }
    }

    /// Whether it is the indicator of a level.
    pub fn is_dummy(&self) -> bool {
        self.level.is_some()
    }

    /// Whether it is one, or a number whose range would suit one, such as (0, 1).
    pub fn may_be_dummy(&self) -> bool {
        let Bounds(low, high) = self.bounds;
        high - low == 1.0 && self.scale.radius >= 0.5
    }

    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    #[inline(always)]
    pub fn value<const L: usize>(&self, row: &[Lanes<L>]) -> Lanes<L> {
        let (x, Bounds(low, high)) = (&row[self.column], self.bounds);
        match self.level {
            Some(level) => lanes!(|i| math::select(x[i] == level, 1.0, 0.0)),
            None => lanes!(|i| math::clip(x[i], low, high)),
        }
    }
}

/// The parameters of a model: an intercept, perhaps, and one for each feature.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub intercept: bool,
    pub features: Vec<Feature>,
    /// The number of columns before the outcome.
    pub columns: usize,
}

impl Design {
    pub const INTERCEPT: Self = Self { intercept: true, features: Vec::new(), columns: 0 };

    /// Parameters in their own units, about which nothing is known.
    pub fn opaque(dim: usize) -> Self {
        let feature = Feature::new(0, None, Bounds(-1.0, 1.0), false);
        Self { intercept: false, features: vec![feature; dim], columns: 0 }
    }

    pub fn new(covariates: &[Covariate], intercept: bool, access: Access) -> Result<Self> {
        let size =
            |column: &Covariate| column.levels.as_ref().map_or(1, |all| all.len().max(2) - 1);
        let dim = usize::from(intercept) + covariates.iter().map(size).sum::<usize>();
        ensure!(
            (1..=limits::PARAMETERS).contains(&dim),
            "x_bounds and categories must give between 1 and {} parameters, got {dim}",
            limits::PARAMETERS
        );
        let mut features = Vec::new();
        for (j, covariate) in covariates.iter().enumerate() {
            let key = covariate.name.as_ref().map_or(j.to_string(), |name| format!("'{name}'"));
            covariate.name.iter().try_for_each(|name| check_name(name))?;
            match (covariate.bounds, &covariate.levels) {
                (Some(bounds), None) if access == Access::Private => {
                    let bounds = bounds.check(&format!("x_bounds[{key}]"))?;
                    features.push(Feature::new(j, None, bounds, intercept));
                }
                (bounds, None) if access == Access::Public => {
                    let hint = bounds.unwrap_or(Bounds(-1.0, 1.0));
                    let hint = hint.check(&format!("x_bounds[{key}]"))?;
                    let bounds = Bounds(f64::NEG_INFINITY, f64::INFINITY);
                    features.push(Feature { bounds, ..Feature::new(j, None, hint, intercept) });
                }
                (None, Some(levels)) => {
                    let count = levels.len();
                    ensure!(
                        count >= 2,
                        "categories[{key}] must have at least 2 levels, got {count}"
                    );
                    levels.iter().try_for_each(|level| check_name(&level.to_string()))?;
                    let dummy = |k| Feature::new(j, Some(k as f64), Bounds(0.0, 1.0), intercept);
                    features.extend((1..count).map(dummy));
                }
                _ => return Err(invalid!("column {key} must have either bounds or levels")),
            }
        }
        Ok(Self { intercept, features, columns: covariates.len() })
    }

    /// Map these ranges of the features into [-1, 1], in place of their bounds.
    pub fn rescale(&mut self, ranges: &[Bounds]) {
        for (feature, range) in self.features.iter_mut().zip(ranges) {
            feature.scale = range.scale(self.intercept);
            feature.inverse_radius = 1.0 / feature.scale.radius;
        }
    }

    /// The index of the first feature's parameter.
    #[inline(always)]
    pub fn first_feature(&self) -> usize {
        usize::from(self.intercept)
    }

    pub fn dim(&self) -> usize {
        self.first_feature() + self.features.len()
    }

    /// θ·x, with θ in the data's units.
    #[inline(always)]
    pub fn prediction<const L: usize>(&self, theta: &[Lanes<L>], row: &[Lanes<L>]) -> Lanes<L> {
        let mut prediction = if self.intercept { theta[0] } else { Lanes::ZERO };
        for (coefficient, feature) in theta[self.first_feature()..].iter().zip(&self.features) {
            let x = feature.value(row);
            prediction = lanes!(|i| coefficient[i].mul_add(x[i], prediction[i]));
        }
        prediction
    }
}

fn check_name(name: &str) -> Result<()> {
    let (length, limit) = (name.len(), limits::NAME_BYTES);
    ensure!(
        length <= limit,
        "a column's name or level must have at most {limit} bytes, got {length}"
    );
    Ok(())
}
