"""The client keeps to its budget, and answers in one form whatever it holds."""

import datetime
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings("error")


class Broken:
    def __float__(self):
        raise RuntimeError

    __hash__ = __float__


MEDIAN = ld.Quantile(0.5, bounds=(0, 100))
COLUMNS = {"x_bounds": {"a": (0, 100), "b": (-1, 1)}, "categories": {"g": ["u", "v", 3]}}
LINEAR = ld.LinearRegression(y_bounds=(0, 100), **COLUMNS)
MODELS = [
    MEDIAN,
    ld.Quantile([0.1, 0.9], bounds=(0, 100), resolution=1),
    ld.Mean(bounds=(0, 100)),
    ld.QuantileRegression(0.2, y_bounds=(0, 100), resolution=1, **COLUMNS),
    ld.LogisticRegression(**COLUMNS),
    LINEAR,
]
MISSING = [None, math.nan, pd.NA, pd.NaT, np.ma.masked, Decimal("sNaN"), pa.scalar(None), "", "n/a"]
UNUSABLE = [1j, np.complex64(1), datetime.date.min, np.timedelta64(1, "s"), object(), {}, [1, 2]]
UNUSABLE += [Broken(), pa.scalar(2**62, pa.timestamp("s"))]
EXTREME = [math.inf, -math.inf, 1e308, -1e308, 10**400, -(10**400), 5e-324, -7, 2, 0.5]


def ask(model=MEDIAN, epsilon=1, **options):
    return ld.Server(model, epsilon=epsilon, **options).query()


def exact(query, *record):
    """The report itself, for a query with privacy off."""
    return ld.Client(budget=math.inf).respond(query, *record, rng=0).values.tolist()


def records_holding(model, value):
    if not hasattr(model, "intercept"):
        return [(value,)]
    good = {"a": 30, "b": 0.5, "g": "v"}
    return [(good, value), *((good | {name: value}, 1) for name in good)]


@pytest.mark.parametrize("mechanism", ["auto", "laplace", "one_bit", "cube"])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_any_value_gives_an_ordinary_report(model, mechanism):
    # The server takes only what the mechanism can produce.
    server = ld.Server(model, epsilon=1, mechanism=mechanism)
    forms = set()
    for value in [1, *MISSING, *UNUSABLE, *EXTREME]:
        for record in records_holding(model, value):
            client = ld.Client(budget=1)
            report = client.respond(server.query(), *record)
            server.update(ld.Report.from_json(report.to_json()))
            assert client.spent == 1
            forms.add((tuple(json.loads(report.to_json())), report.values.shape))
    assert len(forms) == 1


def test_a_missing_value_is_a_zero_gradient():
    query = ask(LINEAR, math.inf)
    nothing = exact(query, None, None)
    assert not any(nothing)
    for value in MISSING + UNUSABLE:
        for record in records_holding(LINEAR, value):
            assert exact(query, *record) == nothing
    assert exact(query, {"a": 30, "g": "v"}, 1) == nothing
    assert exact(query, [30, 0.5, "undeclared"], 1) == nothing


def test_a_query_with_other_columns_cannot_tell_a_lone_value_from_a_missing_one():
    query = ask(LINEAR, math.inf)
    assert all(not any(exact(query, x, 1)) for x in (30, None, math.nan, pd.NA, "u"))


def test_values_out_of_range_are_clipped():
    query = ask(LINEAR, math.inf)
    assert exact(query, [10**400, -math.inf, "u"], 1e9) == exact(query, [100, -1, "u"], 100)


