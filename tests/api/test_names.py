"""Whatever has names is matched by name: in fit, Stream, predict and respond alike."""

import collections
import dataclasses
import datetime
import enum
import math
import pickle
import sqlite3
import types
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::ldpsgd.InferenceWarning", "ignore::ldpsgd.DataWarning"
)

N = 400
PEOPLE = np.random.default_rng(0)
A, B, Y = PEOPLE.uniform(-1, 1, (3, N))
G = PEOPLE.choice(["u", "v"], N)
# In another order than the model's, and with the outcome among them.
FRAME = pd.DataFrame({"g": G, "b": B, "y": Y, "a": A})
IN_ORDER = FRAME[["a", "b", "g"]].to_numpy()
UNIT = (-1, 1)


def regression(x_bounds, **options):
    return ld.LinearRegression(x_bounds=x_bounds, y_bounds=UNIT, **options)


MODEL = regression({"a": UNIT, "b": UNIT}, categories={"g": ["u", "v"]})
UNNAMED = regression([UNIT, UNIT])
EXACT = {"epsilon": math.inf, "step": ld.PolynomialStep(c=0.1), "rng": 0}


def fit(model, *data):
    return ld.fit(model, *data, shuffle=False, **EXACT)


def streamed(model, *chunks):
    stream = ld.Stream(model, **EXACT)
    for chunk in chunks:
        stream.update(*chunk)
    return stream.result()


def answer(model, *record):
    """With privacy off, the report is the gradient."""
    query = ld.Server(model, epsilon=math.inf).query()
    return ld.Client(math.inf).respond(query, *record, rng=0).values.tolist()


def sqlite_rows(frame):
    connection = sqlite3.connect(":memory:")
    frame.to_sql("people", connection, index=False)
    connection.row_factory = sqlite3.Row
    rows = connection.execute("select * from people").fetchall()
    connection.close()
    return rows


def made_by(kind):
    return lambda frame: [kind(**row) for row in frame.to_dict("records")]


ROWS = {
    "dicts": made_by(dict),
    "named tuples": lambda frame: list(frame.itertuples()),
    "dataclasses": made_by(dataclasses.make_dataclass("Person", list(FRAME))),
    "namespaces": made_by(types.SimpleNamespace),
    "series": lambda frame: [row for _, row in frame.iterrows()],
    "NumPy records": lambda frame: list(frame.to_records()),
    "masked records": lambda frame: list(np.ma.array(frame.astype({"g": "U1"}).to_records())),
    "polars": lambda frame: pl.DataFrame(frame).rows(named=True),
    "Arrow structs": lambda frame: list(pa.array(frame.to_dict("records"))),
    "SQLite": sqlite_rows,
}


@pytest.mark.parametrize("form", ROWS)
def test_rows_with_names(form):
    rows, expected = ROWS[form](FRAME), fit(MODEL, IN_ORDER, Y)
    for y in (Y, "y"):
        assert np.array_equal(fit(MODEL, rows, y).params, expected.params)
    chunks = (
        (rows[:7], "y"),
        (rows[7], "y") if form != "series" else (rows[7:8], "y"),
        (rows[8:], "y"),
    )
    assert np.array_equal(streamed(MODEL, *chunks).params, streamed(MODEL, (IN_ORDER, Y)).params)
    assert np.array_equal(expected.predict(rows), expected.predict(IN_ORDER))
    assert expected.predict(rows[3]) == expected.predict(IN_ORDER)[3]
    gradient = answer(MODEL, list(IN_ORDER[3]), Y[3])
    assert any(gradient)
    assert answer(MODEL, rows[3], Y[3]) == answer(MODEL, rows[3], "y") == gradient


@pytest.mark.parametrize("fields", [["p", "q", "r"], ["a", "1", "g"]])
def test_a_named_tuple_that_contradicts_no_name_is_read_in_order(fields):
    rows = [collections.namedtuple("Row", fields, rename=True)(*row) for row in IN_ORDER]
    assert np.array_equal(fit(MODEL, rows, Y).params, fit(MODEL, IN_ORDER, Y).params)
    assert answer(MODEL, rows[3], Y[3]) == answer(MODEL, list(IN_ORDER[3]), Y[3])


def test_an_outcome_in_text_is_a_number_before_it_is_a_label():
    assert answer(UNNAMED, pd.Series([0.5, 0.2]), "1") == answer(UNNAMED, [0.5, 0.2], 1)


