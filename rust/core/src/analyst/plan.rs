//! Checked choices, and all that follows from them before any report.

use std::ops::Range;
use std::sync::Arc;

use super::Spec;
use super::paper::{Averages, PolynomialStep, Schedule, Sgd, grid_spacing};
use crate::model::{Model, ModelSpec, Units};
use crate::protocol::{Decoder, Mechanism, MechanismSpec, Privacy, Question};
use crate::support::Result;
use crate::support::random::Draw;
use crate::support::simd::Lanes;

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub spec: Spec,
    pub names: Vec<String>,
    /// One for each level of a quantile, and otherwise one.
    pub models: Arc<[Model]>,
    pub decoders: Vec<Decoder>,
    pub units: Units,
    /// For a question about one model.
    pub mechanism: Arc<Mechanism>,
    /// For a question about all levels at once, if the choices allow one.
    pub bins: Option<Arc<Mechanism>>,
    /// What each person with a whole record draws: for `mechanism`, for `bins`, then the dither.
    pub draws: Vec<Draw>,
    ranges_of_draws: [Range<usize>; 2],
    /// Whether the paper's rule keeps more of a path than its own intervals need.
    pub keeps_path: bool,
}

impl Plan {
    pub fn new(spec: Spec) -> Result<Self> {
        Self::with_mechanism(spec, None)
    }

    /// `resolved` is what "auto" chose when a run was saved. Its sums mean nothing under another.
    pub fn with_mechanism(spec: Spec, resolved: Option<MechanismSpec>) -> Result<Self> {
        Self::build(spec, resolved, None)
    }

    /// For a simulation whose caller makes the reports, with at most this `variance`.
    pub fn with_external(spec: Spec, variance: f64) -> Result<Self> {
        Self::build(spec, None, Some(variance))
    }

    fn build(spec: Spec, resolved: Option<MechanismSpec>, external: Option<f64>) -> Result<Self> {
        let models = spec.model.models(spec.access())?;
        let (names, first) = (spec.model.parameter_names()?, &models[0]);
        spec.check_options(names.len())?;
        let asked = spec.asked_of_each(first);
        let name = resolved.unwrap_or(match spec.mechanism {
            _ if spec.privacy == Privacy::Central => MechanismSpec::Laplace,
            // On a sign it beats Laplace noise at every ε, although its worst case does not.
            MechanismSpec::Auto | MechanismSpec::Bins if asked.is_binary => {
                MechanismSpec::RandomizedResponse
            }
            name => name,
        });
        let mechanism = match external {
            Some(variance) => Mechanism::external(variance, spec.epsilon, asked.dim),
            None => Mechanism::resolve(name, spec.epsilon, asked.dim)?,
        };
        let may_use_bins = matches!(spec.model, ModelSpec::Quantile(_))
            && external.is_none()
            && (spec.step, spec.batch_size, spec.privacy) == (None, 1, Privacy::Local)
            && match spec.mechanism {
                MechanismSpec::Auto => models.len() > 1,
                name => name == MechanismSpec::Bins,
            };
        let bins = || Mechanism::resolve(MechanismSpec::Bins, spec.epsilon, models.len());
        let bins = may_use_bins.then(bins).transpose()?;

        let mut draws = mechanism.draws(asked.is_sign);
        let own = draws.len();
        draws.extend(bins.iter().flat_map(|bins| bins.draws(true)));
        let ranges_of_draws = [0..own, own..draws.len()];
        draws.extend(first.resolution.map(|_| Draw::Coarse));
        Ok(Self {
            decoders: models.iter().map(|model| Decoder::new(model, &mechanism)).collect(),
            units: Units::new(first),
            models: models.into(),
            mechanism: Arc::new(mechanism),
            bins: bins.map(Arc::new),
            spec,
            names,
            draws,
            ranges_of_draws,
            keeps_path: true,
        })
    }

    /// The number of parameters in one model.
    pub fn dim(&self) -> usize {
        self.models[0].dim()
    }

    /// The number of values in a record.
    pub fn width(&self) -> usize {
        self.models[0].width()
    }

    /// The first iterate of one of the models, if the user gave one.
    pub fn start(&self, level: usize) -> Option<&[f64]> {
        self.spec.start.as_ref().map(|all| &all[level..level + self.dim()])
    }

    /// The question about one of the models at θ.
    #[inline(always)]
    pub fn question<'a>(&'a self, level: usize, theta: &'a [f64]) -> Question<'a> {
        let models = &self.models[level..=level];
        Question { models, theta, clipping: None, mechanism: &self.mechanism }
    }

    /// A query uses `bins` only if that was asked for, since deployed clients may not know it.
    pub fn mechanism_of_queries(&self) -> &Mechanism {
        let is_chosen = self.spec.mechanism == MechanismSpec::Bins;
        self.bins.as_ref().filter(|_| is_chosen).unwrap_or(&self.mechanism)
    }

    /// Where a mechanism's own draws are among [`Self::draws`].
    #[inline(always)]
    pub fn draws_of(&self, mechanism: &Mechanism) -> Range<usize> {
        self.ranges_of_draws[usize::from(mechanism.is_bins())].clone()
    }

    /// One model's paths under the paper's rule, for a run of `steps` steps if that is known.
    pub fn sgd<const L: usize>(
        &self,
        rule: PolynomialStep,
        level: usize,
        steps: Option<u64>,
    ) -> Result<Sgd<L>> {
        let kept = steps.filter(|_| self.keeps_path);
        let spacing = kept.map(|steps| grid_spacing(steps, self.models.len()));
        let schedule =
            Schedule::new(steps, spacing, self.spec.block_length, rule.gamma, self.names.len())?;
        let theta: Vec<_> = match self.start(level) {
            Some(start) => start.iter().map(|&value| Lanes::splat(value)).collect(),
            None => vec![Lanes::ZERO; self.dim()],
        };
        let averages = Averages::new(&theta, schedule);
        Ok(Sgd::new(rule, theta, averages))
    }
}

/// The chain that a step belongs to. Each turn of the chains starts at a pseudo-random one, so
/// that a period in the data cannot line up with them.
#[inline(always)]
pub(crate) fn chain_of(step: u64, chains: usize) -> usize {
    if chains == 1 {
        return 0;
    }
    let chains = chains as u64;
    let turn = (step / chains).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    ((step + ((turn * chains) >> 32)) % chains) as usize
}

/// How many of the first `steps` steps belong to a chain.
pub(crate) fn steps_of(chain: usize, steps: u64, chains: usize) -> u64 {
    let turns = steps / chains as u64;
    let last_turn = turns * chains as u64..steps;
    turns + last_turn.filter(|&step| chain_of(step, chains) == chain).count() as u64
}
