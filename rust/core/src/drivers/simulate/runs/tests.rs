//! The fast paths against the plain ones.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::drivers::simulate::{FEW_RUNS, RUNS_ABREAST};
use crate::{
    Bounds, Law, LogisticRegression, MechanismKind, Model, Population, Privacy, Quantile,
    QuantileRegression, Settings,
};

const NORMAL: Law = Law::Normal { loc: 0.0, scale: 1.0 };

fn quantile(tau: f64) -> Model {
    Model::Quantile(Quantile { tau: vec![tau], bounds: Some(Bounds(-9.0, 9.0)), resolution: None })
}

fn law() -> impl Strategy<Value = Law> {
    proptest::sample::select(vec![
        NORMAL,
        Law::Uniform { low: -1.0, high: 2.0 },
        Law::Exponential { scale: 0.5 },
        Law::LogNormal { sigma: 0.5, scale: 1.0 },
        Law::Cauchy { loc: 1.0, scale: 2.0 },
        Law::StudentT { df: 3.0, loc: 0.0, scale: 1.0 },
        Law::TruncatedNormal { low: -1.0, high: 1.0, loc: 0.0, scale: 1.0 },
    ])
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
    let sampler = &Sampler::new(population, &[], plan, progress).unwrap();
    work(&Runner { plan, sampler, n, demand: Demand::IN_MEMORY, is_lean: false, simd, progress })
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

#[test]
fn shortcuts_in_a_normal_draw_change_no_side_and_no_value() {
    let (mut quick, seeds) = (0, std::array::from_fn(|lane| Seed::from(lane as u64)));
    let [mut ours, mut plain] = [FastRng::<RUNS_ABREAST>::per_lane(&seeds); 2];
    let (noise, mut marks) = (Law::Normal { loc: 1.0, scale: 2.0 }, FastRng::new(&seeds[0]));
    for _ in 0..20_000 {
        let mark = NORMAL.sample(&NORMAL.truncation(), &mut marks, None);
        let mark = Lanes(mark.map(|z| 4.0 * z));
        let side = noise.sample(&noise.truncation(), &mut ours, Some(&mark));
        let value = noise.sample(&noise.truncation(), &mut plain, None);
        assert!((0..RUNS_ABREAST).all(|i| (side[i] <= mark[i]) == (value[i] <= mark[i])));
        quick += usize::from(side[0].is_infinite());
    }
    assert!(quick > 10_000);

    // The first two lie within the centre of the quantile's formula, and the rest do not.
    for (low, high) in [(-1.0, 1.0), (0.2, 1.43), (-1.0, 1.45), (-1.45, 0.0), (2.0, 5.0)] {
        let law = Law::TruncatedNormal { low, high, loc: 0.0, scale: 1.0 };
        for _ in 0..1000 {
            let (x, u) = (law.sample(&law.truncation(), &mut ours, None), plain.uniform());
            let share = |i: usize| if low > 0.0 { 1.0 - u[i] } else { u[i] };
            assert!((0..RUNS_ABREAST).all(|i| (law.cdf(x[i]) - share(i)).abs() < 1e-14), "{law:?}");
        }
    }
}

#[test]
fn tangents_decide_as_the_exact_chance_does() {
    let rule = PolynomialStep::default();
    let settings = Settings { step: Some(rule), ..Settings::new(quantile(0.9), 1.0).unwrap() };
    let normal = |loc, scale| Law::Normal { loc, scale };
    let extremes = [normal(0.3, 1e-100), normal(0.0, 1e100), normal(1e100, 1.0)];
    for law in
        [NORMAL, normal(3.0, 0.1), Law::Cauchy { loc: 0.0, scale: 0.5 }].into_iter().chain(extremes)
    {
        with_runner(&settings, &Population::Values { law }, 200_000, Simd::widest(), |runner| {
            let (seed, flip) = (Seed::from(1), 1.0 / (1.0 + 1f64.exp()));
            let mut rng = FastRng::per_lane(&[seed.child(Purpose::People, 0)]);
            let (mut theta, mut sum) = (0.0, 0.0);
            for step in 1..=runner.n {
                let is_one = rng.uniform()[0] < flip + (1.0 - 2.0 * flip) * law.cdf(theta);
                theta -= (step as f64).powf(-0.51)
                    * ((f64::from(is_one) - flip) / (1.0 - 2.0 * flip) - 0.9);
                sum += theta;
            }
            let fast = runner.polynomial(&rule, [seed], 1).unwrap()[0][0].values.last().unwrap()[0];
            assert!((fast - sum / runner.n as f64).abs() < 1e-9, "{law:?}");
        });
    }
}

/// Kolmogorov-Smirnov tests on the estimates and their variances, each with a false-alarm rate of 1e-6.
#[test]
fn binomial_rounds_have_the_law_of_drawn_people() {
    const RUNS: usize = 1500;
    let settings = Settings::new(quantile(0.8), 2.0).unwrap();
    with_runner(&settings, &Population::Values { law: NORMAL }, 8000, Simd::widest(), |runner| {
        let fresh = || Analyst::new(runner.plan.clone(), None, runner.demand).unwrap();
        let run = |k: usize| match Seed::from(k as u64) {
            seed if k.is_multiple_of(2) => runner.tuned(seed).unwrap(),
            seed => runner.tuned_by_person(fresh(), seed).unwrap(),
        };
        let runs: Vec<_> = (0..2 * RUNS)
            .map(|k| run(k).estimates(None, runner.progress).unwrap().remove(0))
            .collect();
        for statistic in [|run: &Estimate| run.params[0], |run: &Estimate| run.covariance[0]] {
            let mut order: Vec<_> = (0..2 * RUNS).collect();
            order.sort_by(|&a, &b| statistic(&runs[a]).total_cmp(&statistic(&runs[b])));
            let leads = order.iter().scan(0i32, |lead, k| {
                *lead += if k.is_multiple_of(2) { 1 } else { -1 };
                Some(lead.abs())
            });
            assert!(f64::from(leads.max().unwrap()) < (RUNS as f64 * 2e6f64.ln()).sqrt());
        }
    });
}
