//! The paper's rule for a quantile, with each report drawn from its chance p(θ).
//!
//! A step picks one of the table's cells, and reports +1 if the cell lies below p(θ). While the
//! paths stay where p is nearly straight, a line tells that. Otherwise the cell's bracket does.
//! Whatever they leave in doubt is settled by p itself, so the outcome is always the exact one.

use rand::RngExt;
use rand::rngs::ChaCha20Rng;

use super::table::{CELL_BITS, CELLS, LOOSEST, Line, Table};
use crate::analyst::paper::Sgd;
use crate::support::Seed;
use crate::support::random::{AHEAD, FastRng, Purpose};
use crate::support::simd::{Lanes, PAGE, any, lanes, lanes_where, math, staged};

/// Where the cells of four steps start in a word. They lie within a float's fraction.
const SHIFTS: [usize; 4] = [52 - CELL_BITS, 52 - 2 * CELL_BITS, 52 - 3 * CELL_BITS, 8];

/// The reports for one level of a quantile.
pub(super) struct Signs<'a> {
    chance: &'a dyn Fn(f64) -> f64,
    table: &'a Table,
    line: Line,
    /// The gradients that -1 and +1 stand for.
    gradients: [f64; 2],
}

/// A report is the sign of its margin, unless its slack has the sign bit set.
struct Guess<const L: usize> {
    margins: Lanes<L>,
    slacks: Lanes<L, u64>,
}

/// The random numbers of `L` runs.
pub(super) struct Dice<const L: usize> {
    rng: FastRng<L>,
    /// The cells of a page of steps.
    words: [[Lanes<L, u64>; AHEAD]; PAGE / SHIFTS.len() / AHEAD],
    /// For a place within a cell. It is drawn only if the cell holds p(θ), however that is found.
    finer: [ChaCha20Rng; L],
}

impl<const L: usize> Dice<L> {
    pub fn new(seeds: &[Seed; L]) -> Self {
        Self {
            rng: FastRng::per_lane(&seeds.map(|seed| seed.child(Purpose::People, 0))),
            words: [[Lanes([0; L]); AHEAD]; _],
            finer: seeds.map(|seed| seed.child(Purpose::People, 1).rng()),
        }
    }

    /// Draw the cells of the next page.
    #[inline(always)]
    pub fn roll(&mut self) {
        for words in &mut self.words {
            self.rng.fill_words(words);
        }
    }

    /// The words that hold the cells of the page's step `k`.
    #[inline(always)]
    fn words(&self, k: usize) -> &Lanes<L, u64> {
        &self.words.as_flattened()[k % PAGE / SHIFTS.len()]
    }

    #[inline(always)]
    fn cell(&self, k: usize, lane: usize) -> usize {
        (self.words(k)[lane] >> SHIFTS[k % SHIFTS.len()]) as usize % CELLS
    }

    /// The plain way: whether an event of this chance happens at the page's step `k`.
    pub fn happens(&mut self, chance: f64, k: usize, lane: usize) -> bool {
        let covered = chance * CELLS as f64 - self.cell(k, lane) as f64;
        covered >= 1.0 || (covered > 0.0 && self.finer[lane].random::<f64>() < covered)
    }
}

impl<'a> Signs<'a> {
    pub fn new(chance: &'a dyn Fn(f64) -> f64, table: &'a Table, gradients: [f64; 2]) -> Self {
        // The paths settle where the mean gradient is zero.
        let [down, up] = gradients;
        Self { chance, table, line: table.line(down / (down - up)), gradients }
    }

