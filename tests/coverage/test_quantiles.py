"""A quick part of benches/quantiles.py. Each check has a false-alarm rate of 1e-4."""

import math
import pickle

import numpy as np
import pytest
import quantiles
from scipy import stats

import ldpsgd as ld
from tests.coverage.test_calibration import assert_share

pytestmark = pytest.mark.filterwarnings(
    "ignore::ldpsgd.InferenceWarning", "ignore::ldpsgd.DataWarning"
)

P = ld.populations
LATENCY = P.LogNormal(0.7, scale=200)
MEDIAN = ld.Quantile(0.5, bounds=(0, 60_000))


def streamed(model, values, rng, **options):
    stream = ld.Stream(model, rng=rng, **{"epsilon": 2} | options)
    stream.update(values)
    return stream.result()


def test_a_daily_cycle_is_averaged_and_a_trend_is_named():
    rng, days, outcomes = np.random.default_rng(0), np.linspace(0, 14, 100_000), []
    for _ in range(60):
        values = LATENCY.sample(len(days), rng=rng)
        cycle = streamed(MEDIAN, values * np.exp(0.2 * np.sin(2 * np.pi * days)), rng)
        trend = streamed(MEDIAN, values * np.exp(0.02 * days), rng)
        low, high = quantiles.interval(cycle)[0]
        drifts = any("rose or fell" in text for text in trend.warnings)
        outcomes.append([low <= 200 <= high and high - low < 5, not cycle.warnings, drifts])
    for share, least in zip(np.mean(outcomes, axis=0), (0.85, 0.95, 0.97), strict=True):
        assert_share(share, 60, least)


@pytest.mark.parametrize("offset", [-0.01, 0.005])
@pytest.mark.parametrize("feature", ["two clusters", "a heap of 10%, 10 times as dense"])
def test_a_gap_or_a_heap_is_covered_or_named(feature, offset):
    values = quantiles.FEATURES[feature][1](0.5 + offset)[::10]
    model, options = ld.Quantile(0.5, bounds=(-300, 700)), {"n": 200_000, "epsilon": 1}
    _, covered, study = quantiles.study(model, P.Empirical(values), runs=100, **options)
    assert_share(np.mean(covered[:, 0] | study.warned), 100, 0.95)
    assert_share(study.warned.mean(), 100, 0.85)


@pytest.mark.parametrize(("rounds", "longest"), [(3, 2.2), (7, 1.7)])
@pytest.mark.parametrize("tau", [0.5, 0.9])
def test_a_few_rounds_are_enough(tau, rounds, longest):
    model, options = ld.Quantile(tau, bounds=(0, 60_000)), {"n": 210_000, "epsilon": 1}
    ends, covered, _ = quantiles.study(model, LATENCY, runs=200, rounds=rounds, **options)
    assert_share(covered.mean(), 200, 0.88)
    density = quantiles.LATENCY.pdf(quantiles.LATENCY.ppf(tau))
    assert np.median(quantiles.lengths(ends)) < longest * quantiles.bound(tau, 1, 210_000, density)


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 2, "mechanism": "laplace"},
        {"epsilon": 1, "batch_size": 20},
        {"epsilon": 0.2, "batch_size": 50, "privacy": "central"},
        {"epsilon": math.inf},
        {"epsilon": 1, "start": [5000]},
    ],
    ids=str,
)
def test_other_options_cover(options):
    _, covered, _ = quantiles.study(MEDIAN, LATENCY, n=20_000, runs=300, **options)
    assert_share(covered.mean(), 300, 0.89, 0.93)


@pytest.mark.parametrize(
    ("shift", "scale", "bounds"),
    [(0, 1, (-1e100, 1e100)), (1e-49, 1e-50, None), (0, 1e90, None), (1.7e9, 1e3, None)],
)
def test_the_search_finds_values_of_any_size(shift, scale, bounds):
    model, people = ld.Quantile(0.5, bounds=bounds), P.Normal(loc=shift, scale=scale)
    ends, covered, _ = quantiles.study(model, people, n=30_000, epsilon=1, runs=50)
    assert_share(covered.mean(), 50, 0.89)
    assert np.median(quantiles.lengths(ends)) < 0.1 * scale


def test_bins_give_short_deciles_and_their_covariance():
    taus = np.arange(1, 10) / 10
    model, rng = ld.Quantile(list(taus[::-1]), bounds=(-400, 950)), np.random.default_rng(0)
    results = [ld.fit(model, rng.normal(size=30_000), epsilon=4, rng=rng) for _ in range(100)]
    errors = np.array([result.params[::-1] for result in results]) - stats.norm.ppf(taus)
    covariance = np.median([result.cov_params()[::-1, ::-1] for result in results], axis=0)
    best = np.sqrt(taus * (1 - taus) / 30_000) / stats.norm.pdf(stats.norm.ppf(taus))
    assert np.all(np.sqrt(np.diag(covariance)) < 1.55 * best)
    # The gaps between neighbours vary far less than those of independent levels would.
    gaps = np.diff(np.eye(9), axis=0)
    scores = errors @ gaps.T / np.sqrt(np.diag(gaps @ covariance @ gaps.T))
    assert 0.85 < scores.std() < 1.15


def test_a_lost_level_leaves_the_others_alone():
    values = np.random.default_rng(0).normal(size=30_000)
    for seed in range(20):
        result = ld.fit(
            ld.Quantile([0.9999, 0.5, 1e-4], bounds=(-50, 99)), values, epsilon=1, rng=seed
        )
        (high, median, low), ends = result.params, result.conf_int()
        assert -50 <= low <= median <= high <= 99
        assert np.all(abs(ends[1]) < 0.4)
        assert np.all((ends >= -50) & (ends <= 99))
        assert not any(text.startswith("q0.5: too few") for text in result.warnings)


@pytest.mark.parametrize(
    ("values", "resolution", "widen"), [(0, None, False), (0, 1, False), (-3, None, True)]
)
def test_only_a_quantile_beyond_a_bound_is_told_to_widen_it(values, resolution, widen):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(50_000) < 0.6, values, rng.integers(1, 50, 50_000))
    result = ld.fit(ld.Quantile(0.2, bounds=(0, 50), resolution=resolution), x, epsilon=2, rng=0)
    assert result.params[0] == pytest.approx(0, abs=1e-3)
    assert result.conf_int().min() >= 0
    assert any("widen" in text for text in result.warnings) == widen


@pytest.mark.parametrize("share", [0.7, 1])
def test_people_with_no_value_cost_precision_alone(share):
    server, rng = ld.Server(MEDIAN, epsilon=4), np.random.default_rng(0)
    for _ in range(8):
        round_ = server.open_round(people=1500)
        tally = ld.Tally(round_)
        for x in np.where(rng.random(1500) < share, np.nan, LATENCY.sample(1500, rng=rng)):
            tally.add(ld.Client(4).respond(round_, x, rng=rng))
        server.update(tally)
    result = pickle.loads(pickle.dumps(server)).result()
    for method in ("plugin", "exact"):
        low, high = result.conf_int(method=method, confidence_level=0.9999)[0]
        assert low < 200 < high
    assert any("missing or unreadable" in text for text in result.warnings) == (share == 1)
