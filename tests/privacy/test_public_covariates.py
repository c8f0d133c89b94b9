"""With public covariates, the outcome reaches the analyst through one private report alone."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings(
    "ignore::ldpsgd.InferenceWarning", "ignore::ldpsgd.DataWarning"
)

PUBLIC = {"x_bounds": [None], "public_covariates": True}
MODELS = {
    "quantile": ld.QuantileRegression(0.9, y_bounds=(-10, 10), **PUBLIC),
    "logistic": ld.LogisticRegression(**PUBLIC),
    "least squares": ld.LinearRegression(y_bounds=(-10, 10), **PUBLIC),
    "robust": ld.LinearRegression(y_bounds=(-10, 10), robust=True, **PUBLIC),
}


def test_a_checkpoint_depends_on_an_outcome_through_one_bit():
    """With the noise fixed by a seed, one person's outcome can lead to two states and no more."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(20_000, 1)), rng.normal(size=20_000)
    for name in ("quantile", "least squares", "robust"):
        stream = ld.Stream(MODELS[name], epsilon=1, rng=0)
        stream.update(x, y)
        saved, seen = pickle.dumps(stream), set()
        for value in [-1e9, *np.linspace(-12, 12, 25), 1e9]:
            copy = pickle.loads(saved)
            copy.update([[0.5]], [value])
            seen.add(pickle.dumps(copy))
        assert len(seen) == 2, name


@pytest.mark.parametrize("name", MODELS)
def test_the_reports_in_a_stream_have_the_noise_of_randomized_response(name):
    """Either end of the outcome gives the same two states, and the wrong one 1 time in 1 + e.

    The count has a false-alarm rate of 2e-6.
    """
    runs, low, high = 1500, *((0, 1) if name == "logistic" else (-10, 10))

    def state(y, seed):
        stream = ld.Stream(MODELS[name], epsilon=1, rng=seed)
        stream.update(np.ones((1, 1)), np.full(1, float(y)))
        return pickle.dumps(stream.result())

    honest = state(low, 0)
    same = sum(state(low, seed) == honest for seed in range(runs))
    flips, chance = min(same, runs - same), 1 / (1 + math.e)
    assert stats.binom.ppf(1e-6, runs, chance) < flips < stats.binom.isf(1e-6, runs, chance)
    assert {state(y, seed) for y in (low, high) for seed in range(30)} == {honest, state(high, 0)}


@pytest.mark.parametrize("name", MODELS)
def test_a_report_holds_no_covariate_and_costs_the_stated_epsilon(name):
    client = ld.Client(budget=1)
    report = client.respond(ld.Server(MODELS[name], epsilon=1).query([0.123]), 1)
    assert client.spent == 1
    assert json.loads(report.to_json()).keys() == {"version", "ticket", "values"}
    assert report.values.tolist() in ([-1], [1])
