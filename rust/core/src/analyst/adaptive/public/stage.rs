//! A round with public covariates, and what has come back from it.

use super::Design;
use super::covariates::change_of_origin;
use super::fit::Weights;
use crate::protocol::public::Score;
use crate::protocol::{Moment, Tally};
use crate::support::linalg::{Matrix, Vector, from_triangle, product, sandwich};

/// All is given about one origin, whichever the round had.
pub(super) struct Stage<'a> {
    pub design: &'a Design,
    pub tally: &'a Tally,
    /// From the round's own u, if that had another origin.
    change: Option<Matrix>,
    /// For each question: its people, its offset and its Σ r·u.
    pub people: Vector,
    pub offsets: Vector,
    pub sums: Matrix,
    /// The size of the probes' offset, their share of the people, and their Σ offset².
    pub offset: f64,
    pub probe_share: f64,
    pub information: f64,
    /// The people whose squares were kept, and the mean of their r².
    pub sampled: f64,
    pub variance: f64,
}

/// The latest rounds that share a score. The rule never goes back to an earlier one.
pub(super) fn with_latest_score<'a, 'b>(stages: &'a [Stage<'b>]) -> &'a [Stage<'b>] {
    let mut runs = stages.chunk_by(|a, b| a.design.public.score == b.design.public.score);
    runs.next_back().unwrap_or_default()
}

impl<'a> Stage<'a> {
    /// `None` until somebody's squares have been kept.
    pub fn new(design: &'a Design, tally: &'a Tally, origin: &[f64]) -> Option<Self> {
        let (asks, own) = (&design.asks, &design.public.origin);
        let people = Vector::from_fn(asks.len(), |question, _| tally.counts()[question] as f64);
        let offsets = Vector::from_fn(asks.len(), |question, _| asks[question].theta[0]);
        let sampled =
            Vector::from_fn(asks.len(), |q, _| f64::from(asks[q].keeps_squares)).dot(&people);
        let change = (own != origin).then(|| change_of_origin(own, origin));
        let sums = Matrix::from_column_slice(origin.len() + 1, asks.len(), tally.sums());
        (sampled > 0.0).then(|| Self {
            sums: change.as_ref().map_or_else(|| sums.clone(), |change| product(change, &sums)),
            offset: offsets.amax(),
            probe_share: offsets.map(|offset| f64::from(offset != 0.0)).dot(&people) / people.sum(),
            information: offsets.component_mul(&offsets).dot(&people),
            variance: (tally.squares()[0] / sampled).max(f64::MIN_POSITIVE),
            design,
            tally,
            change,
            people,
            offsets,
            sampled,
        })
    }

    /// The sum of a moment over some rounds, each times its weight.
    pub fn pool(stages: &[Self], moment: Moment, weights: impl Iterator<Item = f64>) -> Matrix {
        let dim = stages[0].sums.nrows();
        let (mut triangle, mut moved) = (vec![0.0; dim * (dim + 1) / 2], Matrix::zeros(dim, dim));
        for (stage, weight) in stages.iter().zip(weights) {
            let own = stage.tally.moment(moment);
            match &stage.change {
                Some(change) => moved += sandwich(change, &from_triangle(own)) * weight,
                None => triangle.iter_mut().zip(own).for_each(|(sum, term)| *sum += weight * term),
            }
        }
        from_triangle(&triangle) + moved
    }

    /// The probes' offset, unless they move only stand-ins, which bends nothing.
    pub fn biasing_offset(&self) -> f64 {
        if let Score::Whole {} = self.design.public.score { 0.0 } else { self.offset }
    }

    pub fn coefficients(&self) -> Vec<f64> {
        self.about_origin(&self.design.public.coefficients)
    }

    pub fn log_width(&self) -> Vec<f64> {
        self.about_origin(&self.design.public.log_width)
    }

    /// The same linear function of the features.
    fn about_origin(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut moved = coefficients.to_vec();
        if let Some(change) = &self.change {
            moved[0] -= (1..moved.len()).map(|j| coefficients[j] * change[(j, 0)]).sum::<f64>();
        }
        moved
    }

    /// For each question, 1 if it asks at the predictions and otherwise 0.
    pub fn at_centre(&self) -> Vector {
        self.offsets.map(|offset| f64::from(offset == 0.0))
    }

    /// The weight of one report to each question.
    pub fn weights(&self, weights: &Weights) -> Vector {
        self.offsets.map(|offset| if offset == 0.0 { weights.centre } else { weights.probe })
    }
}
