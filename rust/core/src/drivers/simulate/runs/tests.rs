//! The fast paths against the plain ones.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::table::{CELLS, LOOSEST};
use super::*;
use crate::analyst::Estimate;
use crate::drivers::simulate::{FEW_RUNS, RUNS_ABREAST};
use crate::protocol::Point;
use crate::support::simd::PAGE;
use crate::{
    Bounds, Column, Law, LogisticRegression, Mean, MechanismKind, Model, Population, Privacy,
    Quantile, QuantileRegression, Settings,
};

const NORMAL: Law = Law::Normal { loc: 0.0, scale: 1.0 };

fn quantile(tau: f64) -> Model {
    Model::Quantile(Quantile { tau: vec![tau], bounds: Some(Bounds(-9.0, 9.0)), resolution: None })
}

const LAWS: [Law; 7] = [
    NORMAL,
    Law::Uniform { low: -1.0, high: 2.0 },
    Law::Exponential { scale: 0.5 },
    Law::LogNormal { sigma: 0.5, scale: 1.0 },
    Law::Cauchy { loc: 1.0, scale: 2.0 },
    Law::StudentT { df: 3.0, loc: 0.0, scale: 1.0 },
    Law::TruncatedNormal { low: -1.0, high: 1.0, loc: 0.0, scale: 1.0 },
];

fn law() -> impl Strategy<Value = Law> {
    proptest::sample::select(&LAWS[..])
}

fn design(which: usize, x: Law, noise: Law) -> (Model, Population) {
    let (covariates, coef) = (vec![Bounds(-1.0, 2.0).into(); 2], vec![0.5, 1.0, -1.0]);
    match which {
        0 => (quantile(0.9), Population::Values { law: noise }),
        1 => (
            Model::QuantileRegression(QuantileRegression {
                tau: 0.3,
                covariates,
                intercept: true,
                y_bounds: None,
                resolution: None,
            }),
            Population::Linear { coef, covariates: vec![x; 2], noise },
        ),
        _ => (
            Model::LogisticRegression(LogisticRegression { covariates, intercept: true }),
            Population::Logistic { coef, covariates: vec![x; 2] },
        ),
    }
}

fn with_runner<T>(
    settings: &Settings,
    population: &Population,
    n: u64,
    simd: Simd,
    work: impl FnOnce(&Runner) -> T,
) -> T {
    let (plan, progress) =
        (&Arc::new(Plan::new(settings.clone().into()).unwrap()), &Progress::default());
    // An empirical population has heaps, a gap and a smooth part.
    let pool: Vec<f64> = (0..999).map(|k| f64::from(k % 3) * f64::from(k).sin().max(0.2)).collect();
    let rows: &[&dyn Column] = &[&pool];
    let sampler = &Sampler::new(population, rows, plan, progress).unwrap();
    work(&Runner::new(plan, sampler, n, Demand::IN_MEMORY, false, simd, progress))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_width_matches_the_scalar_loop(
        (which, x, noise) in (0..3usize, law(), law()),
        mechanism in proptest::sample::select(vec![MechanismKind::OneBit, MechanismKind::Cube, MechanismKind::Laplace]),
        epsilon in proptest::sample::select(vec![0.5, 2.0, 6.0, f64::INFINITY]),
        batch_size in proptest::sample::select(vec![1, 1, 3]),
        (is_central, n, seed) in (any::<bool>(), 50..700u64, any::<u32>()),
    ) {
        let (model, population) = design(which, x, noise);
        let privacy = if is_central && mechanism == MechanismKind::Laplace { Privacy::Central } else { Privacy::Local };
        let rule = PolynomialStep::default();
        let settings = Settings { mechanism, batch_size, privacy, step: Some(rule), ..Settings::new(model, epsilon).unwrap() };
        let seeds: [Seed; RUNS_ABREAST] = std::array::from_fn(|lane| Seed::from(u64::from(seed) + lane as u64));
        let scalar = with_runner(&settings, &population, n, Simd::available().next().unwrap(), |runner| {
            seeds.map(|seed| runner.polynomial(&rule, [seed], 1).unwrap().remove(0))
        });
        for simd in Simd::available() {
            let wide = with_runner(&settings, &population, n, simd, |runner| runner.polynomial(&rule, seeds, RUNS_ABREAST).unwrap());
            // Debug prints a float exactly.
            prop_assert_eq!(format!("{wide:?}"), format!("{scalar:?}"));
            let few = *seeds.first_chunk::<FEW_RUNS>().unwrap();
            let narrow = with_runner(&settings, &population, n, simd, |runner| runner.polynomial(&rule, few, FEW_RUNS).unwrap());
            prop_assert_eq!(format!("{narrow:?}"), format!("{:?}", &scalar[..FEW_RUNS]));
        }
    }
}

