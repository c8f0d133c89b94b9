//! The distribution function near a quantile, fitted to the answers there.
//!
//! With y the [`Guide`]'s position of a threshold, an answer of round k is
//!
//! z = aₖ + b₁·y + b₂·y² + b₃·|y| + noise.
//!
//! The b come from the differences within rounds. A round's questions are asked at the same time,
//! so values that follow the clock move aₖ alone. The mean a of the aₖ weighs each round by its
//! people, so the root -a/b₁ is the quantile of everyone who answered.

use super::Answer;
use super::guide::{Guide, Shape};
use super::sums::{BEND, GRADIENT, KINK, Moments, Pooled, SLOPE, STEP, focus, nearness};

/// The b.
const FITTED: usize = 3;
/// Real densities are a little rough, and a few are very rough.
const KINKS: Roughness = Roughness { usual: 0.025, evidence: 2.5, most: 10.0 };
const STEPS: Roughness = Roughness { usual: 0.01, evidence: 1.5, most: 0.4 };
/// The slope is lowered by this share of a kink, toward that of its flatter side, and to no less
/// than this share of itself.
const FLATTER: [f64; 2] = [0.8, 0.3];

/// A prior on a coefficient over b₁. Its standard deviation is `usual`, until the squared z-score
/// passes `evidence`. It then widens to admit what is seen, by at most `most`.
struct Roughness {
    usual: f64,
    evidence: f64,
    most: f64,
}

/// A fit, in the positions of the guide that it was made with.
#[derive(Clone, Debug)]
pub(super) struct Curve {
    /// a, then the b.
    intercept: f64,
    coefficients: [f64; FITTED],
    /// The rough standard error that the weights were made with.
    error: f64,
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
    /// In a.
    pub weight: f64,
    pub value: f64,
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

fn sweep_roughness(moments: &mut Moments, k: usize, prior: &Roughness, shape: &Shape) {
    let precision = moments[k][k].max(1.0);
    let admitted = (moments[k][GRADIENT].powi(2) / precision - prior.evidence) / precision;
    let [usual, most] = [prior.usual, prior.most].map(|ratio| (ratio * shape.density).powi(2));
    sweep_with_prior(moments, k, 0.0, usual + admitted.clamp(0.0, most));
}

/// The larger of two tests of a smooth fit: the χ² that a kink and a step would explain, and the
/// squared z-score of the residuals' sum of squares, which grows if F is a staircase.
fn misfit(mut smooth: Moments, pooled: &Pooled) -> f64 {
    /// A prior this wide matters only where the design cannot tell a column from the others.
    const WIDE: f64 = 100.0;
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

        sweep_roughness(&mut moments, KINK, &KINKS, shape);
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
        let slope_uncertainty = -moments[SLOPE][SLOPE] / (slope * slope);

        // The root's error depends on the slope right there, which a gap lowers.
        sweep_roughness(&mut moments, STEP, &STEPS, shape);
        let local = slope.min(moments[SLOPE][GRADIENT] + moments[STEP][GRADIENT]);
        let flatter = (local - FLATTER[0] * coefficients[KINK].abs()).max(FLATTER[1] * slope);
        let root_variance = (pooled.mean_variance + carried) / (flatter * flatter);
        (slope > 0.0 && root_variance.is_finite()).then_some(Self {
            intercept,
            coefficients,
            error,
            root,
            root_variance,
            slope_uncertainty,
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
        let ([slope, bend, kink], focus) = (self.coefficients, focus(round, guide, self.error));
        round.iter().map(move |answer| match guide.locate(answer.threshold) {
            (y, trust) if trust > 0.0 => Residual {
                weight: nearness(answer) * focus(y) * trust * answer.information * total / near,
                value: answer.gradient - self.intercept - slope * y - bend * y * y - kink * y.abs(),
            },
            _ => Residual::default(),
        })
    }
}
