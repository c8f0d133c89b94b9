"""An error names the cause and the cure."""

import datetime
import math
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

MEDIAN = ld.Quantile(0.5, bounds=(0, 10))
UNNAMED = ld.LogisticRegression(x_bounds=[(0, 10)] * 2)
NAMED = ld.LogisticRegression(x_bounds={"age": (0, 10)}, categories={"sex": ["f", "m"]})
X, Y = [1.0, 2.0, 3.0], [0, 1, 1]
TABLE = np.ones((3, 2))
FRAME = pd.DataFrame({"age": X, "sex": ["f", "m", "f"]})
DAYS = [datetime.date(2020, 1, 1)] * 3


def refusal(error, *phrases):
    return pytest.raises(error, match=".*".join(map(re.escape, phrases)))


def custom(gradient):
    return ld.Custom(gradient, dim=2, bound=1)


def cases(*rows):
    return pytest.mark.parametrize(
        ("given", "error", "phrases"),
        [pytest.param(given, error, phrases, id=phrases[0]) for given, error, *phrases in rows],
    )


@cases(
    ((MEDIAN, []), ValueError, "nothing to fit: the data is empty"),
    ((NAMED, FRAME[:0], []), ValueError, "nothing to fit: the data is empty"),
    ((custom(max), {}), ValueError, "x is empty: it has no columns"),
    ((MEDIAN, [1, math.nan]), ValueError, "x has 1 missing value: fill", "nan_policy='omit'"),
    ((custom(max), [1, None]), ValueError, "x has 1 missing value"),
    (
        (NAMED, FRAME.assign(age=[1, None, None], sex=["f", None, "m"]), Y),
        ValueError,
        "column 'age' of X has 2 missing values; column 'sex' of X has 1 missing value",
    ),
    ((UNNAMED, [[1, 2], [3, None]], [0, 1]), ValueError, "column 1 of X has 1 missing value"),
    ((NAMED, FRAME, [0, 1, None]), ValueError, "y has 1 missing value"),
    ((NAMED, FRAME, pd.Series(Y, [2, 1, 0])), ValueError, "indexes", "do not line up", "y.loc"),
    ((NAMED, FRAME, [0, 1]), ValueError, "has 3 rows but y has 2", "same length"),
    ((MEDIAN, ["1", 2]), TypeError, "x holds text ('1')", "convert it", "categories"),
    ((MEDIAN, np.array(["1"])), TypeError, "x holds text"),
    ((MEDIAN, pl.Series(["1"])), TypeError, "x holds text"),
    ((UNNAMED, FRAME, Y), TypeError, "column 'sex' of X holds text ('f')", "categories"),
    ((MEDIAN, DAYS), TypeError, "x holds dates or times", "number of days"),
    ((MEDIAN, pd.Series(pd.to_datetime(DAYS))), TypeError, "x holds dates or times"),
    ((MEDIAN, pd.Series(pd.to_datetime(DAYS, utc=True))), TypeError, "x holds dates or times"),
    ((MEDIAN, np.array([1], "m8[s]")), TypeError, "x holds dates or times"),
    ((MEDIAN, pl.Series(DAYS)), TypeError, "x holds dates or times"),
    ((MEDIAN, pa.array(DAYS)), TypeError, "x holds dates or times"),
    ((MEDIAN, [1j]), TypeError, "x must hold real numbers, got dtype complex128"),
    ((MEDIAN, [10**400]), ValueError, "x holds an integer of 1329 bits, too large"),
    ((NAMED, FRAME.assign(sex="F"), Y), ValueError, "level 'F'", "['f', 'm']", "declare it"),
    ((NAMED, FRAME.assign(sex=[[1]] * 3), Y), TypeError, "must hold levels among ['f', 'm']"),
    ((NAMED, FRAME, [1, 2, 2]), ValueError, "coded 0 and 1", "got 1, 2: recode it, as in y == 2"),
    ((NAMED, FRAME[["sex"]], Y), ValueError, "X has no column 'age': its columns are ['sex']"),
    ((NAMED, FRAME[["age", "age", "sex"]], Y), ValueError, "more than one column 'age'"),
    ((UNNAMED, FRAME[["age"]], Y), ValueError, "x_bounds has 2 pair(s)", "['age']", "mapping"),
    ((UNNAMED, {"intercept": X, "b": X}, Y), ValueError, "two parameters are named", "rename"),
    ((UNNAMED, np.ones((3, 3)), Y), ValueError, "X has 3 column(s) but the model has 2"),
    ((UNNAMED, TABLE), TypeError, "LogisticRegression needs covariates and an outcome"),
    ((UNNAMED, TABLE, TABLE), ValueError, "y must be one column", "got 2 columns"),
    ((MEDIAN, X, Y), TypeError, "Quantile takes one variable"),
    ((MEDIAN, TABLE), ValueError, "x must be one column of values, of shape (n,) or (n, 1)"),
    ((MEDIAN, np.ones((3, 1, 1))), ValueError, "x must have shape", "got (3, 1, 1)"),
    ((MEDIAN, [[1], [2, 3]]), ValueError, "the rows of x must all have the same length"),
    ((MEDIAN, iter(X)), TypeError, "x must be an array", "got list_iterator"),
    ((MEDIAN, pl.LazyFrame({"x": X})), TypeError, "x is a lazy frame: collect it"),
    ((X, MEDIAN), TypeError, "model must be a model such as", "got [1.0, 2.0, 3.0]"),
    ((custom(lambda *_: 1.0), X), ValueError, "gradient must return dim=2", "got 1.0"),
    ((custom(lambda *_: [0, math.nan]), X), ValueError, "gradient returned NaN at theta="),
)
def test_bad_data(given, error, phrases):
    with refusal(error, *phrases):
        ld.fit(*given, epsilon=1)


