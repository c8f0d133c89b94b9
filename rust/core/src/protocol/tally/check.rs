//! What the sums of honest reports always satisfy.

use super::{Moment, Tally};
use crate::protocol::public::{Public, Score};
use crate::protocol::{MechanismSpec, Round};
use crate::support::linalg::{Matrix, Spectrum, from_triangle};
use crate::support::{ExactSum, Result, ensure, limits};

/// Products are rounded before they are summed, so inequalities on them get this relative slack.
const SLACK: f64 = 1e-9;
/// The limits on covariates, scores and widths keep each term of a public moment below this.
const LARGEST_SQUARE: f64 = 1e280;

impl Tally<ExactSum> {
    /// Refuse a tally from elsewhere that no reports of the round's mechanism add up to.
    pub(crate) fn check(&self, round: &Round) -> Result<()> {
        if let Some(public) = &round.public {
            return self.rounded().check_public(round, public);
        }
        let is_whole = |sum: &ExactSum| sum.terms().iter().all(|term| term.fract() == 0.0);
        ensure!(
            round.mechanism.name() == MechanismSpec::None
                || self.sums.iter().chain(&self.squares).all(is_whole),
            "impossible tally: its sums must be whole numbers"
        );
        let tally = self.rounded();
        tally.check_sums(round)?;
        if tally.squares.is_empty() { Ok(()) } else { tally.check_squares(round) }
    }
}

impl Tally {
    /// The covariates could be anything, so this checks what holds for all.
    fn check_public(&self, round: &Round, public: &Public) -> Result<()> {
        let report = round.mechanism.unit() * round.mechanism.limit() + 1.0;
        let largest = match public.score {
            Score::Search {} | Score::Side { .. } => report + 1.0,
            Score::Clipped { clip } => 2.0 * clip * report,
            Score::Whole {} => 4.0 * limits::MAGNITUDE * report,
        };
        // Every bound is for one report, so it still holds once tallies are merged.
        let is_possible = |(sums, &count): (&[f64], &u64)| {
            let most = largest * count as f64;
            sums[0].abs() <= most
                && sums.iter().all(|sum| sum.abs() <= 2.0 * limits::PUBLIC_COVARIATE * most)
        };
        let people = self.count as f64;
        let sampled = self.counts.iter().zip(&self.keeps_squares).filter(|(_, keeps)| **keeps);
        let measured =
            if public.precision.is_empty() { 0 } else { sampled.map(|(count, _)| count).sum() };
        let is_covariance = |moment| {
            let sums = from_triangle(self.moment(moment));
            let sizes = sums.diagonal().map(|square| square.abs().sqrt().max(1e-150));
            Spectrum::of(&sums.map_with_location(|j, k, sum| sum / sizes[j] / sizes[k]))
                .values
                .min()
                >= -SLACK
        };
        ensure!(
            self.sums.chunks(public.dim()).zip(&self.counts).all(is_possible)
                && self.squares.iter().all(|square| square.abs() <= LARGEST_SQUARE * people)
                && self.moment(Moment::Noise)[0] <= largest * largest * people
                && self.moment(Moment::Plain)[0] == measured as f64
                && [Moment::Noise, Moment::Guess, Moment::Plain, Moment::Leverage]
                    .into_iter()
                    .all(is_covariance),
            "impossible tally: no reports and covariates have its sums"
        );
        Ok(())
    }

    fn check_sums(&self, round: &Round) -> Result<()> {
        let (mechanism, dim) = (&round.mechanism, round.mechanism.dim());
        for (question, (sums, &count)) in self.sums.chunks(dim).zip(&self.counts).enumerate() {
            let count = count as f64;
            // Signs that add up to s number |s|, or that plus pairs that cancel.
            let fills = |sizes: f64, signs: f64| sizes <= signs && (signs - sizes) % 2.0 == 0.0;
            let is_possible = sums.iter().all(|sum| sum.abs() <= mechanism.limit() * count)
                && match mechanism.signs() {
                    Some(signs) if signs == dim => sums.iter().all(|sum| fills(sum.abs(), count)),
                    Some(signs) => {
                        fills(sums.iter().map(|sum| sum.abs()).sum(), signs as f64 * count)
                    }
                    None => true,
                }
                && (!mechanism.is_bins() || sums.is_sorted());
            ensure!(
                is_possible,
                "impossible tally: no {count} report(s) have the sums of question {question}"
            );
        }
        Ok(())
    }

    /// The squares, less those of each question's mean, are a scatter matrix, so no eigenvalue of
    /// theirs is negative.
    fn check_squares(&self, round: &Round) -> Result<()> {
        let (mechanism, dim) = (&round.mechanism, round.mechanism.dim());
        let squares = from_triangle(&self.squares);
        let (mut scatter, mut people) = (squares.clone(), 0.0);
        for question in (0..self.counts.len()).filter(|&question| self.keeps_squares[question]) {
            let (sum, count) = (&self.sums[question * dim..][..dim], self.counts[question] as f64);
            scatter -= Matrix::from_fn(dim, dim, |j, k| sum[j] * sum[k] / count.max(1.0));
            people += count;
        }
        ensure!(
            squares.amax() <= mechanism.limit().powi(2) * people * (1.0 + SLACK)
                && mechanism.signs().is_none_or(|signs| squares.trace() == signs as f64 * people)
                && Spectrum::of(&scatter).values.min() >= -SLACK * squares.trace(),
            "impossible tally: no reports have both its sums and its squares"
        );
        Ok(())
    }
}
