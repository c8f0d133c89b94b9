"""Messages come from strangers: a reader takes them or says why not, and does nothing else."""

import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ldpsgd as ld
from tests.collect import fuzz_readers

MEDIAN = ld.Quantile(0.5, bounds=(0, 100))
QUERY = json.loads(ld.Server(MEDIAN, epsilon=1).query().to_json())
REPORT = {"version": 1, "ticket": "0" * 32, "values": [1]}
NUMBER, LEVELS = {"bounds": [0, 1]}, {"levels": ["u", "v"]}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

any_json = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=5,
)


def logistic(*covariates):
    model = {"kind": "logistic_regression", "covariates": covariates, "intercept": False}
    return {"model": model, "mechanism": "cube", "theta": [0] * len(covariates)}


@pytest.mark.parametrize(
    ("fields", "match"),
    [
        ({"version": 3, "new": 1}, "version 3.*upgrade"),
        ({"model": ["mean", [0, 1]]}, "`model` has a form"),
        ({"mechanism": {"laplace": None}}, "`mechanism` has a form"),
        (logistic([None, [0, 1], None]), "malformed"),
        ({"noise": 0}, "unknown field `noise`"),
        ({"epsilon": 0}, "epsilon must be positive"),
        ({"epsilon": -1}, "epsilon must be positive"),
        ({"epsilon": None}, "epsilon must be a number"),
        ({"mechanism": "none"}, "needs an infinite epsilon"),
        ({"mechanism": "auto"}, "must name its mechanism"),
        ({"theta": [1, 2]}, "theta must have 1"),
        ({"theta": [math.nan]}, "malformed query"),
        ({"ticket": "+" + "0" * 31}, "32 lowercase"),
        ({"model": {"kind": "quantile", "tau": [0.1, 0.9]}}, "one level"),
        ({"model": {"kind": "mean", "bounds": [1, 1]}}, "low < high"),
        ({"model": {"kind": "custom", "dim": 1, "bound": 1}}, "custom"),
        (logistic(*[NUMBER] * 257), "256 parameters"),
        (logistic(NUMBER | {"name": "a" * 257}), "256 bytes"),
        (logistic(NUMBER, NUMBER | {"name": "a"}), "all named or all unnamed"),
        (logistic(LEVELS | {"name": "g"}, NUMBER), "must come first"),
        (logistic(LEVELS), "categories must be named"),
    ],
)
def test_a_bad_query_is_refused(fields, match):
    with pytest.raises(ValueError, match=match):
        ld.Query.from_json(json.dumps(QUERY | fields))


@pytest.mark.parametrize(
    "fields",
    [
        {"version": "1"},
        {"ticket": 7},
        {"ticket": "A" * 32},
        {"values": []},
        {"values": [1] * 257},
        {"values": [True]},
        {"values": ["1"]},
        {"values": [math.inf]},
        {"values": 1},
        {"value": 37},
    ],
)
def test_a_bad_report_is_refused(fields):
    assert ld.Report.from_json(json.dumps(REPORT)).values == [1]
    with pytest.raises(ValueError, match="malformed report"):
        ld.Report.from_json(json.dumps(REPORT | fields))


@pytest.mark.parametrize(("kind", "message"), [(ld.Query, QUERY), (ld.Report, REPORT)])
def test_bad_text_and_the_limits(kind, message):
    text = json.dumps(message)
    assert kind.from_json(text.ljust(2**20)).ticket == message["ticket"]
    for bad, match in [
        (text.ljust(2**20 + 1), "at most 1048576 bytes"),
        ('{"a":' * 9 + "1" + "}" * 9, "at most 8 deep"),
        ("[" * 10**6, "at most 8 deep"),
        (json.dumps(list(message.values())), "JSON object"),
        (text[:-1] + ', "version": 1}', "duplicate"),
        (text + text, "malformed"),
        (b"\xff" + text.encode(), "UTF-8"),
        *((text[:size], "malformed") for size in range(len(text))),
    ]:
        with pytest.raises(ValueError, match=match):
            kind.from_json(bad)


@seeded
@given(st.sampled_from(list(REPORT)), any_json)
def test_a_report_counts_once_or_changes_nothing(field, value):
    server = ld.Server(MEDIAN, epsilon=1)
    honest = REPORT | {"ticket": server.query().ticket}
    before = fuzz_readers.to_bytes(server)
    with suppress(ValueError):
        server.update(ld.Report.from_json(json.dumps(honest | {field: value})))
    if server.nobs:
        assert value in (honest[field], [-1])
    else:
        assert fuzz_readers.to_bytes(server) == before


@seeded
@given(
    st.sampled_from(["one_bit", "cube", "laplace"]),
    st.floats(1e-6, 1e300),
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3),
    st.lists(st.floats(), min_size=3, max_size=3),
)
def test_any_iterate_and_any_record_give_a_possible_report(mechanism, epsilon, theta, record):
    model = ld.LinearRegression(x_bounds=[(0, 100), (-1e99, 1)], y_bounds=(0, 1e-9))
    server = ld.Server(model, epsilon=epsilon, mechanism=mechanism)
    query = ld.Query.from_json(json.dumps(json.loads(server.query().to_json()) | {"theta": theta}))
    # Every float survives the trip through JSON.
    assert (query.epsilon, query.theta.tolist()) == (epsilon, theta)
    report = ld.Client(epsilon).respond(query, record[:2], record[2], rng=0)
    server.update(ld.Report.from_json(report.to_json()))
    assert server.nobs == 1


def test_mutated_messages_and_checkpoints():
    outcomes = fuzz_readers.fuzz(range(700))
    # Mutations get past the readers often enough to test what lies behind them.
    assert len(outcomes) == 2 * len(fuzz_readers.READERS)
    assert outcomes["checkpoint", True] > 8
