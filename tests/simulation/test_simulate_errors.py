"""`simulate` refuses bad arguments at once, and says what to change."""

import math

import numpy as np
import pytest
from scipy import stats

import ldpsgd as ld
from ldpsgd import populations as P

REGRESSION = ld.QuantileRegression(0.5, x_bounds=[(-1, 1)], y_bounds=(-9, 9))
LOGISTIC = ld.LogisticRegression(x_bounds=[(-1, 1)])
BY_SEX = ld.LogisticRegression(x_bounds={}, categories={"sex": ["f", "m"]})
PAPER = ld.PolynomialStep()
VALID = {
    "model": ld.Quantile(0.5, bounds=(-9, 9)),
    "population": P.Normal(),
    "n": 1000,
    "runs": 2,
    "epsilon": 1,
}
WRONG_TYPES = [
    ({"model": ld.Quantile}, "model must be a model such as"),
    ({"population": stats.poisson(3)}, r"frozen continuous.*Sampler\(draw"),
    ({"mechanism": object()}, "mechanism must be a name, or an object with the methods"),
    ({"population": P.Normal}, "population must be one of ldpsgd.populations"),
    ({"population": [1, 2]}, r"Empirical\(x\), got \[1, 2\]"),
    ({"n": "1000"}, "n must be an integer of at least 1, got '1000'"),
    ({"runs": True}, "runs must be an integer of at least 1, got True"),
    ({"epsilon": None}, "epsilon must be a positive number, or math.inf"),
    ({"methods": None}, "methods must be one of 'block_bootstrap'.*got None"),
    ({"executor": 4}, "executor must be None or a concurrent.futures.Executor.*got 4"),
    ({"progress": 1}, "progress must be 'auto', True, False or a function"),
    ({"rng": "seed"}, "rng must be None, a non-negative integer.*got 'seed'"),
    ({"model": REGRESSION, "population": P.Empirical([1, 2])}, "needs covariates and an outcome"),
]
WRONG_VALUES = [
    ({"n": 0}, "n must be an integer of at least 1, got 0"),
    ({"n": 10.5}, "n must be an integer of at least 1, got 10.5"),
    ({"n": 10**12 + 1}, "n must be between 1 and 1000000000000, got 1000000000001"),
    ({"n": 5, "batch_size": 6}, "n must be between 6 and 1000000000000, got 5"),
    ({"runs": 10**7 + 1}, "runs must be between 1 and 10000000, got 10000001"),
    ({"threads": 0}, "threads must be an integer of at least 1, got 0"),
    ({"threads": 1025}, "threads must be between 1 and 1024, got 1025"),
    ({"n_resamples": 10**9}, "n_resamples must be between .* and 100000000, got 1000000000"),
    ({"n": 10**12, "block_length": 1, "step": PAPER}, "block_length must be at least 1000000"),
    ({"confidence_level": 95}, "confidence_level must be .*for 95 percent, pass 0.95"),
    ({"methods": []}, r"methods must name at least one method, each once, got \[\]"),
    ({"methods": ["plugin"] * 2}, "each once"),
    ({"methods": "bootstrap"}, "methods must be one of .*got 'bootstrap'"),
    ({"methods": "batch_means"}, "batch_means.*PolynomialStep"),
    ({"rounds": 1001}, "rounds must be between 1 and 1000, got 1001"),
    ({"rounds": 3, "step": PAPER}, "rounds need step='auto'"),
    ({"nan_policy": "drop"}, "nan_policy must be one of 'raise', 'omit', got 'drop'"),
    ({"model": REGRESSION}, r"the model has 1 covariate\(s\), but the population has 0"),
    ({"population": P.Linear([0, 1])}, r"the model has 0 covariate\(s\), but the population has 1"),
    ({"model": REGRESSION, "population": P.Logistic([0, 1])}, "no other model takes one"),
    ({"model": LOGISTIC, "population": P.Linear([0, 1])}, "needs a Logistic population"),
    ({"model": BY_SEX, "population": P.Logistic([0, 1])}, "categories needs an Empirical"),
    ({"model": REGRESSION, "population": P.Linear([0, 1e200])}, "coef must be finite, between"),
    ({"model": REGRESSION, "population": P.Empirical([1], [2])}, "needs truth="),
    ({"population": P.Empirical([1], truth=[1, 2])}, r"truth must have 1 value\(s\).*got 2"),
    ({"population": P.Empirical([])}, "the data is empty"),
    ({"population": P.Empirical([1, math.inf])}, "must be finite"),
]
OPTIONS = [
    *VALID,
    *["mechanism", "step", "start", "batch_size", "privacy", "block_length", "nan_policy"],
    *["methods", "confidence_level", "n_resamples", "multiplier", "simultaneous", "rng"],
    *["threads", "executor", "progress", "rounds", "server", "anytime"],
]
HOSTILE = [
    *[-1, 0, 2**63 - 1, 2**64, -(2**64), 10**5000, 1e300, 5e-324, math.inf, math.nan, 1j],
    *["", "\ud800", b"1", None, object(), [], [[1]], [None], {}, np.zeros((2, 2)), np.array(None)],
]


@pytest.mark.parametrize(
    ("options", "message", "error"),
    [(*case, TypeError) for case in WRONG_TYPES] + [(*case, ValueError) for case in WRONG_VALUES],
)
def test_bad_arguments(options, message, error):
    with pytest.raises(error, match=message):
        ld.simulate(**VALID | options)


@pytest.mark.parametrize("step", ["auto", PAPER], ids=["auto", "paper"])
@pytest.mark.parametrize("option", OPTIONS)
def test_a_hostile_value_works_or_is_refused_by_name(option, step):
    refusals = []
    for value in HOSTILE:
        try:
            study = ld.simulate(**VALID | {"step": step} | {option: value})
        except (TypeError, ValueError) as error:
            refusals.append(str(error))
        else:
            assert not np.isnan(study.estimates).any()
    assert refusals
    assert [message for message in refusals if option not in message] == []
