//! The estimators of version 0.1, frozen. A result of format version 1 holds sums but no estimate,
//! and must keep the numbers that it had. Nothing else uses this code, and it never changes.

mod averaged;
mod epoch;
mod frame;
mod line;
mod slope;
mod warnings;

use frame::{Frame, Geometry};
use line::Line;

use super::{Chain, Epoch, Tuner};
use crate::analyst::{Estimate, Plan};
use crate::support::linalg::{Matrix, product, sandwich, square, symmetric_part};
use crate::support::{Progress, Result};

/// The chain must have passed its checks.
pub(super) fn of(chain: &Chain, plan: &Plan, level: usize) -> Result<Estimate> {
    match chain {
        Chain::Polynomial(path) => {
            Ok(averaged::estimate(path, plan.spec.step.unwrap_or_default().gamma))
        }
        Chain::Tuned(tuner) => {
            let (frame, names) = (Frame::new(plan, level), &plan.names[level..level + plan.dim()]);
            tuned(tuner, &frame, plan.spec.block_length, names, &Progress::attending())
        }
    }
}

impl Tuner {
    /// The reports that were kept.
    fn clock(&self) -> u64 {
        self.epochs.iter().map(|epoch| epoch.count).sum()
    }

    fn current(&self) -> &Epoch {
        &self.epochs[self.epochs.len() - 1]
    }
}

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

    let to_data = &frame.units.to_data;
    let in_data_units = |matrix: Matrix| symmetric_part(&sandwich(to_data, &matrix)) * factor;
    let estimate = Estimate::new(
        frame.units.in_data_units(&frame.project(&line.root)),
        in_data_units(per_report),
        in_data_units(doubt),
        product(&product(to_data, inverse), &blocks) * scale,
    );
    (estimate.is_finite() && worth >= 2.0).then_some(estimate)
}

/// `names` are the parameters', for the warnings.
fn tuned(
    tuner: &Tuner,
    frame: &Frame,
    block_length: Option<u64>,
    names: &[String],
    progress: &Progress,
) -> Result<Estimate> {
    let (centre, guide) = (tuner.current().centre(), Geometry::new(square(&tuner.slope), frame));
    let line = Line::fit(&tuner.epochs, &centre, &guide, frame, progress)?;
    Ok(match line.as_ref().and_then(|line| Some((line, summarise(line, block_length, frame)?))) {
        Some((line, estimate)) => {
            Estimate { warnings: warnings::of_line(line, tuner, frame, names), ..estimate }
        }
        None => {
            let lacks_blocks = line.is_some() && block_length.is_some();
            Estimate::unbounded(
                frame.units.in_data_units(&centre),
                warnings::without_line(tuner, frame, lacks_blocks),
            )
        }
    })
}
