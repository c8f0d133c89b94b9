//! The tally of a round with public covariates.
//!
//! A question's sum is Σ r·u over its people's residuals r. The squares are several sums of
//! weight·uuᵀ, one for each [`Moment`].

use super::{Hands, Sum, Tally};
use crate::protocol::public::{Public, Score, Thresholds};
use crate::protocol::{Report, Round};
use crate::support::simd::{Lanes, PAGE, lanes};

/// The weights of uuᵀ. All but the last are summed over the questions that keep squares.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Moment {
    /// r².
    Noise,
    /// The guess at the derivative.
    Guess,
    /// 1, if the round measures the covariates.
    Plain,
    /// The leverage, likewise.
    Leverage,
    /// r times the contrast, over the probes.
    Misfit,
}

pub(super) const MOMENTS: [Moment; 5] =
    [Moment::Noise, Moment::Guess, Moment::Plain, Moment::Leverage, Moment::Misfit];

impl Moment {
    fn counts(self, round: &Round, public: &Public, question: usize) -> bool {
        let ask = &round.asks()[question];
        match self {
            Self::Noise | Self::Guess => ask.keeps_squares,
            Self::Plain | Self::Leverage => ask.keeps_squares && !public.precision.is_empty(),
            Self::Misfit => ask.theta[0] != 0.0 && public.score != (Score::Search {}),
        }
    }
}

/// The public side of `L` people's answers.
pub(crate) struct Context<'a, const L: usize> {
    pub round: &'a Round,
    pub public: &'a Public,
    pub u: &'a [Lanes<L>],
    pub asked: &'a Thresholds<L>,
}

impl<const L: usize> Context<'_, L> {
    #[inline(always)]
    fn residuals(&self, report: &Report<L>) -> Lanes<L> {
        self.public.residuals(self.asked, &self.round.mechanism, &report[0])
    }

    #[inline(always)]
    fn weights(&self, moment: Moment, r: &Lanes<L>) -> Lanes<L> {
        match moment {
            Moment::Noise => lanes!(|i| r[i] * r[i]),
            Moment::Guess => self.asked.derivative,
            Moment::Plain => Lanes::splat(1.0),
            Moment::Leverage => self.public.leverages(self.u),
            Moment::Misfit => lanes!(|i| r[i] * self.asked.contrast[i]),
        }
    }
}

impl<S: Sum> Tally<S> {
    fn triangle_mut(&mut self, moment: Moment) -> &mut [S] {
        let size = self.squares.len() / MOMENTS.len();
        &mut self.squares[moment as usize * size..][..size]
    }

    /// Add one person's answer to a question.
    pub(crate) fn add_public(&mut self, question: usize, report: &Report<1>, context: &Context<1>) {
        let (r, u) = (context.residuals(report), context.u);
        let (sums, _) = self.enter(question, 1, u.len());
        sums.iter_mut().zip(u).for_each(|(sum, u)| sum.add(r[0] * u[0]));
        for moment in
            MOMENTS.into_iter().filter(|m| m.counts(context.round, context.public, question))
        {
            let (weight, triangle) = (context.weights(moment, &r)[0], self.triangle_mut(moment));
            for (j, own) in u.iter().enumerate() {
                let row = triangle[j * (j + 1) / 2..][..=j].iter_mut();
                row.zip(u).for_each(|(sum, other)| sum.add(weight * own[0] * other[0]));
            }
        }
    }
}

/// The rows and columns of a triangle that are summed together, in registers.
const TILE: usize = 4;

/// A page's u person by person, in strips of [`TILE`] coordinates.
#[derive(Default)]
pub(crate) struct Strips(Vec<[[f64; TILE]; PAGE]>);

impl Tally {
    /// A lower triangle, by rows.
    pub(crate) fn moment(&self, moment: Moment) -> &[f64] {
        let size = self.squares.len() / MOMENTS.len();
        &self.squares[moment as usize * size..][..size]
    }

