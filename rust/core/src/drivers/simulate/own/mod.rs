//! Runs in which the caller takes a turn, with its own people, gradient or mechanism.
//!
//! The caller drives, so none of its code is ever called from here. With only its own people, it
//! gives them to [`OwnRuns::feed`]. Otherwise it repeats, until each run has its people:
//!
//! 1. [`ask`](OwnRuns::ask) for the θ of the next people;
//! 2. [`take_gradients`](OwnRuns::take_gradients) or [`take_records`](OwnRuns::take_records);
//! 3. [`answer`](OwnRuns::answer), with its own reports of the [`points`](OwnRuns::points) or none.
//!
//! The paper's rivals run here too, because they need more of a run than the fast kernels keep.

mod lockstep;
mod tuned;
mod walker;

use std::ops::Range;
use std::sync::Arc;

use lockstep::Lockstep;
use serde::Deserialize;
use tuned::Tuned;

use super::{Law, Run, StudySpec};
use crate::analyst::Plan;
use crate::analyst::intervals::IntervalSpec;
use crate::analyst::paper::AveragedPath;
use crate::person::Respondents;
use crate::protocol::{Privacy, Question};
use crate::support::random::Purpose;
use crate::support::rows::{self, Column};
use crate::support::simd::{Lanes, math};
use crate::support::{Progress, Result, Seed, Simd, ensure, invalid, limits};

const L: usize = super::RUNS_ABREAST;

/// What a study needs to know of the caller's parts.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct OwnParts {
    /// The largest variance of a report, if the mechanism is the caller's.
    pub variance: Option<f64>,
    /// Whether the paths of the paper's rule are wanted.
    pub keeps_paths: bool,
    /// Add the interval of Fang's bootstrap with these options, and share ε among its paths.
    pub perturbed: Option<IntervalSpec>,
}

/// Up to `L` of the people who have been asked.
struct Group {
    count: usize,
    theta: Vec<Lanes<L>>,
    people: Respondents<L>,
}

impl Group {
    fn new(plan: &Plan, count: usize) -> Self {
        let people = Respondents::new(plan.width(), plan.draws.len(), plan.dim());
        Self { count, theta: vec![Lanes::ZERO; plan.dim()], people }
    }

    /// Work out the points of the people in the rows from `first` on.
    #[inline(never)]
    fn read(&mut self, question: &Question, columns: &[&dyn Column], first: usize, simd: Simd) {
        for (column, lanes) in columns.iter().zip(&mut self.people.record) {
            column.read(first, &mut lanes[..self.count]);
        }
        simd.run(
            #[inline(always)]
            || self.people.find_points(question, &self.theta),
        );
    }
}

/// What the two step rules do differently.
trait Runs: Send + Sync {
    /// Take people whose gradient and mechanism are built in.
    fn feed(&mut self, columns: &[&dyn Column], progress: &Progress) -> Result<()>;

    /// Fill the groups with the θ and the draws of the next people.
    fn ask(&mut self, most: usize, groups: &mut Vec<Group>);

    /// The question that they have all been asked, apart from its θ.
    fn question(&self) -> Question<'_>;

    /// Make their reports from their points and draws, and count them.
    fn answer(&mut self, groups: &mut [Group]) -> Result<()>;

    fn finish(&self, progress: &Progress) -> Result<(Vec<Run>, Vec<AveragedPath>)>;
}

/// Some runs of a study. The paper's rule asks one person of every run in turn, and again for each
/// perturbed path. A self-tuning rule has one run, and asks many of its people at once.
pub struct OwnRuns {
    plan: Arc<Plan>,
    runs: Box<dyn Runs>,
    asked: Vec<Group>,
    simd: Simd,
}

impl OwnRuns {
    /// The study's population is not used.
    pub fn new(study: &StudySpec, own: OwnParts, seed: Seed, which: Range<u64>) -> Result<Self> {
        let mut spec = study.settings.clone();
        if let Some(interval) = own.perturbed {
            ensure!(
                own.variance.is_none(),
                "method 'perturbed' cannot share out the epsilon of your own mechanism"
            );
            let share = spec.epsilon.get() / (interval.n_resamples as f64 + 1.0);
            spec.epsilon = share.try_into().map_err(|error| {
                invalid!("method 'perturbed' shares epsilon among n_resamples + 1 paths, and each one's {error}")
            })?;
        }
        let mut plan = match own.variance {
            None => Plan::new(spec)?,
            Some(variance) => {
                limits::check_finite("the mechanism's variance", variance)?;
                ensure!(
                    spec.privacy == Privacy::Local && !spec.public_covariates,
                    "a mechanism of your own does not work with privacy='central' or public_covariates"
                );
                Plan::with_external(spec, variance)?
            }
        };
        plan.keeps_path = own.keeps_paths;
        let (plan, simd) = (Arc::new(plan), Simd::widest());
        study.check_sizes(&plan, &which)?;
        let seeds: Vec<_> = which.map(|run| seed.child(Purpose::Run, run)).collect();
        let runs: Box<dyn Runs> = match (plan.spec.step, &seeds[..]) {
            (Some(rule), _) => Box::new(Lockstep::new(study, &plan, rule, own.perturbed, seeds)?),
            (None, &[seed]) if own.perturbed.is_none() => Box::new(Tuned::new(study, &plan, seed)?),
            (None, _) => return Err(invalid!("step='auto' takes one run at a time, on one path")),
        };
        Ok(Self { plan, runs, asked: Vec::new(), simd })
    }