@pytest.mark.parametrize(
    "x",
    [
        (30, 0.5, 3),
        np.array([30, 0.5, 3]),
        [np.float32(30), Fraction(1, 2), np.int8(3)],
        ["30", Decimal("0.5"), np.array(3)],
        {"g": 3, "other": "ignored", "b": 0.5, "a": 30},
        pd.Series({"g": 3, "b": 0.5, "a": 30}),
        pd.Series([30, 0.5, 3]),
        pl.Series([30, 0.5, 3], dtype=pl.Float64),
        pa.array([30, 0.5, 3]),
    ],
    ids=lambda x: type(x).__name__,
)
def test_every_form_of_a_record_gives_the_same_report(x):
    query = ask(LINEAR, math.inf)
    assert exact(query, x, [7]) == exact(query, [30.0, 0.5, 3], 7.0) != exact(query, None, None)


@pytest.mark.parametrize(
    ("model", "record", "error", "match"),
    [
        (MEDIAN, (1, 2), TypeError, "one variable"),
        (LINEAR, ([1, 2, 3],), TypeError, r"respond\(query, x, y\)"),
        (LINEAR, ([1, 2], 0), ValueError, "2 value.* 3 column"),
        (LINEAR, (pd.DataFrame({"a": [1], "b": [0], "g": ["u"]}), 0), TypeError, "one person"),
        (LINEAR, (np.zeros((1, 3)), 0), TypeError, r"got shape \(1, 3\)"),
        (ld.LogisticRegression(x_bounds=[(0, 1)]), ({"a": 1}, 0), TypeError, "does not name"),
    ],
)
def test_a_call_of_the_wrong_form_is_an_error_and_costs_nothing(model, record, error, match):
    client = ld.Client(budget=1)
    with pytest.raises(error, match=match):
        client.respond(ask(model), *record)
    assert client.spent == 0


def test_the_budget_counts_earlier_answers():
    client = ld.Client(budget=1)
    client.respond(ask(epsilon=0.75), 5)
    for epsilon in (0.5, 0.250001, math.inf):
        with pytest.raises(ValueError, match="budget"):
            client.respond(ask(epsilon=epsilon), 5)
    assert client.spent == 0.75
    client.respond(ask(epsilon=0.25), 5)
    assert client.spent == client.budget == 1


@pytest.mark.parametrize(("budget", "epsilon", "answers"), [(1, 0.1, 10), (0.3, 0.1, 3), (2, 1, 2)])
def test_the_same_query_is_charged_each_time(budget, epsilon, answers):
    client, query = ld.Client(budget=budget), ask(epsilon=epsilon)
    for _ in range(answers):
        client.respond(query, 5)
    with pytest.raises(ValueError, match="budget"):
        client.respond(query, 5)


def test_threads_cannot_overspend():
    client, query = ld.Client(budget=100), ask()

    def answers(_):
        try:
            return bool(client.respond(query, 5))
        except ValueError:
            return False

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(answers, range(400))) == 100


def test_what_was_spent_is_restored(tmp_path):
    client = ld.Client(budget=1.5)
    client.respond(ask(), 5)
    client.save(tmp_path / "budget")
    for restored in (
        ld.Client.load(tmp_path / "budget"),
        pickle.loads(pickle.dumps(client)),
        ld.Client(client.budget, spent=client.spent),
    ):
        assert repr(restored) == "Client(budget=1.5, spent=1.0)"
        with pytest.raises(ValueError, match="budget"):
            restored.respond(ask(), 5)


@pytest.mark.parametrize(
    ("arguments", "error", "match"),
    [
        ({"budget": None}, TypeError, "budget"),
        ({"budget": -1}, ValueError, "budget"),
        ({"budget": math.nan}, ValueError, "budget"),
        ({"budget": 1, "spent": -1}, ValueError, "spent"),
        ({"budget": 1, "spent": math.nan}, ValueError, "spent"),
    ],
)
def test_bad_budgets(arguments, error, match):
    with pytest.raises(error, match=match):
        ld.Client(**arguments)


def test_a_query_must_be_parsed_first():
    with pytest.raises(TypeError, match=r"Query\.from_json"):
        ld.Client(budget=1).respond(ask().to_json(), 5)
