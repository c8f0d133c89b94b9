"""A quick part of benches/calibration.py. Each check has a false-alarm rate of 1e-4."""

import calibration
import designs
import numpy as np
import pytest
import stress
from scipy import stats

import ldpsgd as ld

FALSE_ALARM = 1e-4


def assert_share(share, runs, low, high=1.0):
    """The share is what some true value between `low` and `high` could give."""
    assert np.min(share) * runs >= stats.binom.ppf(FALSE_ALARM, runs, low)
    assert np.max(share) * runs <= stats.binom.isf(FALSE_ALARM, runs, high)


@pytest.mark.parametrize(
    ("law", "tau", "epsilon"),
    [("normal", 0.5, 1), ("lognormal", 0.9, 1), ("exponential", 0.1, 4), ("Cauchy", 0.9, 0.5)],
)
def test_quantiles_cover_with_short_intervals(law, tau, epsilon):
    cell = designs.quantile_cell(law, designs.LAWS[law], tau, epsilon, 200_000)
    outcome = calibration.measure(cell, 1000)
    assert_share(outcome.coverage, 1000, 0.89, 0.92)
    assert_share(outcome.warned, 1000, 0, 0.005)
    assert epsilon < 1 or outcome.ratio < 1.3


@pytest.mark.parametrize(("level", "method"), [(0.95, "plugin"), (0.99, "block_bootstrap")])
def test_other_levels_cover_on_flight_delays(level, method):
    cell = next(designs.heaped(None))
    outcome = calibration.measure(cell, 1000, level, methods=method)
    assert_share(outcome.coverage, 1000, level - 0.005, (1 + 2 * level) / 3)


def test_the_papers_regression_has_short_intervals():
    outcome = calibration.measure(designs.papers_regression(), 200)
    assert_share(outcome.coverage, 200, 0.89, 0.94)
    # The mean of these 600 lengths has a standard error near 0.0005.
    assert outcome.length[1:].mean() < 0.08


def test_curvature_does_not_bias_a_tail_regression():
    cell = designs.papers_regression(0.9, ld.populations.LogNormal(), 2, (-20, 100))
    assert_share(calibration.measure(cell, 100).coverage, 100, 0.89)


def test_the_search_settles_on_lopsided_dummies():
    """Their slope is far from diagonal, so plain Newton steps swing ever wider."""
    rng = np.random.default_rng(0)
    x = (rng.random((50_000, 4)) < [0.1, 0.9, 0.1, 0.85]).astype(float)
    noise, truth = rng.normal(scale=0.5, size=len(x)), np.array([5, -0.2, 0.2, 0.1, 0.3])
    # With each residual's mirror image in the population, the truth is exact.
    y = truth[0] + np.tile(x @ truth[1:], 2) + np.concatenate([noise, -noise])
    people = ld.populations.Empirical(np.tile(x, (2, 1)), y, truth=truth)
    model = ld.QuantileRegression(0.5, x_bounds=[(0, 1)] * 4, y_bounds=(-5, 15))
    outcome = calibration.measure(designs.Cell("dummies", model, people, 300_000, 2), 100)
    assert_share(outcome.coverage, 100, 0.89)
    assert outcome.length.max() < 0.2


@pytest.mark.parametrize("method", ["block_bootstrap", "plugin"])
def test_simultaneous_intervals_cover_together(method):
    model, people = ld.Quantile([0.25, 0.5, 0.75], bounds=(-9, 9)), ld.populations.Normal()
    options = {"methods": method, "confidence_level": 0.9, "simultaneous": True}
    study = ld.simulate(model, people, n=100_000, runs=500, epsilon=2, rng=0, **options)
    low, high = np.moveaxis(study.intervals[method], -1, 0)
    assert_share(((low <= study.truth) & (study.truth <= high)).all(1).mean(), 500, 0.89, 0.93)


@pytest.mark.parametrize("name", stress.CASES)
def test_no_silent_miss(name):
    covered, by_reports, by_data = stress.outcomes(stress.CASES[name], 20)
    assert_share((covered | (by_reports | by_data)[:, None]).mean(0), 20, 0.87)