    /// The number of coordinates in a θ, a point and a report.
    pub fn dim(&self) -> usize {
        self.plan.dim()
    }

    /// Take the first person of every run, then the second, and so on.
    pub fn feed(&mut self, columns: &[&dyn Column], progress: &Progress) -> Result<()> {
        rows::check(columns, self.plan.width())?;
        self.runs.feed(columns, progress)
    }

    /// The θ of the next people, one after another. A self-tuning rule asks `most` or fewer.
    pub fn ask(&mut self, most: usize) -> Vec<f64> {
        self.runs.ask(most, &mut self.asked);
        self.by_person(|group| &group.theta)
    }

    /// Give those people the gradients of a custom model.
    pub fn take_gradients(&mut self, gradients: &[f64]) -> Result<()> {
        let has_nan = gradients.iter().fold(false, |found, x| found | x.is_nan());
        ensure!(!has_nan, "gradient returned NaN");
        let bound = self.plan.models[0].largest_score;
        self.set(gradients, |people| &mut people.point, |x| math::clip(x / bound, -1.0, 1.0))
    }

    /// Give those people the records of a built-in model.
    pub fn take_records(&mut self, columns: &[&dyn Column]) -> Result<()> {
        let (given, people) = (rows::check(columns, self.plan.width())?, self.people());
        ensure!(given == people, "{people} people were asked, not {given}");
        let question = self.runs.question();
        self.asked.iter_mut().fold(0, |first, group| {
            group.read(&question, columns, first, self.simd);
            first + group.count
        });
        Ok(())
    }

    /// Their points in [-1, 1]^d, one after another.
    pub fn points(&self) -> Vec<f64> {
        // Rounding can leave a point a hair outside, which a strict mechanism would refuse.
        let points = self.by_person(|group| &group.people.point);
        points.into_iter().map(|x| math::clip(x, -1.0, 1.0)).collect()
    }

    /// Count their reports: these, or else those of the built-in mechanism.
    pub fn answer(&mut self, reports: Option<&[f64]>) -> Result<()> {
        if let Some(reports) = reports {
            reports.iter().try_for_each(|&z| limits::check_finite("the mechanism's report", z))?;
            self.set(reports, |people| &mut people.draws, |z| z)?;
        }
        self.runs.answer(&mut self.asked)
    }

    /// The outcome of each run, and its path if that was wanted.
    pub fn finish(&self, progress: &Progress) -> Result<(Vec<Run>, Vec<AveragedPath>)> {
        self.runs.finish(progress)
    }

    fn people(&self) -> usize {
        self.asked.iter().map(|group| group.count).sum()
    }

    fn by_person(&self, of: impl Fn(&Group) -> &[Lanes<L>]) -> Vec<f64> {
        let dim = self.dim();
        let mut values = Vec::with_capacity(self.people() * dim);
        for group in &self.asked {
            match of(group) {
                [only] => values.extend_from_slice(&only[..group.count]),
                all => (0..group.count).for_each(|i| values.extend(all.iter().map(|x| x[i]))),
            }
        }
        values
    }

    /// Write the values of each person in turn to their lanes.
    fn set(
        &mut self,
        values: &[f64],
        place: impl Fn(&mut Respondents<L>) -> &mut [Lanes<L>],
        convert: impl Fn(f64) -> f64,
    ) -> Result<()> {
        let (dim, given) = (self.dim(), values.len());
        let wanted = self.people() * dim;
        ensure!(given == wanted, "{wanted} numbers were asked for, not {given}");
        let mut rest = values;
        for group in &mut self.asked {
            let rows;
            (rows, rest) = rest.split_at(group.count * dim);
            match &mut place(&mut group.people)[..dim] {
                // Without a stride, the compiler vectorises it.
                [only] => only.iter_mut().zip(rows).for_each(|(x, &value)| *x = convert(value)),
                all => {
                    for (i, row) in rows.chunks(dim).enumerate() {
                        all.iter_mut().zip(row).for_each(|(x, &value)| x[i] = convert(value));
                    }
                }
            }
        }
        Ok(())
    }
}

/// Fill `values` with independent draws from a law.
pub fn draw(law: &Law, seed: Seed, values: &mut [f64]) -> Result<()> {
    law.check()?;
    law.draw(seed, values);
    Ok(())
}
