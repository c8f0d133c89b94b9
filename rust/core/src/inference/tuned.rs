//! The estimate under the self-tuning rule: the root of the line through the reports.

use super::line::Line;
use super::{Estimate, TracePoint, diagnostics};
use crate::linalg::{Matrix, product, sandwich, symmetric_part};
use crate::step::{Frame, Tuner};
use crate::{Progress, Result};

/// By default, rounds are merged into at most about this many blocks.
const BLOCKS: f64 = 400.0;

/// The root's covariance and blocks, in the data's units, if the line has enough of them.
fn summarise(line: &Line, block_length: Option<u64>, frame: &Frame) -> Option<Estimate> {
    let length = block_length.map_or(line.people.sum() / BLOCKS, |length| length as f64);
    let (blocks, variances) = line.blocks(&line.weights, length);
    // The number of equal blocks that would say as much about the variance.
    let worth = variances.sum().powi(2) / variances.norm_squared();
    let (inverse, uncertainty) = (&line.inverse_slope, &line.slope.uncertainty);
    let per_report = sandwich(inverse, &line.noise);
    // As in any regression, the line is less sure away from the mean of its points.
    let gap = &line.root - &line.average;
    let factor = variances.sum() + line.bias + gap.dot(&(uncertainty * &gap));
    let doubt = product(&product(&per_report, uncertainty), &per_report)
        + &per_report / (2.0 * (worth - 1.0));
    // Residuals are smaller than errors, by the share of them that the line has absorbed.
    let rounds = line.people.iter().filter(|&&people| people > 0.0).count();
    let absorbed = 1.0 / worth + frame.dim() as f64 / (2 * rounds) as f64;
    let scale = (factor / variances.sum() / (1.0 - absorbed)).sqrt();

    let to_data = &frame.to_data;
    let in_data_units = |matrix: Matrix| symmetric_part(&sandwich(to_data, &matrix)) * factor;
    let estimate = Estimate {
        params: frame.in_data_units(&frame.project(&line.root)),
        covariance: in_data_units(per_report),
        doubt: in_data_units(doubt),
        blocks: product(&product(to_data, inverse), &blocks) * scale,
        rivals: None,
        warnings: Vec::new(),
    };
    let matrices = [&estimate.covariance, &estimate.doubt, &estimate.blocks];
    let is_finite = matrices.into_iter().flatten().chain(&estimate.params).all(|x| x.is_finite());
    (is_finite && worth >= 2.0).then_some(estimate)
}

/// `names` are the parameters', for the warnings.
pub(crate) fn estimate(
    tuner: &Tuner,
    frame: &Frame,
    block_length: Option<u64>,
    names: &[String],
    progress: &Progress,
) -> Result<Estimate> {
    let (centre, guide) = (tuner.current().centre(), tuner.geometry(frame));
    let line = Line::fit(&tuner.epochs, &centre, &guide, frame, progress)?;
    Ok(match line.as_ref().and_then(|line| Some((line, summarise(line, block_length, frame)?))) {
        Some((line, estimate)) => {
            Estimate { warnings: diagnostics::of_line(line, tuner, frame, names), ..estimate }
        }
        None => {
            let lacks_blocks = line.is_some() && block_length.is_some();
            Estimate::unbounded(
                frame.in_data_units(&centre),
                diagnostics::without_line(tuner, frame, lacks_blocks),
            )
        }
    })
}

/// The estimate from the first epoch that was kept, the first two, and so on.
pub(crate) fn trace(
    tuner: &Tuner,
    frame: &Frame,
    alpha: f64,
    progress: &Progress,
) -> Result<Vec<TracePoint>> {
    let (epochs, guide, mut points) = (&tuner.epochs, tuner.geometry(frame), Vec::new());
    for count in (1..epochs.len() + 1).rev().step_by(epochs.len().div_ceil(100)).rev() {
        let centre = epochs[count.min(epochs.len() - 1)].centre();
        let line = Line::fit(&epochs[..count], &centre, &guide, frame, progress)?;
        let Some(estimate) = line.and_then(|line| summarise(&line, None, frame)) else { continue };
        let steps = tuner.dropped + epochs[..count].iter().map(|epoch| epoch.count).sum::<u64>();
        points.push(TracePoint {
            steps,
            margins: estimate.margins(alpha),
            params: estimate.params,
        });
    }
    Ok(points)
}