    /// Take `count` steps.
    #[inline(always)]
    pub fn advance<const L: usize>(&self, paths: &mut Sgd<L>, dice: &mut Dice<L>, count: u64) {
        let (end, [down, up]) = (paths.steps() + count, self.gradients);
        // A cell under the exponent of `base` reads as the float base + cell. So the line, in cells,
        // gets that base too, less the half cell up to the middle.
        let Line { centre, height, slope, .. } = self.line;
        let intercept = (height - slope * centre) * CELLS as f64 - 0.5;
        let slope = slope * CELLS as f64;
        let fields = SHIFTS.map(|shift| {
            let base = (1u64 << (52 - shift)) as f64;
            ((CELLS as u64 - 1) << shift, base.to_bits(), intercept + base)
        });
        while paths.steps() < end {
            let first = (paths.steps() % PAGE as u64) as usize;
            if first == 0 {
                dice.roll();
            }
            let page_end = end.min(paths.steps() + (PAGE - first) as u64);
            let travel = PAGE as f64 * paths.next_size() * up.max(-down);
            match self.squared_doubts(&paths.theta[0], travel) {
                Some(doubts) => self.walk(
                    paths,
                    dice,
                    page_end,
                    #[inline(always)]
                    |theta, dice, k| {
                        let (mask, base, intercept) = fields[k % SHIFTS.len()];
                        let margins = lanes!(|i| {
                            let cell = f64::from_bits(dice.words(k)[i] & mask | base);
                            theta[i].mul_add(slope, intercept - cell)
                        });
                        let slacks =
                            lanes!(|i| margins[i].mul_add(margins[i], -doubts[i]).to_bits());
                        Guess { margins, slacks }
                    },
                ),
                None => self.walk(
                    paths,
                    dice,
                    page_end,
                    #[inline(always)]
                    |theta, dice, k| {
                        let brackets = lanes!(|i| self.table.brackets[dice.cell(k, i)]);
                        let margins = lanes!(|i| theta[i] - brackets[i][1]);
                        let past_low = lanes!(|i| theta[i] - brackets[i][0]);
                        let slacks = lanes!(|i| margins[i].to_bits() ^ past_low[i].to_bits());
                        Guess { margins, slacks }
                    },
                ),
            }
        }
    }

    /// If the line serves every θ within `travel` of these: the squared distance, in cells, that it
    /// must keep from a cell's middle to be sure of that cell.
    #[inline(always)]
    fn squared_doubts<const L: usize>(&self, theta: &Lanes<L>, travel: f64) -> Option<Lanes<L>> {
        /// Half a cell, and far more than a margin's rounding.
        const CELL: f64 = 0.51;
        let Line { centre, error, curvature, .. } = self.line;
        let errors = lanes!(|i| {
            let distance = (theta[i] - centre).abs() + travel;
            error + curvature * distance * distance
        });
        let doubts = lanes!(|i| errors[i] * CELLS as f64 + CELL);
        (!any::<L>(|i| errors[i] > LOOSEST)).then_some(staged(lanes!(|i| doubts[i] * doubts[i])))
    }

    /// Go as far as step `end`, by guesses wherever they are sure.
    #[inline(always)]
    fn walk<const L: usize>(
        &self,
        paths: &mut Sgd<L>,
        dice: &mut Dice<L>,
        end: u64,
        guess: impl Fn(&Lanes<L>, &Dice<L>, usize) -> Guess<L>,
    ) {
        while paths.steps() < end {
            // This stops at a doubt. With a call inside it, θ would not stay in registers.
            paths.walk(
                end - paths.steps(),
                #[inline(always)]
                |theta, k, size| {
                    let Guess { margins, slacks } = guess(theta, dice, k);
                    let signs = slacks.iter().fold(0, |signs, slack| signs | slack);
                    (signs >> 63 == 0).then_some(self.step(theta, size, &margins))
                },
            );
            if paths.steps() < end {
                let (theta, k) = (paths.theta[0], paths.steps() as usize % PAGE);
                let Guess { mut margins, slacks } = guess(&theta, dice, k);
                for i in lanes_where::<L>(|i| slacks[i] >> 63 == 1) {
                    margins[i] = self.true_margin(theta[i], dice, k, i);
                }
                let next = self.step(&theta, paths.next_size(), &margins);
                paths.theta[0] = next;
                paths.averages.add(&[next]);
            }
        }
    }

    /// A number with the sign of a lane's report.
    #[inline(always)]
    fn true_margin<const L: usize>(
        &self,
        theta: f64,
        dice: &mut Dice<L>,
        k: usize,
        lane: usize,
    ) -> f64 {
        let [low, high] = self.table.brackets[dice.cell(k, lane)];
        if (theta < low) | (theta > high) {
            return theta - high;
        }
        if dice.happens((self.chance)(theta), k, lane) { 1.0 } else { -1.0 }
    }

    /// The next iterates, for reports with the signs of the margins.
    #[inline(always)]
    fn step<const L: usize>(&self, theta: &Lanes<L>, size: f64, margins: &Lanes<L>) -> Lanes<L> {
        // Both sides are ready before the margin is. If both were fused, or neither, the compiler
        // would choose first, and the next step would wait for the arithmetic.
        let [down, up] = self.gradients;
        lanes!(|i| {
            let (higher, lower) = (theta[i] - size * down, up.mul_add(-size, theta[i]));
            math::select(margins[i].is_sign_negative(), higher, lower)
        })
    }
}
