"""`DataWarning` names what is wrong with the raw data, and is quiet otherwise."""

import pickle
import re
import warnings

import numpy as np
import pytest
from scipy import special

import ldpsgd as ld

N = 50_000
PEOPLE = np.random.default_rng(0)
A, B, Y = PEOPLE.normal(size=(3, N))
COIN = PEOPLE.random(N) < 0.5
PAIR = {"a": (-9, 9), "b": (-9, 9)}
LINEAR = ld.LinearRegression(x_bounds=PAIR, y_bounds=(-9, 9))
LOGISTIC = ld.LogisticRegression(x_bounds=PAIR)
GROUPS = ld.LogisticRegression(x_bounds={}, categories={"g": [0, 1, 2]})


def findings(model, *data):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ld.fit(model, *data, epsilon=1, rng=0)
    others = [w for w in caught if w.category is not ld.InferenceWarning]
    assert all((w.category, w.filename) == (ld.DataWarning, __file__) for w in others)
    return [str(w.message) for w in others]


@pytest.mark.parametrize(
    ("arguments", "pattern"),
    [
        ((ld.Quantile(0.5), (5 * Y).round() * 1000), "x is heaped.*such as resolution=1000$"),
        ((ld.Quantile([0.9, 0.1]), Y.clip(-1)), "of it equals -1, .*Give the model a resolution"),
        ((ld.Quantile(0.5), np.ones(N)), "100.0% of it equals 1, "),
        ((ld.Quantile(0.5, resolution=0.2), Y.round()), "resolution=0.2 is too small.*=1$"),
        ((ld.QuantileRegression(0.5, x_bounds=[(-9, 9)]), A, Y.round()), "y is heaped"),
        ((ld.Quantile(0.5, bounds=(0, 1)), Y + 50), "100.0% of x lies outside.*above.*widen"),
        ((ld.Quantile(0.01, bounds=(-2, 9)), Y), "below them, so the quantile may too"),
        ((ld.Mean(bounds=(-1, 1)), Y), r"3.% of x lies outside bounds \(-1.0, 1.0\) and is clip"),
        ((LINEAR, {"a": A, "b": B}, 10 * Y), "of y lies outside y_bounds.*widen y_bounds"),
        ((LINEAR, {"a": A, "b": 10 * B}, Y), "of column 'b' lies outside x_bounds"),
        ((LINEAR, {"a": A, "b": np.full(N, 0.1)}, Y), "^'b' is constant.*drop the column"),
        ((LINEAR, {"a": A, "b": 1 - A / 2}, Y), "^'a', 'b' are collinear.*drop one"),
        ((LINEAR, {"a": A * 1e-200, "b": A}, Y), "^'a', 'b' are collinear"),
        ((GROUPS, 2 * COIN, Y > 0), r"^'g\[1\]' is constant.*merge the level"),
        ((GROUPS, 1 + COIN, Y > 0), "collinear.*make a common level the baseline"),
        ((LOGISTIC, {"a": A, "b": B}, A > 1), "separated by 'a', so.*drop the column"),
        ((LOGISTIC, {"a": A, "b": B}, A > B), "separated by 'a', 'b', so"),
        ((LOGISTIC, {"a": A, "b": COIN}, COIN & (Y > 0)), "separated by 'b', so"),
        ((LOGISTIC, {"a": A, "b": B}, np.zeros(N)), "y is 0 in all.*both classes"),
    ],
)
def test_findings(arguments, pattern):
    (finding,) = findings(*arguments)
    assert re.search(pattern, finding)


@pytest.mark.parametrize(
    "arguments",
    [
        (ld.Quantile(0.5, resolution=1), Y.round()),
        (ld.Quantile(0.5), Y.astype("f4")),
        (ld.Quantile(0.5), Y.round(4)),
        (ld.Quantile(0.9), Y.clip(0)),  # The heap is far from the quantile.
        (ld.Quantile(0.5, bounds=(-1, 1)), Y),  # The bounds need hold only the quantile.
        (ld.Quantile(0.5), np.where(Y > 2, np.inf, Y)),
        (ld.Mean(bounds=(0, 1)), COIN),
        (LINEAR, {"a": 2 + A / 4, "b": (2 + A / 4) ** 2}, Y),
        (LINEAR, {"a": np.arange(N) % 2, "b": np.arange(N) > 0.9 * N}, Y),
        (ld.LogisticRegression(x_bounds=PAIR, intercept=False), {"a": A, "b": np.ones(N)}, COIN),
        (LOGISTIC, {"a": A, "b": B}, 20 * A + Y > 0),
    ],
)
def test_harmless_data(arguments):
    assert findings(*arguments) == []


@pytest.mark.parametrize("rows", [1, 3, 200, 5000])
def test_continuous_data_raises_no_alarm(rows):
    # The likeliest alarm, separation of 200 rows by chance, has a chance far below 1e-9.
    for seed in range(10):
        people = np.random.default_rng(seed)
        x, y = people.uniform(-9, 9, size=(rows, 2)), people.standard_cauchy(rows)
        outcome = people.random(rows) < special.expit(x[:, 0] / 5)
        assert findings(ld.Quantile([0.1, 0.5, 0.9], bounds=(-999, 999)), y) == []
        assert findings(ld.QuantileRegression(0.5, x_bounds=PAIR), x, y) == []
        assert findings(LOGISTIC, x, outcome) == []


@pytest.mark.parametrize("tau", [0.1, 0.5, 0.9])
def test_flight_delays_need_their_resolution(flights, tau):
    delays = flights.arr_delay.dropna()
    assert findings(ld.Quantile(tau, bounds=(-120, 1440), resolution=1), delays) == []
    (finding,) = findings(ld.Quantile(tau, bounds=(-120, 1440)), delays)
    assert finding.endswith("such as resolution=1")


@pytest.mark.parametrize(
    ("heaps", "step"), [([0, 52], 1), ([0, 26, 52], 1), ([0, 40], 0.5), ([0, 5200], 100)]
)
def test_the_advised_resolution_keeps_the_quantiles(heaps, step):
    """Far heaps are no grid. Dithering across them would move the median by many steps."""
    people = np.random.default_rng(1)
    between = step * people.integers(1, heaps[-1] / step, N)
    x = np.where(people.random(N) < 0.7, people.choice(heaps, N), between)
    levels = [0.1, 0.45, 0.9]
    (finding,) = findings(ld.Quantile(levels), x)
    assert finding.endswith(f"resolution={step:g}")
    assert findings(ld.Quantile(levels, resolution=step), x) == []


def test_round_salaries_are_advised_the_spacing_of_their_heaps():
    salaries = 50_000 * np.exp(Y / 2)
    reported = np.where(COIN, (salaries / 5000).round() * 5000, salaries)
    (finding,) = findings(ld.Quantile(0.5), reported)
    assert finding.endswith("resolution=5000")


def test_far_heaps_among_continuous_values_are_advised_no_spacing():
    (finding,) = findings(ld.Quantile(0.1), Y.clip(-0.5, 0.5))
    assert "method='exact'" in finding
    assert "resolution=" not in finding


def test_a_finding_never_enters_the_result(monkeypatch):
    def pickled():
        return pickle.dumps(ld.fit(ld.Mean(bounds=(-1, 1)), Y, epsilon=1, rng=0))

    with pytest.warns(ld.DataWarning):
        screened = pickled()
    monkeypatch.setattr("ldpsgd._input._screening.warn", lambda *args, **kwargs: None)
    assert screened == pickled()