def test_each_row_has_its_own_order_and_may_lack_a_name():
    rows = [dict(sorted(row.items(), reverse=i % 2)) for i, row in enumerate(ROWS["dicts"](FRAME))]
    assert np.array_equal(fit(MODEL, rows, Y).params, fit(MODEL, FRAME, Y).params)
    del rows[0]["b"]
    with pytest.raises(ValueError, match="column 'b' of X has 1 missing value"):
        fit(MODEL, rows, Y)
    with pytest.raises(ValueError, match="each must have them"):
        fit(MODEL, [[0, 0, "u"], *rows[1:]], Y)


@pytest.mark.parametrize("labels", [[0, 1], [1, 0], [2020, 1], [("x", 1), ("x", 2)]], ids=str)
def test_labels_of_any_type_are_names(labels):
    frame = pd.DataFrame(dict(zip(labels, [A, B], strict=True)))
    model, expected = regression(dict.fromkeys(labels, UNIT)), fit(UNNAMED, np.c_[A, B], Y)
    for table in (frame, frame.iloc[:, ::-1]):
        result = fit(model, table, Y)
        assert np.array_equal(result.params, expected.params)
        assert np.array_equal(result.predict(table), expected.predict(np.c_[A, B]))
        assert result.predict(table.iloc[3]) == expected.predict([A[3], B[3]])
        assert answer(model, table.iloc[3], 0.5) == answer(UNNAMED, [A[3], B[3]], 0.5)


def test_names_learnt_from_a_reordered_frame_hold_for_the_frame_in_order():
    frame = pd.DataFrame(np.c_[A, B])
    result = fit(UNNAMED, frame[[1, 0]], Y)
    assert np.array_equal(result.predict(frame), result.predict(np.c_[B, A]))


def test_a_model_without_names_refuses_reordered_numbers_and_its_advice_works():
    frame = pd.DataFrame(np.c_[A, B])
    result, swapped = fit(UNNAMED, frame, Y), frame[[1, 0]]
    assert result.names == ["intercept", "x1", "x2"]
    for use in (
        lambda: result.predict(swapped),
        lambda: result.predict(swapped.iloc[0]),
        lambda: streamed(UNNAMED, (frame, Y), (swapped, Y)),
    ):
        with pytest.raises(ValueError, match=r"X\.sort_index\(axis=1\)"):
            use()
    assert np.array_equal(result.predict(swapped.sort_index(axis=1)), result.predict(frame))
    assert answer(UNNAMED, swapped.iloc[0], 1) == answer(UNNAMED, [A[0], B[0]], 1)


class Unreadable(collections.UserList):
    def __iter__(self):
        raise OSError


@pytest.mark.parametrize("model", [MODEL, UNNAMED], ids=["named", "unnamed"])
@pytest.mark.parametrize(
    "row",
    [
        pd.Series({}),
        pd.Series({"a": 0.5}),
        pd.Series([0.5, None, None]).dropna(),
        pd.Series([0.5, 0.5, "u", 0.1], index=["a", "a", "g", "b"]),
        pd.Series({"other": 1, 2: 1, None: 3, 4.5: 0}),
        [],
        np.array([]),
        pl.Series([]),
        np.ma.masked_all((), dtype=[("a", "f8"), ("b", "f8")]),
        np.ma.masked_all(1, dtype=[("a", "f8"), ("b", "f8")])[0],
        pa.scalar(None, pa.struct({"a": pa.float64(), "b": pa.float64()})),
        Unreadable([1, 2]),
    ],
    ids=lambda row: type(row).__name__,
)
def test_a_row_that_lacks_values_is_answered_as_missing(model, row):
    if model is UNNAMED and isinstance(row, pa.Scalar):
        row = row.as_py()  # A struct is a mapping, which only a model with names takes.
    assert answer(model, row, 1) == answer(model, None, None)


def test_a_named_row_of_one_value_answers_a_quantile():
    model, frame = ld.Quantile(0.5, bounds=(0, 10)), pd.DataFrame({"v": [1.0]})
    rows = next(frame.itertuples(index=False)), frame.to_records(index=False)[0], frame.iloc[0]
    for row in (*rows, {"v": 1}, frame, pl.DataFrame(frame), pa.table(frame)):
        assert answer(model, row) == answer(model, 1.0) != answer(model, 9.0)


def test_the_outcome_by_name_is_no_covariate():
    result = fit(UNNAMED, FRAME[["a", "y", "b"]], "y")
    assert result.names == ["intercept", "a", "b"]
    assert np.array_equal(fit(UNNAMED, pd.DataFrame(np.c_[A, Y, B]), 1).params, result.params)
    with pytest.raises(ValueError, match=r"y must be .* X has no column 'z': its columns are"):
        fit(MODEL, FRAME, "z")
    with pytest.raises(ValueError, match="y names column 'a' of X, which is also a covariate"):
        fit(MODEL, FRAME, "a")
    with pytest.raises(ValueError, match="it has no names"):
        fit(MODEL, IN_ORDER, "y")