/// Kolmogorov-Smirnov tests, each with a false-alarm rate of 1e-7.
#[test]
fn draws_have_their_law_in_both_precisions() {
    const COUNT: usize = 1 << 17;
    // The first three are drawn in single precision, and the rest are not.
    let stretches =
        [(0.2, 1.43), (-1.4, -0.5), (-1.0, 1.0), (-1.0, 1.45), (1.0, 1.001), (9.0, 50.0)];
    let truncated =
        stretches.map(|(low, high)| Law::TruncatedNormal { low, high, loc: 0.0, scale: 1.0 });
    for law in LAWS.into_iter().chain(truncated) {
        let (cut, mut rng) = (law.truncation(), FastRng::<32>::new(&Seed::from(0)));
        let simulated: Vec<f64> =
            (0..COUNT / 32).flat_map(|_| law.sample(&cut, &mut rng).0).collect();
        let mut double = vec![0.0; COUNT];
        law.draw(Seed::from(1), &mut double);
        for mut values in [simulated, double] {
            values.sort_by(f64::total_cmp);
            let gap = |(k, &x): (usize, &f64)| (law.cdf(&cut, x) - k as f64 / COUNT as f64).abs();
            let widest = values.iter().enumerate().map(gap).fold(0.0, f64::max);
            assert!(widest < (2e7f64.ln() / (2 * COUNT) as f64).sqrt(), "{law:?}");
        }
    }
}

fn populations() -> impl Iterator<Item = Population> {
    let normal = |loc, scale| Law::Normal { loc, scale };
    let extremes = [normal(0.3, 1e-100), normal(0.0, 1e100), normal(1e100, 1.0), normal(1e9, 0.1)];
    let laws = LAWS.into_iter().chain(extremes).map(|law| Population::Values { law });
    laws.chain([Population::Empirical { truth: None }])
}

/// People whose reports come from the exact chance at every step.
struct ExactChance<'a> {
    runner: &'a Runner<'a>,
    dice: Dice<1>,
    steps: usize,
    report: Report<1>,
}

impl People<1> for ExactChance<'_> {
    fn ask(&mut self, theta: &[Lanes<1>]) -> Result<&Report<1>> {
        let (plan, chances) = (self.runner.plan, self.runner.chances.as_ref().unwrap());
        if self.steps.is_multiple_of(PAGE) {
            self.dice.roll();
        }
        let chance = chances.positive(&plan.mechanism, 0, &plan.models[0], theta[0][0]);
        let mut point = Point::blank(1);
        point[0][0] = if self.dice.happens(chance, self.steps, 0) { 1.0 } else { -1.0 };
        // With no flip, a sign is its own report.
        plan.mechanism.report(&point, &[Lanes::ZERO], &mut self.report);
        self.steps += 1;
        Ok(&self.report)
    }
}

/// One wrong report would move the mean by a hundred times the tolerance.
#[test]
fn the_table_decides_as_the_exact_chance_does() {
    let (rule, n, seed) = (PolynomialStep::default(), 60_000, Seed::from(1));
    for population in populations() {
        for (tau, epsilon, resolution) in
            [(0.5, 1.0, None), (0.9, 0.1, None), (0.02, f64::INFINITY, None), (0.4, 4.0, Some(0.1))]
        {
            let model = Model::Quantile(Quantile { tau: vec![tau], bounds: None, resolution });
            let settings = Settings { step: Some(rule), ..Settings::new(model, epsilon).unwrap() };
            with_runner(&settings, &population, n, Simd::widest(), |runner| {
                let (dice, report) = (Dice::new(&[seed]), Report::blank(1));
                let mut people = ExactChance { runner, dice, steps: 0, report };
                let mut plain = runner.plan.sgd::<1>(rule, 0, Some(n)).unwrap();
                plain.descend(n, &runner.plan.decoders[0], &mut people).unwrap();
                let fast = runner.polynomial(&rule, [seed], 1).unwrap().remove(0).remove(0);
                for (fast, plain) in fast.values.iter().zip(plain.averages.path(0).values) {
                    assert!((fast[0] - plain[0]).abs() < 1e-9, "{population:?} at {tau}");
                    assert!((fast[1] - plain[1]).abs() <= 1e-6 * plain[1]);
                }
            });
        }
    }
}

