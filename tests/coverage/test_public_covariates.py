"""A quick part of benches/public_covariates.py, and designs that once went wrong."""

import pickle

import numpy as np
import public_covariates as bench
import pytest
from scipy import stats

import ldpsgd as ld
from tests.coverage.test_calibration import assert_share

P = ld.populations
MEDIAN = ld.QuantileRegression(0.5, y_bounds=(-1000, 10**4), public_covariates=True)
COEF = [1, 0.5, -1]


def study_of(model, people, n, runs, epsilon=1, **options):
    options |= {"confidence_level": 0.9, "n_resamples": 499, "rng": 0}
    return ld.simulate(model, people, n=n, runs=runs, epsilon=epsilon, **options)


def rows(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    return x, COEF[0] + x @ COEF[1:] + rng.normal(size=n)


def test_a_median_regression_is_near_the_floor_of_one_bit():
    study = study_of(MEDIAN, P.Linear(COEF, covariates=P.Normal()), 200_000, 200)
    assert_share(study.coverage["block_bootstrap"], 200, 0.89, 0.92)
    floor = 2 * stats.norm.isf(0.05) * np.sqrt(np.pi / 2 / 200_000) / np.tanh(0.5)
    # A mean of 200 lengths has a relative error under 1%.
    assert study.length["block_bootstrap"].max() < 1.25 * floor


@pytest.mark.parametrize(
    ("model", "people", "options"),
    [
        (ld.LogisticRegression(public_covariates=True), P.Logistic([-3, 1, 2]), {}),
        (ld.LogisticRegression(public_covariates=True), P.Logistic(COEF), {"rounds": 5}),
        (ld.LinearRegression(y_bounds=(-9, 9), public_covariates=True), P.Linear(COEF), {}),
        (
            ld.LinearRegression(y_bounds=(-1e4, 1e5), robust=True, public_covariates=True),
            P.Linear(COEF, noise=P.StudentT(3)),
            {},
        ),
        (
            ld.QuantileRegression(0.9, public_covariates=True),
            P.Linear([5e4, 100], covariates=P.LogNormal(0.5, 30), noise=P.LogNormal(0.7, 1000)),
            {"epsilon": 2},
        ),
        (
            ld.QuantileRegression(0.5, y_bounds=(0, 1e4), intercept=False, public_covariates=True),
            P.Linear([0, 20, 3], covariates=P.Uniform(1, 5)),
            {},
        ),
    ],
)
def test_other_models_cover(model, people, options):
    study = study_of(model, people, 100_000, 120, **options)
    assert_share(study.coverage["block_bootstrap"], 120, 0.88, 0.94)
    assert_share(study.warned.mean(), 120, 0, 0.03)


def test_a_spread_that_is_not_log_linear_covers():
    x = np.random.default_rng(0).random((4000, 2))
    scales = 1 + 29 * (2 * x[:, 0] - 1) ** 2
    people, _ = bench.located(x, np.array([10, 20, -5.0]), scales, stats.norm(), 0.5)
    assert_share(study_of(MEDIAN, people, 150_000, 120).coverage["block_bootstrap"], 120, 0.88)


def test_the_units_of_a_covariate_change_nothing():
    x, y = rows(100_000)
    plain = ld.fit(MEDIAN, x, y, epsilon=2, rng=0)
    moved = ld.fit(MEDIAN, x * [1e6, 1e-6] + [1.7e9, 0], y, epsilon=2, rng=0)
    assert moved.params[1:] * [1e6, 1e-6] == pytest.approx(plain.params[1:], abs=plain.bse[1])


@pytest.mark.parametrize("extra", [lambda x: 0 * x, lambda x: 0 * x + 0.1, lambda x: 3 * x])
def test_a_column_that_adds_nothing_is_unbounded_and_spares_the_others(extra):
    x, y = rows(60_000)
    with (
        pytest.warns(ld.InferenceWarning, match="do not identify .*'x3'"),
        pytest.warns(ld.DataWarning),
    ):
        result = ld.fit(MEDIAN, np.c_[x, extra(x[:, 1])], y, epsilon=2, rng=0)
    assert np.isinf(result.bse[3])
    assert abs(result.params[1] - COEF[1]) < 5 * result.bse[1] < 0.1


def test_a_daily_cycle_does_not_warn_and_a_trend_does():
    x, y = rows(400_000)
    clock = np.linspace(0, 1, len(y))
    cycle = ld.fit(MEDIAN, x, y + 0.3 * np.sin(28 * np.pi * clock), epsilon=2, shuffle=False, rng=0)
    assert not cycle.warnings
    assert np.all(abs(cycle.params - COEF) < 5 * cycle.bse)
    with pytest.warns(ld.InferenceWarning, match="drifts"):
        ld.fit(MEDIAN, x, y + 0.3 * clock, epsilon=2, shuffle=False, rng=0)


@pytest.mark.parametrize(
    "model", [MEDIAN, ld.LinearRegression(y_bounds=(-99, 99), robust=True, public_covariates=True)]
)
def test_a_seeded_stream_does_not_depend_on_its_chunks(model):
    (x, y), results = rows(30_000), []
    for cuts in ([], [1, 65, 700, 701, 20_011]):
        stream = ld.Stream(model, epsilon=6, rng=0)
        for chunk in zip(np.split(x, cuts), np.split(y, cuts), strict=True):
            stream.update(*chunk)
            stream = pickle.loads(pickle.dumps(stream))
        results.append(stream.result())
    assert results[0].conf_int().tolist() == results[1].conf_int().tolist()


@pytest.mark.filterwarnings("ignore::ldpsgd.DataWarning")
@pytest.mark.parametrize("n", [1, 5, 100, 1000])
def test_too_few_people_give_an_unbounded_interval(n):
    with pytest.warns(ld.InferenceWarning, match="too few"):
        result = ld.fit(MEDIAN, *rows(n), epsilon=1, rng=0)
    assert np.isfinite(result.params).all()
    assert np.isinf(result.conf_int()).all()


@pytest.mark.parametrize("rounds", [None, 12])
def test_arms_that_are_far_apart_settle(rounds):
    """The first steps land where both arms' scores are flat, and must not swing ever wider."""
    arm = np.arange(4000)[:, None] % 2 * 1.0
    people, _ = bench.located(arm, np.array([50, 80.0]), np.full(4000, 10.0), stats.norm(), 0.5)
    study = study_of(MEDIAN, people, 24_000, 200, epsilon=4, rounds=rounds)
    assert_share(study.coverage["block_bootstrap"], 200, 0.88)
    assert_share(study.warned.mean(), 200, 0, 0.02)
    assert np.median(np.diff(study.intervals["block_bootstrap"])) < 1.2


@pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")
@pytest.mark.parametrize("outlier", [999, 1e6])
@pytest.mark.parametrize(
    "model", [MEDIAN, ld.LinearRegression(y_bounds=(-9, 9), public_covariates=True)]
)
def test_one_wild_covariate_is_ignored_or_leaves_its_slope_unbounded(model, outlier):
    covered = []
    for seed in range(40):
        x, y = rows(30_000, seed)
        x[700 * seed, 0] = outlier
        result = ld.fit(model, x, y, epsilon=3, shuffle=False, rng=seed)
        low, high = result.conf_int(confidence_level=0.9, method="plugin")[1]
        assert np.isfinite(low) or any("'x1'" in warning for warning in result.warnings)
        covered.append(low <= COEF[1] <= high)
    assert_share(np.mean(covered), 40, 0.89)
