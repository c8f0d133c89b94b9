"""Any value for any argument works, or gives a ValueError or TypeError that names it."""

import math
import re
from decimal import Decimal
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings(
    "error",
    "ignore:.*converting a masked element",
    "ignore:The 'generic' unit for NumPy timedelta",  # NumPy's own, on a duration as a seed.
    "ignore::ldpsgd.InferenceWarning",
    "ignore::ldpsgd.DataWarning",
)

NUMBERS = [0, -1, 2**31, 2**63 - 1, 2**63, 2**64, -(2**63) - 1, 10**5000, np.uint64(2**64 - 1)]
NUMBERS += [math.nan, math.inf, -math.inf, 1e308, 1e100, 1e-100, 5e-324, -0.0, 1 - 2**-53]
NUMBERS += [Decimal("NaN"), Fraction(10**400, 3), np.float16(0.5), np.longdouble(3), True, 1j]
OTHERS = [None, "", "1", "\ud800", b"1", object(), len, {}, {1}, {"a": None}, [], [[]], [1, [2]]]
OTHERS += [np.datetime64(0, "s"), np.timedelta64(1, "s"), np.ma.masked, pd.NA, np.ones((2, 2, 2))]
OTHERS += [np.array(1), np.array([]), np.array(["a", "b"]), pd.DataFrame({"a": [1, 2]})]
SCALARS = NUMBERS + OTHERS
HOSTILE = SCALARS + [[v] for v in SCALARS] + [(0, v) for v in SCALARS] + [[(v, 1)] for v in SCALARS]

X, Y = np.random.default_rng(0).uniform(size=(2, 3000))
RANGES = {"x_bounds": [(0, 1)], "y_bounds": (0, 1)}
DESIGN = {"x_bounds": [(0, 1)], "intercept": True, "categories": None}
MODEL = ld.LinearRegression(**RANGES)
FIT = {"model": MODEL, "x": X[:200], "y": Y[:200], "epsilon": 1, "mechanism": "auto", "start": None}
FIT |= {"step": "auto", "batch_size": 1, "privacy": "local", "block_length": None, "shuffle": True}
FIT |= {"nan_policy": "raise", "rng": 0}
RESAMPLING = {"n_resamples": 20, "multiplier": "uniform", "rng": 0}
LEVEL = {"confidence_level": 0.9}
INTERVAL = RESAMPLING | LEVEL | {"method": "block_bootstrap", "simultaneous": False}
PLOT = LEVEL | {"params": None, "ax": None}


def on_axes(plot):
    ax = plt.figure().add_subplot()
    plt.close()
    return lambda **options: plot(**options | ({"ax": ax} if options["ax"] is None else {}))


def result():
    return ld.fit(MODEL, X, Y, epsilon=math.inf, rng=0)


CALLS = {
    "Quantile": (lambda: ld.Quantile, {"tau": 0.5, "bounds": None, "resolution": None}),
    "Mean": (lambda: ld.Mean, {"bounds": (0, 1)}),
    "QuantileRegression": (
        lambda: ld.QuantileRegression,
        DESIGN | RANGES | {"tau": 0.5, "resolution": None},
    ),
    "LinearRegression": (lambda: ld.LinearRegression, DESIGN | RANGES | {"huber": None}),
    "LogisticRegression": (lambda: ld.LogisticRegression, DESIGN),
    "Custom": (lambda: ld.Custom, {"gradient": max, "dim": 1, "bound": 1}),
    "PolynomialStep": (lambda: ld.PolynomialStep, {"c": 1, "gamma": 0.6}),
    "fit": (lambda: ld.fit, FIT),
    "paper's fit": (lambda: ld.fit, FIT | {"step": ld.PolynomialStep()}),
    "conf_int": (lambda: result().conf_int, INTERVAL),
    "summary": (lambda: result().summary, INTERVAL),
    "to_frame": (lambda: result().to_frame, INTERVAL),
    "wald_test": (lambda: result().wald_test, {"r_matrix": [0, 1]}),
    "predict": (lambda: result().predict, LEVEL | {"X": [0.5]}),
    "plot": (lambda: on_axes(result().plot), PLOT | {"kind": "coefficients"}),
    "block_bootstrap": (
        lambda: ld.block_bootstrap,
        RESAMPLING | {"iterates": X, "block_length": None, "threads": 1},
    ),
    "bootstrap's conf_int": (lambda: ld.block_bootstrap(X).conf_int, LEVEL),
    "bootstrap's plot": (lambda: on_axes(ld.block_bootstrap(X).plot), PLOT),
}
# What messages call an argument, besides its name.
ALIASES = {"x": ["X"], "r_matrix": ["hypothesis", "restrictions", "q must"]}


@pytest.mark.parametrize(
    ("call", "argument"), [(call, name) for call, (_, valid) in CALLS.items() for name in valid]
)
def test_hostile_values(call, argument):
    make, valid = CALLS[call]
    function, messages = make(), []
    function(**valid)
    for value in HOSTILE:
        try:
            outcome = function(**valid | {argument: value})
        except (ValueError, TypeError) as error:
            messages.append(str(error))
            continue
        if isinstance(outcome, ld.Result):
            assert outcome.warnings or np.isfinite(outcome.conf_int(n_resamples=20)).all()
        elif isinstance(outcome, np.ndarray):
            assert not np.isnan(outcome).any()
    named = re.compile(rf"\b({'|'.join([argument, *ALIASES.get(argument, [])])})\b")
    assert messages
    assert [m for m in messages if len(m) > 400 or not named.search(m)] == []
