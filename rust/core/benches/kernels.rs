//! The time of each kernel, on one core but for the shuffle. benches/peers.py compares them with
//! other tools.
#![allow(missing_docs)]

use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use ldpsgd::*;

const PEOPLE: u64 = 1 << 16;
/// More than a cache holds, since that is what a shuffle waits for.
const ROWS: u64 = 1 << 23;
const NORMAL: Law = Law::Normal { loc: 0.0, scale: 1.0 };

fn median(step: Option<PolynomialStep>) -> Settings {
    let model = Quantile { tau: vec![0.5], bounds: Some(Bounds(-9.0, 9.0)), resolution: None };
    Settings { step, ..Settings::new(Model::Quantile(model), 1.0).unwrap() }
}

fn values(count: u64) -> Vec<f64> {
    (0..count).map(|i| (i as f64).sin()).collect()
}

fn simulations(criterion: &mut Criterion) {
    let paper = median(Some(PolynomialStep::default()));
    let covariates = vec![Bounds(-1.0, 1.0).into(); 3];
    let model = QuantileRegression {
        tau: 0.5,
        covariates,
        intercept: true,
        y_bounds: None,
        resolution: None,
    };
    let regression = Settings {
        model: Model::QuantileRegression(model),
        mechanism: MechanismKind::Laplace,
        ..paper.clone()
    };
    let covariates = vec![Law::TruncatedNormal { low: -1.0, high: 1.0, loc: 0.0, scale: 1.0 }; 3];
    let linear = Population::Linear { coef: vec![0.0, 0.0, 1.0, -1.0], covariates, noise: NORMAL };

    let mut group = criterion.benchmark_group("simulate");
    group.throughput(Throughput::Elements(32 * PEOPLE));
    group.bench_function("floor", |timer| timer.iter(|| random_bits(32 * PEOPLE)));
    for (name, settings, population) in
        [("table1", paper, Population::Values { law: NORMAL }), ("table2", regression, linear)]
    {
        let study = Study { settings, population, n: PEOPLE, runs: 32, intervals: Vec::new() };
        for simd in Simd::available() {
            let machine = Machine { threads: Some(1), simd: Some(simd) };
            let run = || {
                study.simulate(&[], Seed::from(0), 0..32, machine, &Progress::default()).unwrap()
            };
            group.bench_function(format!("{name}/{}", simd.name()), |timer| timer.iter(run));
        }
    }
}

fn fits(criterion: &mut Criterion) {
    let (values, mut group) = (values(ROWS), criterion.benchmark_group("fit"));
    group.throughput(Throughput::Elements(ROWS));
    for (name, step, shuffle) in [
        ("auto", None, false),
        ("auto/shuffled", None, true),
        ("polynomial", Some(PolynomialStep::default()), false),
    ] {
        let run = || {
            fit(median(step), Data::new(&[&values]), shuffle, None, &Progress::default()).unwrap()
        };
        group.bench_function(name, |timer| timer.iter(run));
    }
}

fn mechanisms(criterion: &mut Criterion) {
    let (values, mut group) = (values(PEOPLE), criterion.benchmark_group("privatize"));
    group.throughput(Throughput::Elements(PEOPLE));
    for kind in [MechanismKind::OneBit, MechanismKind::Cube, MechanismKind::Laplace] {
        let mechanism = ArrayMechanism::new(kind, 1.0.try_into().unwrap(), 1.0, 4).unwrap();
        let run = || {
            mechanism.privatize(&[&values as &dyn Column; 4], None, &Progress::default()).unwrap()
        };
        group.bench_function(format!("{kind:?}"), |timer| timer.iter(run));
    }
}

fn bootstrap(criterion: &mut Criterion) {
    let (blocks, progress) = (&values(31), &Progress::default());
    let resampling = Resampling {
        count: 100_000,
        multiplier: Multiplier::Uniform,
        seed: Seed::from(0),
        threads: Some(1),
        progress,
    };
    let mut group = criterion.benchmark_group("bootstrap");
    group.throughput(Throughput::Elements(100_000));
    group.bench_function("replicates", |timer| {
        timer.iter(|| resampling.replicates(blocks, 1).unwrap())
    });
}

criterion_group! {
    name = kernels;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = simulations, fits, mechanisms, bootstrap
}
criterion_main!(kernels);
