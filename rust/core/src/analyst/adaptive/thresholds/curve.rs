//! The distribution function near a quantile, fitted to the answers there.
//!
//! With y the [`Guide`]'s position of a threshold, an answer of round k is
//!
//! z = aₖ + b₁·y + b₂·y² + b₃·|y| + noise.
//!
//! The b come from the differences within rounds. A round's questions are asked at the same time,
//! so values that follow the clock move aₖ alone. The mean a of the aₖ weighs each round by its
//! people, so the root -a/b₁ is the quantile of everyone who answered.

use std::array;

use super::guide::{Guide, Shape};
use super::{Answer, Role};

/// The columns of the regression. A kink is the edge of a heap or of a gap. A step is a small heap
/// or gap at the quantile itself, and is tested for but not fitted.
const SLOPE: usize = 0;
const BEND: usize = 1;
const KINK: usize = 2;
const STEP: usize = 3;
const GRADIENT: usize = 4;
const FITTED: usize = 3;
type Row = [f64; 5];
type Moments = [Row; 5];

/// A far probe is there to show the shape. Next to a near one it has this weight in aₖ.
const FAR_WEIGHT: f64 = 0.25;
/// A round whose thresholds spread over this many standard errors has half its weight in b. So the
/// slope is the one at the quantile in the end.
const SLOPE_WINDOW: f64 = 50.0;
/// The step rises over this many standard errors, and at most this share of the trust radius.
const STEP_WIDTH: [f64; 2] = [5.0, 0.3];
/// The prior's standard deviation of b₃/b₁, since real densities are a little rough.
const USUAL_KINK: f64 = 0.025;
/// Once the squared z-score of a kink is past this, the prior widens to admit it.
const KINK_EVIDENCE: f64 = 2.5;
/// The slope is lowered by this share of a kink, toward that of its flatter side, and to no less
/// than this share of itself.
const FLATTER: [f64; 2] = [0.8, 0.3];

/// A fit, in the positions of the guide that it was made with.
#[derive(Clone, Debug)]
pub(super) struct Curve {
    /// a, then the b.
    intercept: f64,
    coefficients: [f64; FITTED],
    pub root: f64,
    pub root_variance: f64,
    /// The squared relative error of the slope.
    pub slope_uncertainty: f64,
    /// The information of the answers that count.
    pub information: f64,
    /// How badly a smooth curve fits. Where F is smooth, it is about χ² with two degrees of freedom.
    pub misfit: f64,
}

/// An answer's part in a fit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Residual {
    /// In a. Over a round they add up to its trusted information.
    pub weight: f64,
    pub value: f64,
}

/// The weighted sums of one round.
#[derive(Default)]
struct RoundSums {
    weight: f64,
    sums: Row,
    /// The upper triangle.
    products: Moments,
    /// The same with far probes weighed down, and that sum's variance.
    near_weight: f64,
    near_sums: Row,
    near_variance: f64,
    /// Σ trust and Σ trust·weight, which give the residuals' expected sum of squares.
    trust: f64,
    weighted_trust: f64,
    /// Σ 1/(n·σ²), about the excess kurtosis of rare bits that have little noise.
    kurtosis: f64,
}

fn nearness(answer: &Answer) -> f64 {
    if answer.role == Role::Far { FAR_WEIGHT } else { 1.0 }
}

impl RoundSums {
    fn new(round: &[Answer], guide: &Guide, step_width: f64) -> Self {
        let mut all = Self::default();
        for answer in round {
            let (y, trust) = guide.locate(answer.threshold);
            if trust == 0.0 {
                continue;
            }
            let row = [y, y * y, y.abs(), y / (y.abs() + step_width), answer.gradient];
            let weight = trust * answer.information;
            let near = nearness(answer) * weight;
            for i in 0..row.len() {
                all.sums[i] += weight * row[i];
                all.near_sums[i] += near * row[i];
                for j in i..row.len() {
                    all.products[i][j] += weight * row[i] * row[j];
                }
            }
            all.weight += weight;
            all.near_weight += near;
            all.near_variance += near * nearness(answer) * trust;
            all.trust += trust;
            all.weighted_trust += trust * weight;
            all.kurtosis += weight / (answer.people * answer.people);
        }
        all
    }
}

