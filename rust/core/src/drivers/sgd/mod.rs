//! A page of people under the paper's rule, for a quantile.
//!
//! Each step has its own θ, but a report depends on θ only through the side of the prediction on
//! which the outcome falls. So both possible reports are made in lanes, and the serial loop just
//! picks one. The other is never used.

use crate::analyst::Plan;
use crate::analyst::paper::Sgd;
use crate::person::{Respondents, gradient};
use crate::protocol::Report;
use crate::support::simd::{Lanes, PAGE, lanes, math};

/// The number of coordinates that a step moves at once.
const L: usize = 4;

/// A page for each coordinate, and then pages of zeros up to a multiple of `L`.
type Coordinates = Vec<Lanes<PAGE>>;

/// Both reports of each person in a page.
pub(super) struct BothReports {
    report: Report<PAGE>,
    /// Their gradients: for an outcome above the prediction, and for one at or below it.
    gradients: [Coordinates; 2],
    features: Coordinates,
    /// For each group of `L` coordinates and each person: the features, then both gradients.
    rows: Vec<[[Lanes<L>; 3]; PAGE]>,
}

impl BothReports {
    /// Whether the kernel serves a plan.
    pub fn suits(plan: &Plan) -> bool {
        plan.spec.batch_size == 1 && plan.models[0].tau().is_some()
    }

    pub fn new(plan: &Plan) -> Self {
        let zeros = vec![Lanes::ZERO; plan.dim().next_multiple_of(L)];
        let mut features = zeros.clone();
        features[..plan.models[0].design.first_feature()].fill(Lanes::splat(1.0));
        let rows = vec![[[Lanes::ZERO; 3]; PAGE]; zeros.len() / L];
        Self {
            rows,
            report: Report::blank(plan.dim()),
            gradients: [zeros.clone(), zeros],
            features,
        }
    }

    /// Take the next `count` people, who sit in the page where their steps do.
    #[inline(always)]
    pub fn take(
        &mut self,
        path: &mut Sgd<1>,
        plan: &Plan,
        page: &mut Respondents<PAGE>,
        count: u64,
    ) {
        let (model, decoder) = (&plan.models[0], &plan.decoders[0]);
        let scores = model.loss.range();
        for (score, gradient) in [scores.0, scores.1].into_iter().zip(&mut self.gradients) {
            gradient::point(model, &Lanes::splat(score), &page.record, &mut page.point);
            plan.mechanism.report(&page.point, &page.draws, &mut self.report);
            decoder.decode(&[], &self.report, &mut gradient[..plan.dim()]);
        }
        let outcomes = gradient::outcome(model, &page.record, &page.draws);
        let [above, below] = &self.gradients;
        if model.is_sign() {
            let (above, below) = (&above[0], &below[0]);
            return path.walk(
                count,
                #[inline(always)]
                |&Lanes([theta]), k, size| {
                    // If both sides were fused, or neither, the compiler would choose with a branch.
                    let (lower, higher) = (below[k].mul_add(-size, theta), theta - size * above[k]);
                    Some(Lanes([math::select(outcomes[k] <= theta, lower, higher)]))
                },
            );
        }
        let slots = &mut self.features[model.design.first_feature()..];
        for (values, feature) in slots.iter_mut().zip(&model.design.features) {
            *values = feature.value(&page.record);
        }
        for (group, rows) in self.rows.iter_mut().enumerate() {
            let pages = [&self.features, above, below].map(|all| &all[group * L..][..L]);
            for (k, row) in rows.iter_mut().enumerate() {
                for (values, pages) in row.iter_mut().zip(pages) {
                    *values = lanes!(|j| pages[j][k]);
                }
            }
        }
        let rows = &self.rows[..];
        path.walk_across::<L>(
            count,
            #[inline(always)]
            |theta, k, size| {
                let (rows, mut terms) = (&rows[..theta.len()], Lanes::<L>::ZERO);
                for (theta, rows) in theta.iter().zip(rows) {
                    terms = lanes!(|j| theta[j].mul_add(rows[k][0][j], terms[j]));
                }
                let prediction = (terms[0] + terms[2]) + (terms[1] + terms[3]);
                let side = 1 + usize::from(outcomes[k] <= prediction);
                for (theta, rows) in theta.iter_mut().zip(rows) {
                    *theta = lanes!(|j| rows[k][side][j].mul_add(-size, theta[j]));
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analyst::paper::People;
    use crate::support::Result;
    use crate::support::random::{FastRng, Noise};
    use crate::support::simd::pick;
    use crate::{Bounds, MechanismKind, Model, PolynomialStep, QuantileRegression, Seed, Settings};

    /// The people of a page, asked one by one.
    struct Queue<'a> {
        plan: &'a Plan,
        page: &'a Respondents<PAGE>,
        lane: usize,
        report: Report<1>,
    }

    impl People<1> for Queue<'_> {
        fn ask(&mut self, theta: &[Lanes<1>]) -> Result<&Report<1>> {
            let Self { plan, page, lane, report } = self;
            let mut person = Respondents::new(plan.width(), plan.draws.len(), plan.dim());
            pick(&page.record, *lane, &mut person.record);
            pick(&page.draws, *lane, &mut person.draws);
            person.find_points(&plan.question(0, &[]), theta);
            plan.mechanism.report(&person.point, &person.draws, report);
            *lane += 1;
            Ok(report)
        }
    }

    #[test]
    fn both_reports_give_the_path_of_algorithm_1() {
        let (rule, mut rng) = (PolynomialStep::default(), FastRng::<PAGE>::new(&Seed::from(0)));
        for (columns, intercept) in [(0, true), (1, false), (3, true), (4, true), (9, false)] {
            for (mechanism, resolution) in [
                (MechanismKind::OneBit, None),
                (MechanismKind::Cube, Some(0.1)),
                (MechanismKind::Laplace, None),
            ] {
                let covariates = vec![Bounds(0.1, 0.8).into(); columns];
                let model = QuantileRegression {
                    tau: 0.3,
                    covariates,
                    intercept,
                    y_bounds: None,
                    resolution,
                };
                let settings = Settings::new(Model::QuantileRegression(model), 2.0).unwrap();
                let settings = Settings { mechanism, step: Some(rule), ..settings };
                let plan = &Plan::new(settings.into()).unwrap();
                let [mut fast, mut plain] = [(); 2].map(|()| plan.sgd(rule, 0, Some(640)).unwrap());
                let mut page = Respondents::new(plan.width(), plan.draws.len(), plan.dim());
                let mut both = BothReports::new(plan);
                for cut in 1..=10 {
                    page.record.fill_with(|| rng.uniform());
                    rng.fill(&plan.draws, &mut page.draws);
                    both.take(&mut fast, plan, &mut page, cut);
                    both.take(&mut fast, plan, &mut page, PAGE as u64 - cut);
                    let report = Report::blank(plan.dim());
                    let mut queue = Queue { plan, page: &page, lane: 0, report };
                    plain.descend(PAGE as u64, &plan.decoders[0], &mut queue).unwrap();
                }
                let [fast, plain] = [fast, plain].map(|path| path.averages.path(0));
                assert_eq!(fast.steps, plain.steps);
                for (fast, plain) in fast.values.concat().into_iter().zip(plain.values.concat()) {
                    assert!((fast - plain).abs() <= 1e-10 * plain.abs().max(1.0));
                }
            }
        }
    }
}
