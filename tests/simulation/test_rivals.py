"""The plug-in covariance and Fang's bootstrap, against their limits."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ldpsgd as ld
from ldpsgd import populations as P

# The false-alarm rate of each random comparison.
ALPHA = 1e-5
PAPER = ld.PolynomialStep(c=2)
N, RUNS = 20_000, 160
DENSITY = stats.norm.pdf(0)
Z = stats.norm.ppf(0.95)


def simulate(model=None, population=None, **options):
    defaults = {"n": N, "runs": RUNS, "confidence_level": 0.9, "step": PAPER, "rng": 0}
    return ld.simulate(model or ld.Quantile(0.5), population or P.Normal(), **defaults | options)


def noise(epsilon):
    """The variance that randomized response adds to an indicator."""
    return math.exp(epsilon) / math.expm1(epsilon) ** 2


def assert_covers(study, method, level=0.87):
    assert study.coverage[method].min() >= stats.binom.ppf(ALPHA, RUNS, level) / RUNS


def assert_length(study, method, expected):
    # A tenth allows for the distance from the limit at this n.
    margin = 0.1 * np.array(expected) + stats.norm.isf(ALPHA / 2) * study.length_se[method]
    assert np.all(abs(study.length[method] - expected) < margin)


def test_the_plug_in_interval_of_a_quantile():
    study = simulate(epsilon=1, methods="plugin")
    assert_length(study, "plugin", 2 * Z * math.sqrt((0.25 + noise(1)) / N) / DENSITY)
    assert_covers(study, "plugin")


def test_the_plug_in_interval_of_a_regression_with_correlated_columns():
    model = ld.QuantileRegression(0.5, x_bounds=[(0, 4)])
    people = P.Linear([0, 0.5], covariates=P.Uniform(0, 4))
    study = simulate(model, people, epsilon=math.inf, methods="plugin")
    variances = 0.25 * np.diag(np.linalg.inv([[1, 2], [2, 16 / 3]])) / DENSITY**2
    assert_length(study, "plugin", 2 * Z * np.sqrt(variances / N))
    assert_covers(study, "plugin")


def test_fangs_bootstrap_without_privacy():
    study = simulate(epsilon=math.inf, methods=["perturbed", "batch_means"], n_resamples=30)
    assert_length(study, "perturbed", 2 * stats.t.ppf(0.95, 29) * math.sqrt(0.25 / N) / DENSITY)
    assert_covers(study, "perturbed")
    assert_allclose(study.intervals["perturbed"].mean(axis=-1), study.estimates, atol=1e-12)


def test_fangs_paths_share_epsilon_and_leave_the_other_methods_theirs():
    options = {"epsilon": 10, "n_resamples": 9}
    study = simulate(methods=["perturbed", "plugin"], **options)
    # Weights of mean 1 and variance 1 double the variance of each path's own noise.
    spread = math.sqrt((0.25 + 2 * noise(1)) / N) / DENSITY
    assert_length(study, "perturbed", 2 * stats.t.ppf(0.95, 8) * spread)
    assert_covers(study, "perturbed")
    for method in study.intervals:
        alone = simulate(methods=method, runs=40, **options)
        assert_array_equal(alone.intervals[method], study.intervals[method][:40])
    errors = study.to_frame().rmse.xs("q0.5", level="parameter")
    expected = [math.sqrt((0.25 + noise(epsilon)) / N) / DENSITY for epsilon in (1, 10)]
    assert_allclose(errors, expected, rtol=0.1 + stats.norm.isf(ALPHA / 2) / math.sqrt(2 * RUNS))


@pytest.mark.parametrize("method", ["plugin", "perturbed"])
def test_several_levels_at_once(method):
    options = {"epsilon": math.inf, "methods": method, "n_resamples": 10, "runs": 8}
    each, joint = (
        simulate(ld.Quantile([0.7, 0.3]), simultaneous=s, **options) for s in (False, True)
    )
    assert each.rmse.max() < 0.05
    assert np.all(joint.length[method] > 1.15 * each.length[method])


@pytest.mark.parametrize("method", ["plugin", "perturbed"])
@pytest.mark.parametrize("n", [1, 2, 3, 10])
@pytest.mark.parametrize("model", [ld.Quantile([0.3, 0.6]), ld.Mean(bounds=(-1, 1))], ids=repr)
def test_a_tiny_or_diverging_run_gives_no_nan(model, n, method):
    for step in [PAPER, ld.PolynomialStep(c=1e100)]:
        study = simulate(model, n=n, runs=3, epsilon=1, methods=method, n_resamples=3, step=step)
        assert study.warned.all()
        assert not np.isnan(study.intervals[method]).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": "auto", "model": ld.Quantile(0.5, bounds=(0, 1))}, "perturbed.*PolynomialStep"),
        ({"n_resamples": 200_000}, "n_resamples must be between 2 and 100000"),
        ({"epsilon": 1e-5}, "perturbed.*epsilon"),
        ({"anytime": True}, "anytime"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(**{"epsilon": 1, "methods": "perturbed"} | options)