/// All rounds together.
#[derive(Default)]
struct Pooled {
    information: f64,
    /// The columns' means over everyone, and the variance of the gradient's.
    means: Row,
    mean_variance: f64,
    /// The sums of products about each round's own means.
    within: Moments,
    /// The mean and variance of the noise's sum of squares in `within`.
    noise_mean: f64,
    noise_variance: f64,
}

impl Pooled {
    /// `error` is about one standard error, in positions.
    fn new(answers: &[Answer], guide: &Guide, error: f64) -> Option<Self> {
        let step_width = (STEP_WIDTH[0] * error).min(STEP_WIDTH[1] * guide.radius);
        let window = (SLOPE_WINDOW * error).powi(2);
        let mut all = Self::default();
        for round in answers.chunk_by(|a, b| a.round == b.round) {
            let round = RoundSums::new(round, guide, step_width);
            if round.weight == 0.0 {
                continue;
            }
            let means = round.sums.map(|sum| sum / round.weight);
            let spread = round.products[SLOPE][SLOPE] / round.weight - means[SLOPE] * means[SLOPE];
            let (fading, scaling) = (window / (window + spread), round.weight / round.near_weight);
            for (i, mean) in means.into_iter().enumerate() {
                all.means[i] += scaling * round.near_sums[i];
                for j in i..means.len() {
                    all.within[i][j] += fading * (round.products[i][j] - mean * round.sums[j]);
                }
            }
            let degrees_of_freedom = round.trust - round.weighted_trust / round.weight;
            all.information += round.weight;
            all.mean_variance += scaling * scaling * round.near_variance;
            all.noise_mean += fading * degrees_of_freedom;
            all.noise_variance += fading * fading * (2.0 * degrees_of_freedom + round.kurtosis);
        }
        all.within = array::from_fn(|i| array::from_fn(|j| all.within[i.min(j)][i.max(j)]));
        all.means = all.means.map(|sum| sum / all.information);
        all.mean_variance /= all.information * all.information;
        (all.within[SLOPE][SLOPE] > 0.0).then_some(all)
    }
}

/// Regress on one more column (Goodnight 1979). Among the swept columns the matrix then holds minus
/// the coefficients' covariance, against the others their coefficients, and elsewhere residual sums.
fn sweep(moments: &mut Moments, k: usize) {
    let (pivot, row) = (moments[k][k], moments[k]);
    let ratios = row.map(|entry| entry / pivot);
    for (i, entries) in moments.iter_mut().enumerate() {
        for (entry, ratio) in entries.iter_mut().zip(ratios) {
            *entry -= row[i] * ratio;
        }
        entries[k] = ratios[i];
    }
    moments[k] = ratios;
    moments[k][k] = -1.0 / pivot;
}

/// Regress on a column whose coefficient has a normal prior.
fn sweep_with_prior(moments: &mut Moments, k: usize, mean: f64, variance: f64) {
    moments[k][k] += 1.0 / variance;
    moments[k][GRADIENT] += mean / variance;
    moments[GRADIENT][k] += mean / variance;
    moments[GRADIENT][GRADIENT] += mean * mean / variance;
    sweep(moments, k);
}

/// The larger of two tests of a smooth fit: the χ² that a kink and a step would explain, and the
/// squared z-score of the residuals' sum of squares, which grows if F is a staircase.
fn misfit(mut smooth: Moments, pooled: &Pooled) -> f64 {
    /// A prior this wide matters only where the design cannot tell a column from the others.
    const WIDE: f64 = 4.0;
    let squares = smooth[GRADIENT][GRADIENT];
    sweep_with_prior(&mut smooth, KINK, 0.0, WIDE);
    sweep_with_prior(&mut smooth, STEP, 0.0, WIDE);
    let excess = (squares - pooled.noise_mean).max(0.0);
    (squares - smooth[GRADIENT][GRADIENT]).max(excess * excess / pooled.noise_variance)
}

