//! A gradient that the caller computes.

use crate::model::CustomGradient;
use crate::person::Respondents;
use crate::protocol::Question;
use crate::support::simd::math;
use crate::support::{Result, ensure};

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
