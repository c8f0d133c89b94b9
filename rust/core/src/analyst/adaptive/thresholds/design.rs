//! From the levels' wishes to one round.

use super::Thresholds;
use super::level::{FAN, Wish};
use crate::analyst::adaptive::History;
use crate::support::limits;

/// The first rounds have this much information for each level.
const FIRST_INFORMATION: f64 = 20.0;
/// Later rounds have this share of all the people so far, or twice that until `EARLY` times as many
/// have answered as in the first.
const GROWTH: f64 = 0.15;
const EARLY: f64 = 100.0;
/// The fewest and the most steps for one level in a round of the rule's own choosing.
const STEPS: [f64; 2] = [7.0, 1e9];
/// The most searching fans in such a round, and in one whose people are given.
const MOST_FANS: [usize; 2] = [4, 300];
/// A round that holds all the people has this many probing fans, to give the bootstrap its blocks,
/// if each has `STEPS_PER_FAN`.
const FANS_FOR_BLOCKS: f64 = 12.0;
const STEPS_PER_FAN: f64 = 50.0;

/// Why a threshold was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Search,
    /// At the estimate, or a few standard errors from it.
    Near,
    /// Further out, where the shape of F shows.
    Far,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Probe {
    pub threshold: f64,
    /// The mean gradient that was expected there. The exact interval bets on it.
    pub aim: f64,
    pub role: Role,
}

/// One round. Every level has as many thresholds, with the same shares. Under `bins` a question
/// holds the j-th threshold of each level, and otherwise each threshold is a question.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub uses_bins: bool,
    /// Whether the driver said how many would answer.
    pub was_sized: bool,
    pub shares: Vec<u64>,
    /// Those of each level in turn.
    pub probes: Vec<Probe>,
}

impl Design {
    pub fn probes_of(&self, rank: usize) -> &[Probe] {
        &self.probes[rank * self.shares.len()..][..self.shares.len()]
    }

    /// Make each question's thresholds ascend. The middle level keeps its own, since a level that
    /// is lost lies in a tail, and must not drag the others along.
    fn put_in_order(&mut self) {
        let width = self.shares.len();
        let middle = self.probes.len() / width / 2 * width;
        for i in middle + width..self.probes.len() {
            self.probes[i].threshold =
                self.probes[i].threshold.max(self.probes[i - width].threshold);
        }
        for i in (0..middle).rev() {
            self.probes[i].threshold =
                self.probes[i].threshold.min(self.probes[i + width].threshold);
        }
    }
}

impl Thresholds {
    /// The steps of a first round, for each level.
    fn first_steps(&self, uses_bins: bool) -> f64 {
        let count = self.levels.len();
        let variances: f64 = (0..count).map(|rank| self.variance(rank, uses_bins)).sum();
        let people = FIRST_INFORMATION * variances / count as f64;
        (people / self.channel(0, uses_bins).batch_size).clamp(STEPS[0], STEPS[1])
    }

    /// Let each level learn from its answers, and design the next round.
    pub(super) fn design(
        &mut self,
        history: &History,
        uses_bins: bool,
        people: Option<u64>,
    ) -> Design {
        let count = self.levels.len();
        let ways = if uses_bins { 1.0 } else { count as f64 };
        let (first, past) = (self.first_steps(uses_bins), history.count() as f64 / ways);
        let is_early = past < EARLY * first;
        let steps = match people {
            Some(people) => (people as f64 / ways).max(STEPS[0]),
            None => first.max(past * if is_early { 2.0 * GROWTH } else { GROWTH }),
        };
        // Later rounds are short to tell a cycle from a trend. The centre can stay for two.
        let is_own = people.is_none() && self.designs.last().is_some_and(|last| !last.was_sized);
        let stays = is_own && !is_early && self.designs.len() % 2 == 1;
        let rounds = history.tallies.iter().filter(|tally| tally.count() > 0).count();

        let mut fans =
            (FANS_FOR_BLOCKS * steps / (past + steps)).min(steps / STEPS_PER_FAN) as usize;
        let mut lessons = Vec::with_capacity(count);
        for rank in 0..count {
            let batch_size = self.channel(rank, uses_bins).batch_size;
            let information = steps * batch_size / self.variance(rank, uses_bins);
            if stays && !self.levels[rank].is_searching {
                lessons.push((None, 2.0 * information));
                continue;
            }
            let answers = self.answers(rank, history);
            let cells = self.levels[rank].learn(&answers, information);
            if cells.is_some() {
                let most =
                    MOST_FANS[usize::from(people.is_some())].min((steps / STEPS[0]) as usize);
                fans = fans.max(self.levels[rank].resolvable_fans(information).min(most));
            }
            lessons.push((cells, information));
        }
        let fans = fans.clamp(1, limits::QUESTIONS / (count * FAN));
        let wishes =
            self.levels.iter().zip(lessons).map(|(level, (cells, information))| match cells {
                Some(cells) => level.searching_fans(&cells, rounds, fans).into_flattened(),
                None => level.probing_fans(information, fans).into_flattened(),
            });
        combine(&wishes.collect::<Vec<_>>(), steps, uses_bins, people.is_some())
    }
}

/// Share `steps` among the thresholds as the levels wish on average, and drop those with nobody.
fn combine(wishes: &[Vec<Wish>], steps: f64, uses_bins: bool, was_sized: bool) -> Design {
    let wished = |j: usize| wishes.iter().map(|level| level[j].share).sum::<f64>();
    let total: f64 = (0..wishes[0].len()).map(wished).sum();
    let mut shares: Vec<_> =
        (0..wishes[0].len()).map(|j| (steps * wished(j) / total + 0.5) as u64).collect();
    let asked =
        wishes.iter().flat_map(|level| level.iter().zip(&shares)).filter(|(_, share)| **share > 0);
    let probes = asked.map(|(wish, _)| wish.probe).collect();
    shares.retain(|&share| share > 0);
    let mut design = Design { uses_bins, was_sized, shares, probes };
    if uses_bins {
        design.put_in_order();
    }
    design
}
