"""Data on which the intervals may fail. A run must then warn."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import ldpsgd as ld

MEDIAN = ld.Quantile(0.5, bounds=(-50, 100))
LOGISTIC = ld.LogisticRegression(x_bounds=[(0, 1)])


class Case(NamedTuple):
    model: Any
    #: Takes a generator and n, and returns the arguments of `fit` after the model.
    draw: Callable[[np.random.Generator, int], tuple[Any, ...]]
    truth: Any
    n: int = 200_000
    epsilon: float = 1
    shuffle: bool = True


def normal(rng, n):
    return (rng.normal(size=n),)


def rounded(spacing):
    """Normal values, rounded so that their median is exactly 0."""
    return lambda rng, n: (np.round(rng.normal(0.3 * spacing, 1, n) / spacing) * spacing,)


def drifting(shift):
    return lambda rng, n: (rng.normal(size=n) + np.linspace(-shift, shift, n),)


def regression(columns):
    return ld.QuantileRegression(0.5, x_bounds=[(0, 1)] * columns, y_bounds=(-10, 10))


def rare_dummy(share):
    def draw(rng, n):
        x = rng.random(n) < share
        return x, x + rng.normal(size=n)

    return Case(regression(1), draw, [0, 1])


def collinear(gap):
    def draw(rng, n):
        x = rng.random(n)
        columns = np.column_stack([x, np.clip(x + gap * rng.normal(size=n), 0, 1)])
        return columns, columns @ [1, 2] + rng.normal(size=n)

    return Case(regression(2), draw, [0, 1, 2])


def classes(intercept, slope, epsilon):
    def draw(rng, n):
        x = rng.random(n)
        return x, rng.random(n) < special.expit(intercept + slope * x)

    return Case(LOGISTIC, draw, [intercept, slope], epsilon=epsilon)


def tail(tau):
    return Case(ld.Quantile(tau, bounds=(-5, 10)), normal, stats.norm.ppf(tau))


CASES = {
    "sorted rows, not shuffled": Case(
        MEDIAN, lambda rng, n: (np.sort(rng.normal(size=n)),), 0, shuffle=False
    ),
    "drift of ±0.05 sd, not shuffled": Case(MEDIAN, drifting(0.05), 0, shuffle=False),
    "drift of ±0.3 sd, not shuffled": Case(MEDIAN, drifting(0.3), 0, shuffle=False),
    "two values": Case(MEDIAN, lambda rng, n: (rng.random(n) < 0.4,), 0),
    "four values, median between two": Case(MEDIAN, lambda rng, n: (rng.integers(4, size=n),), 1),
    "five values": Case(MEDIAN, lambda rng, n: (rng.integers(5, size=n),), 2),
    **{f"rounded to {h} sd": Case(MEDIAN, rounded(h), 0) for h in (0.01, 0.02, 0.1, 0.3)},
    "truth far outside the bounds": Case(MEDIAN, lambda rng, n: (rng.normal(200, 1, n),), 200),
    "truth just outside": Case(MEDIAN, lambda rng, n: (rng.normal(100.02, 1, n),), 100.02),
    **{f"{n:,} people": Case(MEDIAN, normal, 0, n) for n in (100, 300, 1000, 3000)},
    "300 people, tight bounds, ε=4": Case(ld.Quantile(0.5, bounds=(-2, 3)), normal, 0, 300, 4),
    **{f"τ={tau}": tail(tau) for tau in (0.97, 0.99, 0.999)},
    **{f"dummy of {share:.1%}": rare_dummy(share) for share in (0.001, 0.01, 0.03)},
    **{f"columns {gap} apart": collinear(gap) for gap in (0, 0.03, 0.15)},
    **{f"separated classes, ε={eps}": classes(-1e9, 2e9, eps) for eps in (1, 8)},
    "rare outcome, ε=3": classes(-5, 1, 3),
}


def outcomes(case: Case, runs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each run: which intervals cover, and whether the reports and the raw data warned."""
    covered, by_reports, by_data = [], [], []
    for run in range(runs):
        rng = np.random.default_rng(run)
        data = case.draw(rng, case.n)
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = ld.fit(case.model, *data, epsilon=case.epsilon, shuffle=case.shuffle, rng=rng)
        low, high = result.conf_int(confidence_level=0.9, n_resamples=1999).T
        assert result.warnings or np.all((low < high) & np.isfinite(high - low))
        covered.append((low <= case.truth) & (case.truth <= high))
        by_reports.append(bool(result.warnings))
        by_data.append(any(warning.category is ld.DataWarning for warning in caught))
    return np.array(covered), np.array(by_reports), np.array(by_data)