@pytest.mark.parametrize("row", [0, 63, 64, 70_000, 70_002])
@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize(
    "options",
    [{}, {"shuffle": False}, {"step": ld.PolynomialStep()}, {"batch_size": 10, "shuffle": False}],
)
def test_one_nan_is_found_wherever_it_is(row, column, options):
    table = np.ones((70_003, 3))
    table[row, column] = math.nan
    model = ld.QuantileRegression(0.5, x_bounds=[(0, 2)] * 2, y_bounds=(0, 2))
    with refusal(ValueError, "has 1 missing value"):
        ld.fit(model, table[:, :2], table[:, 2], epsilon=1, **options)
    with refusal(ValueError, "has 1 missing value"):
        ld.fit(MEDIAN, table[:, column].copy(), epsilon=1, **options)


def test_nothing_is_left_after_omitting():
    with refusal(ValueError, "nothing to fit: every row has a missing value"):
        ld.fit(MEDIAN, [None, math.nan], epsilon=1, nan_policy="omit")


@cases(
    ({"epsilon": None}, TypeError, "epsilon must be a positive number, or math.inf", "got None"),
    ({"epsilon": 0}, ValueError, "epsilon must be", "got 0"),
    ({"epsilon": True}, TypeError, "epsilon must be", "got True"),
    ({"mechanism": "gauss"}, ValueError, "mechanism must be one of 'auto', ", "got 'gauss'"),
    ({"step": 0.1}, TypeError, "step must be 'auto' or a PolynomialStep", "got 0.1"),
    ({"start": [1, 2]}, ValueError, "start must have 1 value(s)", "got 2"),
    ({"start": math.inf}, ValueError, "start must be finite", "got inf"),
    ({"batch_size": 0}, ValueError, "batch_size must be an integer of at least 1, got 0"),
    ({"batch_size": 1.5}, ValueError, "batch_size must be an integer", "got 1.5"),
    ({"batch_size": 10**7}, ValueError, "batch_size must be between 1 and 1000000, got 10000000"),
    ({"batch_size": 4}, ValueError, "at least 4 row(s), which is batch_size, got 3"),
    ({"privacy": "central", "mechanism": "cube"}, ValueError, "must be 'auto' or 'laplace'"),
    ({"shuffle": "no"}, TypeError, "shuffle must be True or False, got 'no'"),
    ({"nan_policy": "propagate"}, ValueError, "nan_policy must be one of 'raise', 'omit'"),
    ({"rng": -1}, ValueError, "rng must be None, a non-negative integer", "got -1"),
    ({"rng": False}, TypeError, "rng must be None, a non-negative integer", "got False"),
    ({"progress": 1}, TypeError, "progress must be 'auto', True, False or a function", "got 1"),
)
def test_bad_options(given, error, phrases):
    with refusal(error, *phrases):
        ld.fit(MEDIAN, X, **{"epsilon": 1} | given)


def logistic(**options):
    return lambda: ld.LogisticRegression(**{"x_bounds": {}} | options)


