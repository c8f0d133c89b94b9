//! Bounds on a rising probability p(x), from nothing but its values.
//!
//! To draw an event of probability p(x), cut (0, 1) into equal cells and pick one. The event
//! happens if the cell lies below p(x), and does not if it lies above. Only the one cell that holds
//! p(x) needs more random bits, and the value of p(x). The bounds here tell the other cases apart
//! without that value. They never change an outcome, so they may be as rough as is convenient.

pub(super) const CELL_BITS: usize = 11;
pub(super) const CELLS: usize = 1 << CELL_BITS;
/// Knots that are closer in probability would hardly tighten the bounds.
const FINEST: f64 = 0.25 / CELLS as f64;
/// A line is fitted to the knots within this probability of its centre.
const FITTED: f64 = 1.0 / 128.0;
/// It is checked until it has risen by this much.
const CHECKED: f64 = 1.0 / 8.0;
/// A line that may err by more than this is slower than the brackets.
pub(super) const LOOSEST: f64 = 1.0 / 128.0;
/// No path comes near this, and its square is finite.
const FAR: f64 = 1e150;

#[derive(Clone, Copy)]
struct Knot {
    x: f64,
    chance: f64,
}

/// A table of p and of its inverse.
pub(super) struct Table {
    /// They ascend. Between two of them, p lies between their chances.
    knots: Vec<Knot>,
    /// For each cell: it lies above p(x) if x is less than the first, and below p(x) if x is at
    /// least the second.
    pub brackets: Box<[[f64; 2]; CELLS]>,
}

/// |p(x) - height - slope·(x - centre)| ≤ error + curvature·(x - centre)², wherever the right side
/// is at most [`LOOSEST`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub centre: f64,
    pub height: f64,
    pub slope: f64,
    pub error: f64,
    pub curvature: f64,
}

impl Table {
    /// A table for about this many draws. With k knots, 1 draw in k needs p itself, so the work
    /// is least for k = √draws.
    pub fn new(chance: impl Fn(f64) -> f64, draws: u64) -> Self {
        let knots = knots(chance, FINEST.max(1.0 / (draws as f64).sqrt()));
        let bracket = |cell: usize| {
            let [bottom, top] = [cell, cell + 1].map(|edge| edge as f64 / CELLS as f64);
            let low = knots[..knots.partition_point(|knot| knot.chance <= bottom)].last();
            let high = knots.get(knots.partition_point(|knot| knot.chance < top));
            [low.map_or(-FAR, |knot| knot.x.next_up()), high.map_or(FAR, |knot| knot.x)]
        };
        Self { brackets: Box::new(std::array::from_fn(bracket)), knots }
    }

    /// A line that is close to p where p passes `height`.
    pub fn line(&self, height: f64) -> Line {
        let reaching = |chance: f64| {
            let first = self.knots.partition_point(|knot| knot.chance < chance);
            self.knots[first.min(self.knots.len() - 1)]
        };
        let [left, middle, right] = [height - FITTED, height, height + FITTED].map(reaching);
        let slope = (right.chance - left.chance).max(FINEST) / (right.x - left.x).max(1.0 / FAR);
        let centre = middle.x;
        let fitted = (right.x - centre).min(centre - left.x).max(0.0);
        let checked = CHECKED / slope;
        let on_line = |x: f64| height + slope * (x - centre).clamp(-checked, checked);

        // Between two knots: the least distance from the centre, and the most between p and the line.
        let spans = self.knots.windows(2).map(|pair| {
            let (from, to) = (pair[0], pair[1]);
            let miss = (to.chance - on_line(from.x)).max(on_line(to.x) - from.chance);
            ((from.x - centre).max(centre - to.x), miss)
        });
        let near = spans.clone().filter(|&(distance, _)| distance <= fitted);
        let rounding = 8.0 * f64::EPSILON * (slope * centre).abs();
        let error = near.map(|(_, miss)| miss).fold(0.0, f64::max) + rounding;
        let further = spans.filter(|&(distance, _)| fitted < distance && distance <= checked);
        let needed = further.map(|(distance, miss)| (miss - error) / distance / distance);
        // Past the checked range, the least curvature takes the bound above `LOOSEST`.
        let curvature = needed.fold(LOOSEST / checked / checked, f64::max);
        Line { centre, height, slope, error, curvature }
    }
}

/// Knots from -`FAR` to `FAR`. Between neighbours p rises by at most `rise`, or there is no float.
fn knots(chance: impl Fn(f64) -> f64, rise: f64) -> Vec<Knot> {
    // The floats are bisected in their own order, which finds a law of any scale.
    let knot = |rank: i64| {
        let x = f64::from_bits(rank.unsigned_abs()).copysign(rank as f64);
        (rank, Knot { x, chance: chance(x) })
    };
    let last = FAR.to_bits() as i64;
    let (mut done, mut ahead) = (knot(-last), vec![knot(last)]);
    let mut knots = vec![done.1];
    while let Some(&next) = ahead.last() {
        if next.1.chance - done.1.chance > rise && done.0 + 1 < next.0 {
            ahead.push(knot(done.0.midpoint(next.0)));
        } else {
            done = next;
            knots.push(next.1);
            ahead.pop();
        }
    }
    knots
}
