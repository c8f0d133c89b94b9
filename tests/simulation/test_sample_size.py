"""`sample_size`, checked against `simulate`."""

import math

import numpy as np
import pytest
from scipy import stats

import ldpsgd as ld
from ldpsgd import populations as P

MEDIAN = ld.Quantile(0.5, bounds=(-100, 100))
REGRESSION = ld.QuantileRegression(0.5, x_bounds=[(-1, 1)], y_bounds=(-10, 10))


@pytest.mark.parametrize(
    ("model", "population", "width", "options"),
    [
        (MEDIAN, P.Normal(), 0.03, {"epsilon": 1}),
        (MEDIAN, P.Normal(), 0.05, {"epsilon": 2, "step": ld.PolynomialStep()}),
        (ld.Quantile(0.9, bounds=(0, 1e6)), P.LogNormal(1, 30_000), 1100, {"epsilon": 1}),
        (ld.Mean(bounds=(0, 10)), P.Exponential(), 0.5, {"epsilon": 1, "confidence_level": 0.8}),
        (REGRESSION, P.Linear([0, 1]), [0.1, math.inf], {"epsilon": 2}),
    ],
    ids=["median", "paper's rule", "extrapolated", "mean", "intercept only"],
)
def test_a_study_of_that_size_has_the_width(model, population, width, options):
    n = ld.sample_size(model, population, width=width, **options)
    study = ld.simulate(model, population, n=n, runs=100, rng=1, **options)
    # The search stops within 2.5% of the width, and the pilot's own error is like the study's.
    length, error = study.length["block_bootstrap"][0], study.length_se["block_bootstrap"][0]
    wanted = np.min(width)
    assert abs(length - wanted) < 0.025 * wanted + 4.5 * math.sqrt(2) * error
    assert error < 0.04 * wanted


def test_the_size_for_a_mean_agrees_with_the_formula():
    # One bit about a value in [-1, 1] with mean zero has the variance 1/tanh(ε/2)².
    expected = (2 * stats.norm.ppf(0.975) / math.tanh(0.5) / 0.03) ** 2
    n = ld.sample_size(ld.Mean(bounds=(-1, 1)), P.Uniform(-1, 1), epsilon=1, width=0.03)
    assert n == pytest.approx(expected, rel=0.15)


def test_a_wide_interval_still_needs_enough_people_not_to_warn():
    n = ld.sample_size(MEDIAN, P.Normal(), epsilon=0.5, width=1000)
    study = ld.simulate(MEDIAN, P.Normal(), n=n, runs=200, epsilon=0.5, rng=1)
    assert n > 100
    assert study.warned.mean() < 0.25


def test_an_empirical_regression_needs_no_truth_and_the_answer_repeats():
    x, noise = np.random.default_rng(0).uniform(-1, 1, size=(2, 5000))
    question = {"model": REGRESSION, "population": P.Empirical(x, x + noise), "epsilon": 3}
    n = ld.sample_size(**question, width=0.2)
    assert n == ld.sample_size(**question, width=[0.2, 0.2]) == float(f"{n:.3g}")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"width": 0}, ValueError, "width must be positive.*got 0"),
        ({"width": math.nan}, ValueError, "width must be positive.*got nan"),
        ({"width": math.inf}, ValueError, "finite for at least one parameter"),
        ({"width": [1, 2]}, ValueError, r"one for each of 1 parameter\(s\), got \[1, 2\]"),
        ({"width": "1"}, TypeError, "width must be a positive number"),
        ({"width": 1e-9}, ValueError, "width=1e-09 is out of reach"),
        ({"width": 5e-324}, ValueError, "is out of reach"),
        ({"epsilon": -1}, ValueError, "epsilon must be"),
        ({"model": "median"}, TypeError, "model must be a model"),
        ({"population": [1, 2]}, TypeError, "population must be one of"),
        ({"population": P.Normal(500)}, ValueError, "no sample size was found.*bounds hold"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_questions_without_an_answer(options, error, message, monkeypatch):
    # Giving up sooner keeps the test short.
    monkeypatch.setattr("ldpsgd._simulation._sample_size._LARGEST_PILOT", 400_000)
    question = {"model": MEDIAN, "population": P.Normal(), "epsilon": 1, "width": 1}
    with pytest.raises(error, match=message):
        ld.sample_size(**question | options)
