//! A gradient that the caller computes.

use super::pass::Pass;
use crate::analyst::Chain;
use crate::model::CustomGradient;
use crate::person::Respondents;
use crate::protocol::Question;
use crate::support::rows::{self, Column};
use crate::support::simd::{Lanes, math};
use crate::support::{Progress, Result, Seed, ensure};

/// The numbers in one call of a vectorized gradient: enough to hide the cost of the call.
const NUMBERS_A_CALL: usize = 4096;
/// Starting a pass costs more than it saves on a smaller batch.
const FEWEST_PEOPLE: u64 = 4;

/// Takes the θ of m people, one after another, and the one value of each one's record, such as a
/// row number. Returns their gradients, one after another.
pub type VectorizedGradient<'a> = &'a mut (dyn FnMut(&[f64], &[f64]) -> Result<Vec<f64>> + Send);

/// Work out one person's point.
#[inline(never)]
pub(super) fn find_point(
    gradient: &mut CustomGradient,
    question: &Question,
    person: &mut Respondents<1>,
) -> Result<()> {
    let (theta, bound) = (question.theta, question.models[0].largest_score);
    let values = gradient(theta, person.record[0][0])?;
    let (given, dim) = (values.len(), theta.len());
    ensure!(given == dim, "gradient must return dim={dim} number(s), got {given}");
    ensure!(!values.iter().any(|value| value.is_nan()), "gradient returned NaN at theta={theta:?}");
    for (x, value) in person.point.iter_mut().zip(values) {
        x[0] = math::clip(value / bound, -1.0, 1.0);
    }
    Ok(())
}

/// [`Pass::feed`], with one call of the gradient for many people whose θ is known ahead.
pub(super) fn feed(
    pass: &mut Pass,
    columns: &[&dyn Column],
    gradient: &mut VectorizedGradient,
    seed: Option<&Seed>,
    progress: &Progress,
) -> Result<()> {
    let (count, dim) = (rows::check(columns, 1)?, pass.analyst.plan.dim());
    let spec = &pass.analyst.plan.spec;
    if spec.step.is_some() && spec.batch_size < FEWEST_PEOPLE {
        let mut singly = |theta: &[f64], record: f64| gradient(theta, &[record]);
        return pass.feed(columns, &mut Some(&mut singly), seed, progress);
    }
    let most = (NUMBERS_A_CALL / dim).next_multiple_of(spec.batch_size as usize);
    let mut first = 0;
    while first < count {
        let thetas = upcoming(pass, (count - first).min(most));
        let mut records = vec![0.0; (thetas.len() / dim).max(1)];
        columns[0].read(first, &mut records);
        first += records.len();
        let values = if thetas.is_empty() { Vec::new() } else { gradient(&thetas, &records)? };
        let (given, wanted) = (values.len(), thetas.len());
        ensure!(given == wanted, "gradient must return {wanted} number(s), got {given}");
        let mut ahead = thetas.chunks(dim).zip(values.chunks(dim));
        let mut next = |theta: &[f64], record: f64| match ahead.next() {
            Some((foreseen, values)) if foreseen == theta => Ok(values.to_vec()),
            _ => gradient(theta, &[record]),
        };
        pass.feed(&[&records], &mut Some(&mut next), seed, progress)?;
    }
    Ok(())
}

/// The θ of as many of the next people as no report can change, up to `most`. It is empty in
/// the middle of a batch.
fn upcoming(pass: &Pass, most: usize) -> Vec<f64> {
    let size = pass.analyst.plan.spec.batch_size;
    let (members, mut thetas) = (pass.people % size, Vec::new());
    let mut ask = |theta: &[f64], people: u64| {
        let people = (people as usize).min(most - thetas.len() / theta.len());
        thetas.extend(theta.iter().cycle().take(people * theta.len()));
        thetas.len() < most * theta.len()
    };
    if members > 0 {
        return Vec::new();
    }
    match &pass.analyst.chains[0] {
        Chain::Paper(path) => _ = ask(&Lanes::values(&path.theta), size),
        Chain::Adaptive(collection) => {
            let (mut rehearsal, mut room) = (collection.clone(), collection.room());
            while room > 0 {
                let (question, steps) = rehearsal.deal(room);
                let wants_more = ask(&collection.round.asks()[question].theta, steps * size);
                room = if wants_more { room - steps } else { 0 };
            }
        }
    }
    thetas
}