#[test]
fn brackets_and_lines_hold_at_every_scale() {
    let settings = Settings::new(quantile(0.5), 1.0).unwrap();
    for population in populations() {
        with_runner(&settings, &population, 1, Simd::widest(), |runner| {
            let (plan, chances) = (runner.plan, runner.chances.as_ref().unwrap());
            let chance = |x| chances.positive(&plan.mechanism, 0, &plan.models[0], x);
            for table in [10, 1 << 40].map(|draws| Table::new(chance, draws)) {
                for (cell, &[low, high]) in table.brackets.iter().enumerate() {
                    let [bottom, top] = [cell, cell + 1].map(|edge| edge as f64 / CELLS as f64);
                    assert!(low < -1e140 || chance(low.next_down()) <= bottom, "{population:?}");
                    assert!(high > 1e140 || chance(high) >= top, "{population:?}");
                }
                for line in [0.27, 0.3, 0.5, 0.72].map(|height| table.line(height)) {
                    let distances = (-4000..4000).map(|k| libm::pow(1.06, f64::from(k)));
                    for x in distances.flat_map(|gap| [line.centre - gap, line.centre + gap]) {
                        let gap = x - line.centre;
                        let bound = line.error + line.curvature * gap * gap;
                        let miss = (chance(x) - line.height - line.slope * gap).abs();
                        assert!(
                            miss <= bound || bound > LOOSEST,
                            "{population:?}: {line:?} at {x}"
                        );
                    }
                }
            }
        });
    }
}

/// A Kolmogorov-Smirnov test of two samples of one size, with a false-alarm rate of 1e-7.
fn assert_same_law(
    first: impl Iterator<Item = f64>,
    second: impl Iterator<Item = f64>,
    what: &str,
) {
    let mut both: Vec<(f64, i32)> = first.map(|x| (x, 1)).chain(second.map(|x| (x, -1))).collect();
    both.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut lead, limit) = (0, (both.len() as f64 / 2.0 * 2e7f64.ln()).sqrt());
    for ties in both.chunk_by(|a, b| a.0 == b.0) {
        lead += ties.iter().map(|(_, side)| side).sum::<i32>();
        assert!(f64::from(lead.abs()) < limit, "{what}");
    }
}

#[test]
fn paths_by_chance_have_the_law_of_drawn_people() {
    let rule = PolynomialStep::default();
    for (population, mechanism, resolution) in [
        (Population::Values { law: LAWS[3] }, MechanismKind::Auto, None),
        (Population::Empirical { truth: None }, MechanismKind::Cube, Some(0.5)),
    ] {
        let model = Model::Quantile(Quantile { tau: vec![0.8], bounds: None, resolution });
        let settings =
            Settings { mechanism, step: Some(rule), ..Settings::new(model, 1.0).unwrap() };
        with_runner(&settings, &population, 2000, Simd::widest(), |runner| {
            let seeds = |task: u64| from_fn::<_, 32, _>(|lane| Seed::from(32 * task + lane as u64));
            let mean = |run: Vec<Snapshots>| run[0].values[0][0];
            let fast = (0..100).flat_map(|task| runner.polynomial(&rule, seeds(task), 32).unwrap());
            let plain = (100..200)
                .flat_map(|task| runner.polynomial_by_person(&rule, seeds(task), 32).unwrap());
            assert_same_law(fast.map(mean), plain.map(mean), &format!("{population:?}"));
        });
    }
}

#[test]
fn counted_rounds_have_the_law_of_drawn_people() {
    const RUNS: u64 = 1200;
    let levels = |tau: &[f64], resolution| {
        Model::Quantile(Quantile { tau: tau.to_vec(), bounds: Some(Bounds(-9.0, 9.0)), resolution })
    };
    let [normal, exponential] = [0, 2].map(|k| Population::Values { law: LAWS[k] });
    for (model, epsilon, population) in [
        (levels(&[0.8], None), 2.0, &normal),
        (levels(&[0.2], Some(1.5)), 2.0, &exponential),
        (levels(&[0.75, 0.25, 0.5], None), 5.0, &normal),
        (Model::Mean(Mean { bounds: Bounds(-0.5, 1.0) }), 1.0, &exponential),
        (
            Model::Mean(Mean { bounds: Bounds(0.3, 1.0) }),
            1.0,
            &Population::Empirical { truth: None },
        ),
    ] {
        let settings = Settings::new(model, epsilon).unwrap();
        with_runner(&settings, population, 5000, Simd::widest(), |runner| {
            assert!(runner.chances.is_some());
            let fresh =
                || Analyst::new(runner.plan.clone(), Some(runner.n), runner.demand).unwrap();
            let last = |analyst: Result<Analyst>| {
                analyst.unwrap().estimates(None, runner.progress).unwrap().pop().unwrap()
            };
            let counted: Vec<_> = (0..RUNS).map(|k| last(runner.tuned(k.into()))).collect();
            let drawn = (RUNS..2 * RUNS).map(|k| last(runner.tuned_by_person(fresh(), k.into())));
            let drawn: Vec<_> = drawn.collect();
            for statistic in [|run: &Estimate| run.params[0], |run: &Estimate| run.covariance[0]] {
                let [counted, drawn] = [&counted, &drawn].map(|runs| runs.iter().map(statistic));
                assert_same_law(counted, drawn, &format!("{:?}", settings.model));
            }
        });
    }
}
