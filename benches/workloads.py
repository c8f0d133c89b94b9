"""The calls that `peers.py` times, and the rows of its table."""

from functools import partial

import numba_loops
import numpy as np
from timing import best_seconds

import ldpsgd as ld
from ldpsgd import populations as P

N = 10**6
RNG = np.random.default_rng(0)
BOUNDS = (-100, 100)
MEDIAN = ld.Quantile(0.5, bounds=BOUNDS)
PAPER = {"step": ld.PolynomialStep()}
PAPER_LAPLACE = {**PAPER, "mechanism": "laplace"}
LAWS = {
    "normal": P.Normal(),
    "uniform": P.Uniform(),
    "exponential": P.Exponential(),
    "lognormal": P.LogNormal(),
    "Cauchy": P.Cauchy(),
    "Student's t": P.StudentT(3),
    "truncated normal": P.TruncatedNormal(-1, 2),
}
TABLE2_PEOPLE = P.Linear([0, 0, 1, -1], covariates=P.TruncatedNormal(-1, 1))


def row(work, figure, against="", their_figure="", ratio=None):
    shown = "" if ratio is None else f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    print(f"| {work} | {figure} | {against} | {their_figure} | {shown} |", flush=True)


def nanoseconds(seconds, unit="person"):
    value = 1e9 * seconds
    return f"{value:,.0f} ns/{unit}" if value >= 100 else f"{value:.3g} ns/{unit}"


def compare(work, ours, against, theirs, unit="person"):
    """A row of two times for each unit, and how many times faster ours is."""
    row(work, nanoseconds(ours, unit), against, nanoseconds(theirs, unit), theirs / ours)


def per_unit(*work):
    """The best seconds for each unit of work, from (call, units) pairs."""
    calls, units = zip(*work, strict=True)
    return [seconds / count for seconds, count in zip(best_seconds(*calls), units, strict=True)]


def study(model, population, runs, *, n=N, threads=1, epsilon=1, **options):
    options = {"confidence_level": 0.9, "n_resamples": 500, "rng": 0, "progress": False} | options
    call = partial(ld.simulate, model, population, n=n, runs=runs, epsilon=epsilon)
    return partial(call, threads=threads, **options), n * runs


def fit(model, *data, **options):
    def call():
        return ld.fit(model, *data, epsilon=1, progress=False, **options).conf_int()

    return call, len(data[0])


def numba_run(loop, truth, tolerance, *rows):
    n = len(rows[0]) if rows else N
    call = partial(loop, RNG, numba_loops.step_sizes(n), *rows)
    # The first call compiles. A peer that computes something else would be no peer.
    np.testing.assert_allclose(call(), truth, atol=tolerance)
    return call, n


def against_table1(*works):
    """Rows for (work, cases) pairs. Of several cases, the fastest and the slowest are shown."""
    for work, cases in works:
        peer, *ours = per_unit(numba_run(numba_loops.quantile, 0, 0.03), *cases.values())
        ranked = sorted(zip(ours, cases, strict=True))
        if len(ranked) == 1:
            compare(work, ours[0], "Table 1's Numba loop", peer)
            continue
        for word, (seconds, name) in [("fastest", ranked[0]), ("slowest", ranked[-1])]:
            compare(f"{work}, {word}: {name}", seconds, "Table 1's Numba loop", peer)


def median_regression(d):
    return ld.QuantileRegression(0.5, x_bounds=[(-1, 1)] * (d - 1), y_bounds=(-10, 10))


def regression_data(n, d=4):
    X = RNG.uniform(-1, 1, size=(n, d - 1))
    return X, X[:, 1] - X[:, 2] + RNG.standard_normal(n)