@cases(
    (lambda: ld.Quantile(90), ValueError, "tau must be", "0 and 1", "for 90 percent, pass 0.9"),
    (lambda: ld.Quantile([]), ValueError, "number of levels in tau", "got 0"),
    (lambda: ld.Quantile([0.5, 0.5]), ValueError, "tau must hold distinct levels"),
    (lambda: ld.Quantile(range(10**15)), ValueError, "tau has too many entries"),
    (lambda: ld.Quantile(0.5, resolution=0), ValueError, "resolution must be positive", "got 0"),
    (lambda: ld.Mean(bounds=(9, 1)), ValueError, "bounds must be", "low < high, got (9.0, 1.0)"),
    (lambda: ld.Mean(bounds=(0, math.inf)), ValueError, "bounds must be finite", "(0.0, inf)"),
    (lambda: ld.Mean(bounds=(-1e308, 1e308)), ValueError, "between -1e100 and 1e100"),
    (lambda: ld.Mean(bounds=(0, 10**400)), ValueError, "bounds[1] must be", "below 1.8e308"),
    (lambda: ld.Mean(bounds=5), TypeError, "bounds must be a pair (low, high), got 5"),
    (logistic(x_bounds=(0, 1)), TypeError, "x_bounds must hold a pair", "as in [(0, 1)]"),
    (logistic(x_bounds={"age": (1, 1)}), ValueError, "x_bounds['age'] must be", "low < high"),
    (logistic(x_bounds={"age": None}), TypeError, "x_bounds['age'] must be a pair"),
    (logistic(x_bounds=[(0, 1)] * 256), ValueError, "between 1 and 256 parameters, got 257"),
    (logistic(x_bounds={"a" * 300: (0, 1)}), ValueError, "at most 256 bytes, got 300"),
    (logistic(intercept=False), ValueError, "between 1 and 256 parameters, got 0"),
    (logistic(categories=["g"]), TypeError, "categories must map column names to levels"),
    (logistic(categories={"g": "fm"}), TypeError, "categories['g'] must be a list of levels"),
    (logistic(categories={"g": ["f"]}), ValueError, "at least 2 levels, got 1"),
    (logistic(categories={"g": [1, True]}), ValueError, "must hold distinct levels"),
    (logistic(categories={"g": [[0], [1]]}), TypeError, "must hold single values, got [0]"),
    (logistic(categories={"g": [0, math.nan]}), ValueError, "missing value nan", "fill it in"),
    (logistic(x_bounds={"g": (0, 1)}, categories={"g": [0, 1]}), ValueError, "'g' is in both"),
    (lambda: custom(None), TypeError, "gradient must be a function of (theta, record)"),
    (lambda: ld.Custom(max, dim=257, bound=1), ValueError, "dim must be between 1 and 256"),
    (lambda: ld.PolynomialStep(gamma=0.5), ValueError, "gamma must be", "got 0.5"),
    (lambda: ld.PolynomialStep(c=-1), ValueError, "c must be positive", "got -1"),
    (ld.Result, TypeError, "a Result comes from fit"),
)
def test_bad_models(given, error, phrases):
    with refusal(error, *phrases):
        given()


@cases(
    (lambda r: r.conf_int(confidence_level=95), ValueError, "for 95 percent, pass 0.95"),
    (lambda r: r.conf_int(method="batch_means"), ValueError, "need step=PolynomialStep()"),
    (lambda r: r.conf_int(n_resamples=10**9), ValueError, "n_resamples must be between 2 and"),
    (lambda r: r.predict(FRAME[["age"]]), ValueError, "X has no column 'sex'"),
    (lambda r: r.predict(FRAME.assign(age=None)), ValueError, "'age' of X has 3 missing values"),
    (lambda r: r.predict(FRAME.assign(sex="x")), ValueError, "holds the level 'x'"),
    (lambda r: r.wald_test("height = 0"), ValueError, "linear equations in ['intercept', 'age'"),
    (lambda r: r.wald_test("age * age = 0"), ValueError, "must be linear equations"),
    (lambda r: r.wald_test("age / 0 = 1"), ValueError, "all finite"),
    (lambda r: r.wald_test("(" * 999 + "age"), ValueError, "must be linear equations"),
    (lambda r: r.wald_test("1" * 100_001), ValueError, "at most 100,000 characters"),
    (lambda r: r.wald_test([1, 0]), ValueError, "a column for each of", "got shape (1, 2)"),
    (lambda r: r.wald_test((np.eye(3), [0, 0])), ValueError, "q must have a value for each row"),
    (lambda r: r.wald_test("age = 0"), ValueError, "nothing can be tested, because too few"),
    (lambda r: r.plot("pie"), ValueError, "kind must be one of 'trace'"),
    (lambda r: r.plot(params="height"), ValueError, "params must pick among ['intercept'"),
    (lambda r: r.plot(ax=1), TypeError, "ax must be None or matplotlib axes, got 1"),
    (lambda r: r.plot("bootstrap"), ValueError, "no bootstrap distribution", "warnings"),
)
def test_bad_questions_to_a_result(given, error, phrases):
    result = ld.fit(NAMED, FRAME, Y, epsilon=1, rng=0)
    with refusal(error, *phrases):
        given(result)


def test_only_a_regression_predicts():
    with refusal(TypeError, "predict needs a regression, not Quantile"):
        ld.fit(MEDIAN, X, epsilon=1).predict(X)
