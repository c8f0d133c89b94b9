//! The root of the estimating equation E r·v = 0, from rounds that asked near it.
//!
//! Round k asks at coefficients θₖ. In the white features v its residuals have the mean
//! G·(θₖ - θ*), so for means that are weighted by w, θ̂ = θ̄ - G⁻¹·mean(r·v).
//!
//! If people are asked x widths from their root, curvature biases their score by about
//! ½·κ·rise·x². For n of them that is b² = n·(½·κ·rise)²·E x⁴/σ² squared standard errors. The
//! weight of least mean squared error is 1/(1 + b²), and rounds that err alike count together.

use super::covariates::Basis;
use super::jacobian::Jacobian;
use super::{Problem, Stage, update};
use crate::protocol::Moment;
use crate::protocol::public::Score;
use crate::support::linalg::{Matrix, Vector, sandwich};

/// About this many rounds share a bias of one sign.
const ROUNDS_ALIKE: f64 = 4.0;
/// Past this many widths from the root, a round's probes measure another derivative.
const NEAR: f64 = 0.6;
/// The least share of its guess that G is taken to be. Far from the root the probes find it flat,
/// and a step that trusted them would overshoot.
const FLATTEST: f64 = 0.35;
const FLATTEST_FOR_A_STEP: f64 = 0.85;

/// What the weights are worked out from.
struct Guess {
    /// In widths.
    root: Vector,
    centres: Vec<Vector>,
    in_widths: Matrix,
    rise: f64,
    flattest: f64,
}

/// The weights of one report at a round's centre, and at one of its probes.
#[derive(Clone, Copy)]
pub(super) struct Weights {
    pub centre: f64,
    pub probe: f64,
}

pub(super) struct Fit {
    /// For each round: its weights, and how much it counts toward G.
    pub weights: Vec<Weights>,
    pub nearness: Vec<f64>,
    pub jacobian: Jacobian,
    /// Takes a move in θ to one whose product with v is in each person's widths.
    pub in_widths: Matrix,
    /// Σw over all people, and the number of equal reports that would be as precise.
    pub mass: f64,
    pub effective_people: f64,
    /// θₖ, θ̄ and θ̂, as moves from the latest round's coefficients.
    pub centres: Vec<Vector>,
    pub average: Vector,
    pub root: Vector,
}

impl Fit {
    /// The fit that takes the latest round to be near the root. There must be one.
    pub fn new(stages: &[Stage], basis: &Basis, problem: &Problem) -> Self {
        let (latest, dim) = (&stages[stages.len() - 1], basis.dim());
        let origin = basis.project(&latest.coefficients());
        let centre = |stage: &Stage| basis.project(&stage.coefficients()) - &origin;
        // One round may not have met every small group, so the guess pools the last few.
        let recent = &stages[stages.len().saturating_sub(3)..];
        let sampled: f64 = recent.iter().map(|stage| stage.sampled).sum();
        let guess = Stage::pool(recent, Moment::Guess, std::iter::repeat(1.0 / sampled));
        let rise = problem.rise(&latest.design.public, guess[(0, 0)]);
        let in_widths = match problem.score {
            Score::Whole {} => Matrix::identity(dim, dim) * problem.curvature,
            _ => sandwich(&basis.whitening, &guess) / rise,
        };
        let centres = stages.iter().map(centre).collect();
        let root = Vector::zeros(dim);
        Self::near(
            Guess { root, centres, in_widths, rise, flattest: FLATTEST_FOR_A_STEP },
            stages,
            basis,
            problem,
        )
    }

    /// The fit whose weights are for the root of this one, as far as that is pinned down.
    pub fn refined(self, stages: &[Stage], basis: &Basis, problem: &Problem) -> Self {
        let (latest, rise) = (&stages[stages.len() - 1], self.jacobian.rise);
        let variance = latest.variance / (self.effective_people * rise * rise);
        let root = update::damped(&self.in_widths * &self.root, variance, f64::INFINITY, basis);
        let Self { centres, in_widths, .. } = self;
        Self::near(
            Guess { root, centres, in_widths, rise, flattest: FLATTEST },
            stages,
            basis,
            problem,
        )
    }

    fn near(guess: Guess, stages: &[Stage], basis: &Basis, problem: &Problem) -> Self {
        let Guess { root: guess, centres, in_widths, rise, flattest } = guess;
        let bend = problem.curvature * rise / 2.0;
        // A small round whose reports happen to vary little must not pass for a precise one.
        let largest = stages.iter().max_by_key(|stage| stage.tally.count());
        let typical_variance = largest.map_or(0.0, |stage| stage.variance);
        let weigh = |(stage, centre): (&Stage, &Vector)| {
            let gap = &in_widths * centre - &guess;
            let square = gap.norm_squared();
            // E x⁴. A small group counts only in part, or it would cost everyone else their people.
            // The rest of its bias widens its own interval.
            let fourth = square * square * (3.0 * basis.kurtosis(&gap)).sqrt();
            let weight = |fourth: f64, people: f64| {
                let squared_bias = ROUNDS_ALIKE * people * bend * bend * fourth;
                typical_variance / (stage.variance.max(typical_variance) + squared_bias)
            };
            let (people, offset) = (stage.tally.count() as f64, stage.biasing_offset().powi(2));
            let centre = weight(fourth, people);
            let probe =
                weight(fourth + (2.0 * square + offset) * offset, people * stage.probe_share);
            // A round that one wild residual takes out of the mean must leave G too.
            let nearness = weight(0.0, 0.0) / (1.0 + fourth / NEAR.powi(4)).powi(2);
            (Weights { centre, probe: probe.min(centre) }, nearness)
        };
        let (weights, nearness): (Vec<_>, Vec<_>) = stages.iter().zip(&centres).map(weigh).unzip();
        let jacobian = Jacobian::new(stages, &nearness, flattest, basis, problem);

        let mut gradient = Vector::zeros(basis.whitening.ncols());
        let (mut average, mut mass, mut squares) = (Vector::zeros(basis.dim()), 0.0, 0.0);
        for ((stage, weights), centre) in stages.iter().zip(&weights).zip(&centres) {
            let each = stage.weights(weights);
            gradient += &stage.sums * &each;
            average += centre * each.dot(&stage.people);
            mass += each.dot(&stage.people);
            squares += each.component_mul(&each).dot(&stage.people);
        }
        let average = average / mass;
        let root = &average - &jacobian.inverse * (&basis.whitening * gradient) / mass;
        let effective_people = mass * mass / squares;
        Self {
            weights,
            nearness,
            jacobian,
            in_widths,
            mass,
            effective_people,
            centres,
            average,
            root,
        }
    }
}