    /// Add the answers of the hands, which are used up. Each sum takes its terms in the people's
    /// order, so it does not depend on where a page or a chunk ends.
    #[inline(always)]
    pub(crate) fn add_public_page(
        &mut self,
        hands: &mut Hands,
        reports: &Report<PAGE>,
        context: &Context<PAGE>,
        Strips(strips): &mut Strips,
    ) {
        let (r, dim) = (context.residuals(reports), context.u.len());
        strips.resize(dim.div_ceil(TILE), [[0.0; TILE]; PAGE]);
        for (j, u) in context.u.iter().enumerate() {
            strips[j / TILE].iter_mut().zip(u.iter()).for_each(|(person, &u)| person[j % TILE] = u);
        }
        for (question, lanes) in &hands.dealt {
            let (sums, _) = self.enter(*question, lanes.len() as u64, dim);
            for (sums, strip) in sums.chunks_mut(TILE).zip(&*strips) {
                let mut total: [f64; TILE] =
                    std::array::from_fn(|k| sums.get(k).copied().unwrap_or(0.0));
                for i in lanes.clone() {
                    total = lanes!(TILE, |k| total[k] + r[i] * strip[i][k]).0;
                }
                sums.iter_mut().zip(total).for_each(|(sum, total)| *sum = total);
            }
        }
        for moment in MOMENTS {
            let (mut people, mut count) = ([0; PAGE], 0);
            for (question, lanes) in &hands.dealt {
                if moment.counts(context.round, context.public, *question) {
                    people[count..].iter_mut().zip(lanes.clone()).for_each(|(to, i)| *to = i as u8);
                    count += lanes.len();
                }
            }
            if count > 0 {
                let weights = context.weights(moment, &r);
                add_outer_products(
                    self.triangle_mut(moment),
                    dim,
                    strips,
                    &weights,
                    &people[..count],
                );
            }
        }
        hands.dealt.clear();
    }
}

/// Add weight·uuᵀ for some people, a tile at a time.
#[inline(always)]
fn add_outer_products(
    triangle: &mut [f64],
    dim: usize,
    strips: &[[[f64; TILE]; PAGE]],
    weights: &Lanes<PAGE>,
    people: &[u8],
) {
    /// Two tiles side by side keep eight independent sums going.
    const WIDE: usize = 2 * TILE;
    let mut weighted = [[0.0; TILE]; PAGE];
    for (top, rows) in strips.iter().enumerate() {
        for i in people.iter().map(|&i| usize::from(i) % PAGE) {
            weighted[i] = lanes!(TILE, |j| weights[i] * rows[i][j]).0;
        }
        for left in (0..=top).step_by(2) {
            let (first, second) = (&strips[left], &strips[top.min(left + 1)]);
            // Where each of the tile's rows lies in the triangle. Rows past the last are empty.
            let spans: [_; TILE] = std::array::from_fn(|j| {
                let (row, column) = (top * TILE + j, left * TILE);
                let start = row * (row + 1) / 2 + column;
                if row < dim { start..start + WIDE.min(row + 1 - column) } else { 0..0 }
            });
            let mut tile = [[0.0; WIDE]; TILE];
            for (row, span) in tile.iter_mut().zip(&spans) {
                row.iter_mut().zip(&triangle[span.clone()]).for_each(|(to, from)| *to = *from);
            }
            let mut sums = tile;
            for i in people.iter().map(|&i| usize::from(i) % PAGE) {
                for j in 0..TILE {
                    for k in 0..TILE {
                        sums[j][k] = weighted[i][j].mul_add(first[i][k], sums[j][k]);
                        sums[j][TILE + k] = weighted[i][j].mul_add(second[i][k], sums[j][TILE + k]);
                    }
                }
            }
            tile = std::hint::black_box(sums);
            for (row, span) in tile.iter().zip(spans) {
                triangle[span].iter_mut().zip(row).for_each(|(to, from)| *to = *from);
            }
        }
    }
}
