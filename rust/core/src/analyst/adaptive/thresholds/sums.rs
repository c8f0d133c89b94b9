//! The weighted sums that a [`Curve`](super::curve::Curve) is fitted from.

use std::array;

use super::guide::Guide;
use super::{Answer, Role};

/// The columns of the regression. A kink is the edge of a heap or of a gap. A step is a small heap
/// or gap at the quantile itself, which leaves the root where it is.
pub(super) const SLOPE: usize = 0;
pub(super) const BEND: usize = 1;
pub(super) const KINK: usize = 2;
pub(super) const STEP: usize = 3;
pub(super) const GRADIENT: usize = 4;
type Row = [f64; 5];
pub(super) type Moments = [Row; 5];

/// A far probe is there to show the shape. Next to a near one it has this weight in aₖ.
const FAR_WEIGHT: f64 = 0.25;
/// A round whose thresholds spread over this many standard errors has half its weight in b. So the
/// slope is the one at the quantile in the end.
const SLOPE_WINDOW: f64 = 40.0;
/// A round that was off the centre needs the slope on its way there, so its window is wider by this
/// multiple of the way.
const OFF_CENTRE: f64 = 2.0;
/// An answer has half its weight in a if its position, times its round's share of the people, is
/// this many standard errors. Only a large round that searched gets that far.
const FOCUS: f64 = 15.0;
/// The step rises over this many standard errors, and at most this share of the trust radius.
const STEP_WIDTH: [f64; 2] = [12.0, 0.5];

/// The weighted sums of one round.
#[derive(Default)]
struct RoundSums {
    weight: f64,
    sums: Row,
    /// The upper triangle.
    products: Moments,
    /// Σ trust, Σ trust·dispersion and Σ trust·weight, which give the law of the residuals' sum
    /// of squares.
    trust: f64,
    dispersion: f64,
    weighted_trust: f64,
    /// Σ 1/(n·σ²), about the excess kurtosis of rare bits that have little noise.
    kurtosis: f64,
    /// The weight once far probes are weighed down.
    near_weight: f64,
    /// With the weights in a, up to `weight`/`near_weight`: their total, the sums, and the
    /// variance of the gradient's sum.
    focused_weight: f64,
    focused_sums: Row,
    focused_variance: f64,
}

pub(super) fn nearness(answer: &Answer) -> f64 {
    if answer.role == Role::Far { FAR_WEIGHT } else { 1.0 }
}

/// The factor on the weight in a of a round's answer, as a function of its position.
pub(super) fn focus(round: &[Answer], guide: &Guide, error: f64) -> impl Fn(f64) -> f64 + use<> {
    let share = round.iter().map(|answer| answer.information).sum::<f64>() / guide.information;
    let steepness = share.min(1.0) / (FOCUS * error);
    move |y| 1.0 / (1.0 + (steepness * y).powi(2))
}

impl RoundSums {
    fn new(round: &[Answer], guide: &Guide, error: f64) -> Self {
        let step_width = (STEP_WIDTH[0] * error).min(STEP_WIDTH[1] * guide.radius);
        let (mut all, focus) = (Self::default(), focus(round, guide, error));
        for answer in round {
            let (y, trust) = guide.locate(answer.threshold);
            if trust == 0.0 {
                continue;
            }
            let row = [y, y * y, y.abs(), y * step_width / (y.abs() + step_width), answer.gradient];
            let (weight, factor) = (trust * answer.information, nearness(answer) * focus(y));
            for i in 0..row.len() {
                all.sums[i] += weight * row[i];
                all.focused_sums[i] += factor * weight * row[i];
                for j in i..row.len() {
                    all.products[i][j] += weight * row[i] * row[j];
                }
            }
            all.weight += weight;
            all.trust += trust;
            all.dispersion += trust * answer.dispersion;
            all.weighted_trust += trust * weight;
            all.kurtosis += weight / (answer.people * answer.people);
            all.near_weight += nearness(answer) * weight;
            all.focused_weight += factor * weight;
            all.focused_variance += factor * factor * trust * weight;
        }
        all
    }
}

/// All rounds together.
#[derive(Default)]
pub(super) struct Pooled {
    pub information: f64,
    /// The columns' means over everyone, and the variance of the gradient's.
    pub means: Row,
    pub mean_variance: f64,
    /// The sums of products about each round's own means.
    pub within: Moments,
    /// The mean and variance of the noise's sum of squares in `within`.
    pub noise_mean: f64,
    pub noise_variance: f64,
}

impl Pooled {
    /// `error` is about one standard error, in positions.
    pub fn new(answers: &[Answer], guide: &Guide, error: f64) -> Option<Self> {
        let mut all = Self::default();
        for round in answers.chunk_by(|a, b| a.round == b.round) {
            let round = RoundSums::new(round, guide, error);
            if round.weight == 0.0 {
                continue;
            }
            let means = round.sums.map(|sum| sum / round.weight);
            let spread = round.products[SLOPE][SLOPE] / round.weight - means[SLOPE] * means[SLOPE];
            let window = (SLOPE_WINDOW * error).powi(2) + (OFF_CENTRE * means[SLOPE]).powi(2);
            let (fading, scaling) = (window / (window + spread), round.weight / round.near_weight);
            for (i, mean) in means.into_iter().enumerate() {
                all.means[i] += scaling * round.focused_sums[i];
                for j in i..means.len() {
                    all.within[i][j] += fading * (round.products[i][j] - mean * round.sums[j]);
                }
            }
            let degrees_of_freedom = round.trust - round.weighted_trust / round.weight;
            all.information += scaling * round.focused_weight;
            all.mean_variance += scaling * scaling * round.focused_variance;
            all.noise_mean += fading * degrees_of_freedom * round.dispersion / round.trust;
            all.noise_variance += fading * fading * (2.0 * degrees_of_freedom + round.kurtosis);
        }
        all.within = array::from_fn(|i| array::from_fn(|j| all.within[i.min(j)][i.max(j)]));
        all.means = all.means.map(|sum| sum / all.information);
        all.mean_variance /= all.information * all.information;
        (all.within[SLOPE][SLOPE] > 0.0).then_some(all)
    }
}
