//! Distances in θ, measured by how much they change people's scores, and the probes that suit them.
//!
//! With g the score's derivative, read from G, a move δ changes the mean score of a typical person by
//! √(g·δᵀGδ). The mean gradient is close to linear while that is below a *trust radius* r, whatever
//! the units of θ. But a move that touches only a rare group can be long for that group and still
//! have a small δᵀGδ. So each coefficient also has a cap cⱼ·r/g, and the squared distance is
//!
//! ```text
//! δᵀAδ, with A = g·G/r² + C/4 and C = diag(g/(cⱼ·r))².
//! ```

use super::Problem;
use crate::support::linalg::{Matrix, Spectrum, Vector};

/// The cap of an indicator's coefficient, and of any other.
const DUMMY_CAP: f64 = 0.85;
const OTHER_CAP: f64 = 30.0;
/// A step may go twice as far as a probe in a capped direction.
const CAP_IN_DISTANCE: f64 = 0.25;
/// In the end a probe is √(`WIDTH`·(d + 3)) standard errors long. It sets the accuracy of Ĝ.
const WIDTH: f64 = 12.0;
/// The share of a round's people who are asked at the probes in the end.
const LEAST_PROBING: f64 = 0.1;
/// Enough iterations to share out the trust radius.
const SHARING_STEPS: usize = 20;

pub(super) struct Geometry {
    /// Symmetric and positive definite.
    pub jacobian: Matrix,
    pub spectrum: Spectrum,
    /// g.
    pub steepest: f64,
    pub trust_radius: f64,
    /// A.
    pub metric: Matrix,
    /// C.
    caps: Matrix,
}

impl Geometry {
    pub fn new(jacobian: Matrix, problem: &Problem) -> Self {
        let (dim, steepest) =
            (problem.dim(), jacobian.diagonal().max() * problem.hidden_steepness());
        // More parameters leave fewer people for each, so the probes use more of the range.
        let share = 0.7 - 0.3 / (dim as f64).sqrt();
        let trust_radius = share * problem.model.loss.linear_range(steepest);
        let cap = |j: usize, _| {
            let dummy = dummy_weight(j, &jacobian, problem);
            (steepest / trust_radius).powi(2) * (dummy / DUMMY_CAP.powi(2) + OTHER_CAP.powi(-2))
        };
        let caps = Matrix::from_diagonal(&Vector::from_fn(dim, cap));
        let metric = &jacobian * (steepest / trust_radius.powi(2)) + &caps * CAP_IN_DISTANCE;
        Self { spectrum: Spectrum::of(&jacobian), jacobian, steepest, trust_radius, metric, caps }
    }

    pub fn distance_squared(&self, change: &Vector) -> f64 {
        change.dot(&(&self.metric * change))
    }

    /// After this many people the noise in their mean is one trust radius, in each of 2d
    /// directions. Fewer cannot tell which way to move.
    pub fn shortest_round(&self, variance: f64) -> f64 {
        2.0 * self.jacobian.nrows() as f64 * variance / self.trust_radius.powi(2)
    }

    /// The square root P of the probes' covariance, and the share of people to ask at them, once
    /// `people` reports of this variance have been kept:
    ///
    /// ```text
    /// P⁻² = μ·g·G/r² + C + G²·people/(σ²·WIDTH·(d + 3)).
    /// ```
    ///
    /// The last term narrows a probe as fast as the standard error along it, so that not even a
    /// kink can bias the estimate much. The directions share one trust radius: μ starts at d, and
    /// falls as narrow probes leave more of it to the others.
    pub fn probes(&self, variance: f64, people: f64) -> (Matrix, f64) {
        let (values, dim) = (&self.spectrum.values, self.jacobian.nrows() as f64);
        let widest = values * (self.steepest / self.trust_radius.powi(2));
        let narrowing = values.component_mul(values) * (people / (variance * WIDTH * (dim + 3.0)));
        let caps = self.spectrum.enter_basis(&self.caps).diagonal();
        let precision = |mu: f64, k: usize| mu * widest[k] + narrowing[k] + caps[k];
        let used = |mu: f64| (0..values.len()).map(|k| widest[k] / precision(mu, k)).sum::<f64>();
        let mu = (0..SHARING_STEPS).fold(dim, |mu, _| (mu * used(mu)).max(1.0));
        let precisions = self.spectrum.with_values(&(&widest * mu + &narrowing)) + &self.caps;

        let flattest = values.imin();
        let width = (1.0 - narrowing[flattest] / precision(dim, flattest)).sqrt();
        let probes = Spectrum::of(&precisions).map(|precision| 1.0 / precision.sqrt());
        // The root is mostly found from the people at the centre, so the probes get a third or so.
        let first_probing = 0.25 + 0.2 / dim.sqrt();
        (probes, (first_probing * width).max(LEAST_PROBING))
    }
}

/// 1 if parameter j belongs to an indicator, and 0 if not. A number whose bounds are 1 apart may be
/// either. An indicator is ±1 in standard units, so G tells: Gⱼⱼ is then the intercept's G₀₀.
fn dummy_weight(j: usize, jacobian: &Matrix, problem: &Problem) -> f64 {
    const SURELY_NOT: f64 = 0.4;
    const SURELY: f64 = 0.7;
    let design = &problem.model.design;
    match j.checked_sub(design.first_feature()).map(|j| &design.features[j]) {
        Some(feature) if feature.may_be_dummy() && design.intercept && !feature.is_dummy() => {
            let ratio = jacobian[(j, j)] / jacobian[(0, 0)];
            ((ratio - SURELY_NOT) / (SURELY - SURELY_NOT)).clamp(0.0, 1.0)
        }
        Some(feature) => f64::from(feature.may_be_dummy()),
        None => 0.0,
    }
}
