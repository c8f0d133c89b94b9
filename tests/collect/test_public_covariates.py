"""A collection in which the analyst knows the covariates, through real messages."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

COLUMNS = {"x_bounds": {"dose": None}, "categories": {"arm": ["a", "b"]}, "public_covariates": True}
MODELS = {
    "quantile": ld.QuantileRegression(0.5, y_bounds=(-100, 1000), **COLUMNS),
    "logistic": ld.LogisticRegression(**COLUMNS),
    "least squares": ld.LinearRegression(y_bounds=(-8, 8), **COLUMNS),
    "huber": ld.LinearRegression(y_bounds=(-100, 1000), huber=1.5, **COLUMNS),
    "robust": ld.LinearRegression(y_bounds=(-100, 1000), robust=True, **COLUMNS),
}
TRUTH = np.array([0.5, 1, -1])
PERSON = {"dose": 0.123456789, "arm": "b"}


def people(name, rng, n, missing=0.0):
    dose, is_b = rng.normal(size=n), rng.random(n) < 0.5
    line = TRUTH @ [np.ones(n), dose, is_b]
    y = rng.random(n) < special.expit(line) if name == "logistic" else line + rng.normal(size=n)
    y = np.where(rng.random(n) < missing, np.nan, y)
    return [
        ({"dose": d, "arm": "ab"[b]}, v)
        for d, b, v in zip(dose.tolist(), is_b.tolist(), y.tolist(), strict=True)
    ]


def answer(query, value, rng=None):
    return ld.Client(budget=math.inf).respond(query, value, rng=rng)


def assert_near_truth(result):
    """A false alarm about once in 10^4 calls."""
    assert np.all(abs(result.params - TRUTH) < stats.t.isf(1e-5, result.df) * result.bse)
    assert np.all(result.bse < 0.3)


@pytest.mark.parametrize("name", MODELS)
def test_tickets_find_the_truth_although_some_have_no_outcome(name):
    server, rng = ld.Server(MODELS[name], epsilon=3), np.random.default_rng(0)
    for x, y in people(name, rng, 7000, missing=0.2):
        server.update(answer(server.query(x), y, rng))
    assert_near_truth(server.result())


@pytest.mark.parametrize("name", ["quantile", "logistic", "robust"])
def test_rounds_find_the_truth_and_their_tallies_merge_exactly(name):
    server, rng = ld.Server(MODELS[name], epsilon=3), np.random.default_rng(1)
    for _ in range(6):
        round = ld.Round.from_json(server.open_round(people=700).to_json())
        reports = [(answer(round.at(x), y, rng), x) for x, y in people(name, rng, 700)]
        first, second, at_once = (ld.Tally(round) for _ in range(3))
        for k in rng.permutation(len(reports)):
            (first if k % 3 else second).add(*reports[k])
        at_once.add_arrays(
            [report.question for report, _ in reports],
            [report.values for report, _ in reports],
            [x for _, x in reports],
        )
        merged = ld.Tally.from_json(second.to_json()) + first
        assert json.loads(merged.to_json())["squares"] == json.loads(at_once.to_json())["squares"]
        assert merged == at_once
        server.update(merged)
        server = pickle.loads(pickle.dumps(server))
    assert_near_truth(server.result())


@pytest.mark.parametrize("name", MODELS)
def test_a_device_gets_a_version_1_query_about_one_variable(name):
    server = ld.Server(MODELS[name], epsilon=1)
    query = json.loads(server.query(PERSON).to_json())
    assert (query["version"], len(query["theta"])) == (1, 1)
    assert query["model"]["kind"] in ("quantile", "mean")
    for text in (json.dumps(query), server.open_round(people=100).at(PERSON).to_json()):
        assert not any(word in text for word in ("dose", "arm", "123456789"))


def test_a_device_refuses_the_analysts_own_round():
    round, client = ld.Server(MODELS["quantile"], epsilon=1).open_round(people=100), ld.Client(1)
    with pytest.raises(ValueError, match=r"round\.at\(x\)"):
        client.respond(round, PERSON, 3.0)
    assert client.spent == 0


def test_late_reports_count_after_a_restart():
    server, rng = ld.Server(MODELS["quantile"], epsilon=3), np.random.default_rng(2)
    for _ in range(8):
        reports = [answer(server.query(x), y, rng) for x, y in people("quantile", rng, 800)]
        server = pickle.loads(pickle.dumps(server))
        for report in reports:
            server.update(report)
    assert server.nobs == 6400
    assert_near_truth(server.result())


@pytest.mark.parametrize(
    ("x", "match"),
    [
        (None, "pass this person's"),
        ({"dose": math.inf, "arm": "a"}, "finite"),
        ({"dose": 1e31, "arm": "a"}, "1e30"),
        ({"dose": None, "arm": "a"}, "missing"),
        ({"dose": 1, "arm": "c"}, "'c'"),
    ],
)
def test_bad_covariates_are_refused_and_change_nothing(x, match):
    server = ld.Server(MODELS["quantile"], epsilon=1)
    round = server.open_round(people=100)
    tally, report, before = ld.Tally(round), answer(round.at(PERSON), 3.0), pickle.dumps(server)
    for call in (lambda: server.query(x), lambda: tally.add(report, x)):
        with pytest.raises(ValueError, match=match):
            call()
    assert (pickle.dumps(server), tally.nobs) == (before, 0)


def test_covariates_are_refused_where_they_are_private():
    server = ld.Server(ld.LogisticRegression(x_bounds={"dose": (0, 1)}), epsilon=1)
    for call in (server.query, server.open_round(people=10).at):
        with pytest.raises(TypeError, match="public_covariates=True"):
            call({"dose": 0.5})


def test_a_tally_of_a_devices_round_is_refused():
    server = ld.Server(MODELS["quantile"], epsilon=1)
    own = server.open_round(people=100).at(PERSON)
    with pytest.raises(ValueError, match="for one device"):
        ld.Tally(own)
    tally = ld.Tally(ld.Round.from_json(own.to_json()))
    tally.add(answer(own, 3.0))
    with pytest.raises(ValueError, match=r"not of round\.at"):
        server.update(tally)


@pytest.mark.parametrize("field", ["sums", "squares"])
@pytest.mark.parametrize("name", MODELS)
def test_a_tally_with_sums_that_no_covariates_give_is_refused(name, field):
    current = ld.Server(MODELS[name], epsilon=1).open_round(people=100)
    tally = ld.Tally(current)
    tally.add(report := answer(current.at(PERSON), 1.0), PERSON)
    form = json.loads(tally.to_json())
    form[field][3 * report.question + 1 if field == "sums" else 2] = [1e290]
    with pytest.raises(ValueError, match="impossible tally"):
        ld.Tally.from_json(json.dumps(form))


def test_a_clip_finer_than_the_floats_still_makes_a_question():
    bounds = (1e15, 1e15 + 1000)
    server = ld.Server(ld.LinearRegression(y_bounds=bounds, huber=1e-3, **COLUMNS), epsilon=4)
    rng = np.random.default_rng(0)
    for y in 1e15 + rng.normal(500, 50, 3000):
        server.update(answer(query := server.query(PERSON), y, rng))
    assert isinstance(query.model, ld.Mean)