def test_arguments_with_names():
    assert regression(pd.Series({"b": UNIT, "a": (0, 1)})).x_bounds == {"b": UNIT, "a": (0, 1)}
    start = pd.Series({"g[v]": 4, "b": 3, "a": 2, "intercept": 1})
    results = [ld.fit(MODEL, FRAME, Y, start=each, **EXACT) for each in (start, [1, 2, 3, 4])]
    assert np.array_equal(results[0].params, results[1].params)
    result = fit(MODEL, FRAME, Y)
    for r in (start, start.to_frame().T, pl.DataFrame(start.to_dict())):
        assert result.wald_test(r) == result.wald_test([1, 2, 3, 4])
    with pytest.raises(ValueError, match="labels of start must be"):
        ld.fit(MODEL, FRAME, Y, start=start.rename({"intercept": "const"}), **EXACT)


@pytest.mark.parametrize("name", ["1", "-1", "1.0", "1e0"])
def test_a_number_in_a_hypothesis_is_a_number(name):
    result = fit(UNNAMED, {"u": A, name: B}, Y)
    assert result.wald_test(f"u = {name}") == result.wald_test(([0, 1, 0], float(name)))
    with pytest.raises(ValueError, match="backticks"):
        result.wald_test(f"{name} = 0")
    assert result.wald_test(f"`{name}` = 2 * u") == result.wald_test([0, -2, 1])
    assert result.wald_test([0, Decimal(1), Fraction(0)]) == result.wald_test("`u`")


Colour = enum.Enum("Colour", ["RED", "BLUE"])
DAYS = pd.to_datetime(["2024-01-01 00:00", "2024-01-02 12:30"]).as_unit("ns")
# Two levels as they are declared, the same two as the data holds them, and the second's name.
LEVELS = {
    "whole floats": ([1.0, 2.0], np.array([1, 2]), "2"),
    "floats": ([0.5, 1.5], np.array([0.5, 1.5], "f4"), "1.5"),
    "decimals": ([Decimal("0.10"), Fraction(1, 4)], np.array([0.1, 0.25]), "0.25"),
    "large integers": ([0, 2**63], np.array([0, 2**63], "u8"), str(2**63)),
    "bins": (pd.cut([1, 4], [0, 3, 5]).categories, pd.cut([1, 4], [0.0, 3, 5]), "(3, 5]"),
    "times": (list(DAYS), DAYS.to_numpy(), "2024-01-02 12:30:00"),
    "dates": (list(DAYS.date), DAYS.normalize(), "2024-01-02"),
    "durations": (
        [datetime.timedelta(0), pd.Timedelta("1h")],
        np.array([0, 1], "m8[h]"),
        "1:00:00",
    ),
    "periods": (DAYS.to_period("D"), DAYS.to_period("D"), "2024-01-02"),
    "enumerations": (list(Colour), np.array(list(Colour)), "2"),
    "bytes": ([b"u", b"v"], np.array([b"u", b"v"]), "b'v'"),
    "Arrow": (pa.array(["u", "v"]), np.array(["u", "v"]), "v"),
}


@pytest.mark.parametrize("kind", LEVELS)
def test_any_value_in_a_column_can_be_declared_as_a_level(kind):
    declared, held, name = LEVELS[kind]
    codes = (G == "v").astype(int)
    model, plain = (regression(None, categories={"g": each}) for each in (declared, [0, 1]))
    result = pickle.loads(pickle.dumps(fit(model, {"g": held[codes]}, Y)))
    assert result.names == ["intercept", f"g[{name}]"]
    assert np.array_equal(result.params, fit(plain, {"g": codes}, Y).params)
    assert result.predict({"g": held[1]}) == pytest.approx(result.params.sum())
    assert answer(model, {"g": held[1]}, 1) == answer(plain, {"g": 1}, 1)


@pytest.mark.parametrize("begin", [ld.Stream, ld.Server, lambda m, **o: ld.fit(m, FRAME, Y, **o)])
def test_categories_without_an_intercept_warn(begin):
    model = regression({"a": UNIT}, categories={"g": ["u", "v"]}, intercept=False)
    with pytest.warns(UserWarning, match="first level .* held at zero") as caught:
        begin(model, epsilon=1)
    assert caught[0].filename == __file__