impl Curve {
    /// `None` if the answers near the guide's centre show no rise.
    pub fn fit(answers: &[Answer], guide: &Guide, shape: &Shape) -> Option<Self> {
        let error = 1.0 / (shape.density * guide.information.sqrt());
        let pooled = Pooled::new(answers, guide, error)?;
        let mut moments = pooled.within;
        // A guide that bends too much by κ leaves b₂ = κ·b₁, and b₁ is near the normal density.
        let bend_mean = (guide.bend - shape.usual_bend()) * shape.density;
        let bend_variance = (shape.bend_deviation() * shape.density).powi(2);
        sweep(&mut moments, SLOPE);
        sweep_with_prior(&mut moments, BEND, bend_mean, bend_variance);
        let misfit = misfit(moments, &pooled);

        let precision = moments[KINK][KINK].max(1.0);
        let evidence = moments[KINK][GRADIENT].powi(2) / precision;
        let admitted = (evidence - KINK_EVIDENCE).max(0.0) / precision;
        sweep_with_prior(&mut moments, KINK, 0.0, (USUAL_KINK * shape.density).powi(2) + admitted);

        let coefficients = [SLOPE, BEND, KINK].map(|k| moments[k][GRADIENT]);
        let slope = coefficients[SLOPE];
        let explained: f64 = coefficients.iter().zip(pooled.means).map(|(b, mean)| b * mean).sum();
        let intercept = pooled.means[GRADIENT] - explained;
        let root = (-intercept / slope).clamp(-guide.radius, guide.radius);

        // The curve at the root is the mean gradient less gᵀb, where g is the way to the means.
        let mut way = pooled.means;
        way[SLOPE] -= root;
        let pairs = (0..FITTED).flat_map(|i| (0..FITTED).map(move |j| (i, j)));
        let carried: f64 = pairs.map(|(i, j)| -moments[i][j] * way[i] * way[j]).sum();
        let flatter = (slope - FLATTER[0] * coefficients[KINK].abs()).max(FLATTER[1] * slope);
        let root_variance = (pooled.mean_variance + carried) / (flatter * flatter);
        (slope > 0.0 && root_variance.is_finite()).then_some(Self {
            intercept,
            coefficients,
            root,
            root_variance,
            slope_uncertainty: -moments[SLOPE][SLOPE] / (slope * slope),
            information: pooled.information,
            misfit,
        })
    }

    pub fn slope(&self) -> f64 {
        self.coefficients[SLOPE]
    }

    /// The guide that this fit suggests in place of its own.
    pub fn guide(&self, old: &Guide, shape: &Shape) -> Guide {
        /// A noisy fit changes the scale by at most this factor.
        const MOST_RESCALING: f64 = 2.0;
        /// Past this bend the guide's pole would lie among the probes.
        const MOST_BEND: f64 = 2.5;
        let rescaling = (shape.density / self.slope()).clamp(1.0 / MOST_RESCALING, MOST_RESCALING);
        Guide {
            centre: old.threshold(self.root),
            scale: old.scale * rescaling,
            bend: (old.bend - self.coefficients[BEND] / shape.density).clamp(-MOST_BEND, MOST_BEND),
            information: self.information,
            radius: old.radius,
        }
    }

    /// The residuals of one round's answers, from the curve of all rounds.
    pub fn residuals(&self, round: &[Answer], guide: &Guide) -> impl Iterator<Item = Residual> {
        let weight = |answer: &Answer| guide.locate(answer.threshold).1 * answer.information;
        let total: f64 = round.iter().map(weight).sum();
        let near: f64 = round.iter().map(|answer| nearness(answer) * weight(answer)).sum();
        let [slope, bend, kink] = self.coefficients;
        round.iter().map(move |answer| match guide.locate(answer.threshold) {
            (y, trust) if trust > 0.0 => Residual {
                weight: nearness(answer) * trust * answer.information * total / near,
                value: answer.gradient - self.intercept - slope * y - bend * y * y - kink * y.abs(),
            },
            _ => Residual::default(),
        })
    }
}
