//! The public choices of a run, and the plan that follows from them.

use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::mechanism::{Epsilon, Mechanism, MechanismKind};
use crate::model::{Gradient, Model};
use crate::random::Draw;
use crate::step::{Frame, PolynomialStep};
use crate::{Error, Result, limits};

/// Who adds the noise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Privacy {
    /// Each person, to their own gradient.
    #[default]
    Local,
    /// A trusted curator, once for each batch.
    Central,
}

/// What to estimate, and how.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// What to estimate.
    pub model: Model,
    /// The budget of each person.
    pub epsilon: Epsilon,
    /// How gradients are made private.
    pub mechanism: MechanismKind,
    /// The paper's step rule, or `None` for the self-tuning one.
    pub step: Option<PolynomialStep>,
    /// The first iterate.
    pub start: Option<Vec<f64>>,
    /// The number of people in each step.
    pub batch_size: u64,
    /// Who adds the noise.
    pub privacy: Privacy,
    /// The number of steps in a block of the bootstrap.
    pub block_length: Option<u64>,
    /// Whether some people may report a zero gradient for want of a record, as a server's may.
    #[serde(default)]
    pub expects_missing: bool,
}

impl Settings {
    /// The defaults: a self-tuning step and the mechanism of least variance.
    pub fn new(model: Model, epsilon: f64) -> Result<Self> {
        Ok(Self {
            model,
            epsilon: epsilon.try_into()?,
            mechanism: MechanismKind::Auto,
            step: None,
            start: None,
            batch_size: 1,
            privacy: Privacy::Local,
            block_length: None,
            expects_missing: false,
        })
    }

    /// Refuse settings that no run accepts.
    pub fn check(&self) -> Result<()> {
        Plan::try_from(self.clone()).map(drop)
    }

    fn mechanism_for(&self, gradient: &Gradient) -> Result<Mechanism> {
        let kind = match (self.privacy, self.mechanism) {
            (Privacy::Central, kind) => {
                ensure!(
                    matches!(kind, MechanismKind::Auto | MechanismKind::Laplace),
                    "privacy='central' adds Laplace noise, so mechanism must be 'auto' or 'laplace'"
                );
                MechanismKind::Laplace
            }
            // On a sign it beats Laplace noise at every ε, although its worst case does not.
            (_, MechanismKind::Auto) if gradient.is_sign() => MechanismKind::RandomizedResponse,
            (_, kind) => kind,
        };
        Mechanism::new(kind, self.epsilon, gradient.dim())
    }
}

/// Checked settings, and what follows from them. Only the settings are saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Settings", into = "Settings")]
pub(crate) struct Plan {
    pub settings: Settings,
    pub names: Vec<String>,
    pub mechanism: Mechanism,
    /// What each person draws: the mechanism's needs, then the dither.
    pub draws: Vec<Draw>,
    /// One for each level of a quantile, and otherwise one.
    pub parts: Vec<Part>,
}

/// A share of the people, with its own path of iterates.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub gradient: Gradient,
    pub frame: Frame,
    pub start: Option<Vec<f64>>,
}

impl TryFrom<Settings> for Plan {
    type Error = Error;

    fn try_from(settings: Settings) -> Result<Self> {
        let names = settings.model.parameter_names()?;
        settings.step.iter().try_for_each(PolynomialStep::check)?;
        limits::check_count("batch_size", settings.batch_size, 1, limits::BATCH_SIZE)?;
        if let Some(length) = settings.block_length {
            limits::check_count("block_length", length, 1, limits::PEOPLE)?;
        }
        if let Some(start) = &settings.start {
            let (given, dim) = (start.len(), names.len());
            ensure!(
                given == dim,
                "start must have {dim} value(s), one for each parameter, got {given}"
            );
            start.iter().try_for_each(|&value| limits::check_finite("start", value))?;
        }
        let gradients = settings.model.gradients()?;
        let first = &gradients[0];
        let mechanism = settings.mechanism_for(first)?;
        let mut draws = mechanism.draws(first.is_sign());
        draws.extend(first.resolution.map(|_| Draw::Coarse));
        let part = |(k, gradient): (usize, Gradient)| Part {
            frame: Frame::new(&gradient, &mechanism, &settings),
            start: settings.start.as_ref().map(|all| all[k..k + gradient.dim()].to_vec()),
            gradient,
        };
        let parts = gradients.into_iter().enumerate().map(part).collect();
        Ok(Self { settings, names, mechanism, draws, parts })
    }
}

impl From<Plan> for Settings {
    fn from(plan: Plan) -> Self {
        plan.settings
    }
}

impl Plan {
    /// The number of coordinates in a report.
    pub fn dim(&self) -> usize {
        self.parts[0].gradient.dim()
    }

    /// The number of values in a record.
    pub fn width(&self) -> usize {
        self.parts[0].gradient.width()
    }

    /// The part that a step belongs to. Each turn of the parts starts at a pseudo-random one, so
    /// that a period in the data cannot line up with them.
    pub fn part_of(&self, step: u64) -> usize {
        let parts = self.parts.len() as u64;
        if parts == 1 {
            return 0;
        }
        let turn = (step / parts).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        ((step + ((turn * parts) >> 32)) % parts) as usize
    }

    /// How many of the first `steps` steps belong to a part.
    pub fn steps_of(&self, part: usize, steps: u64) -> u64 {
        let turns = steps / self.parts.len() as u64;
        let last_turn = turns * self.parts.len() as u64..steps;
        turns + last_turn.filter(|&step| self.part_of(step) == part).count() as u64
    }
}
