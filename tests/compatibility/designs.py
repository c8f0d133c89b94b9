"""Small designs for the pinned outputs and the stored files, in the API of release 0.1.

The stored files continue these populations, so do not change one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import ldpsgd as ld

COLUMNS = {"x_bounds": {"a": (-1, 1)}, "categories": {"g": ["u", "v"]}}
COEF = [0.5, 1.0, -1.0]
STEPS = {"auto": "auto", "polynomial": ld.PolynomialStep()}
METHODS = {
    "auto": ["block_bootstrap", "plugin"],
    "polynomial": ["block_bootstrap", "batch_means", "self_normalized"],
}


class Design(NamedTuple):
    model: object
    draw: Callable
    truth: list

    def people(self, n, seed):
        """The arguments of `fit` after the model."""
        return self.draw(np.random.default_rng(seed), n)

    def records(self, n, seed):
        """For each person, the arguments of `respond` after the query."""
        x, *y = self.people(n, seed)
        if not y:
            return [(value,) for value in x.tolist()]
        rows = zip(x["a"].tolist(), x["g"].tolist(), strict=True)
        return list(zip(rows, y[0].tolist(), strict=True))


# Sums and products of uniform numbers have the same bits on every platform.
def values(rng, n):
    return (4 * rng.random(n) - 1,)


def whole_values(rng, n):
    return (np.floor(8 * rng.random(n)),)


def covariates(rng, n):
    a, v = 2 * rng.random(n) - 1, rng.random(n) < 0.5
    return {"a": a, "g": np.where(v, "v", "u")}, COEF[0] + COEF[1] * a + COEF[2] * v


def linear(rng, n):
    x, mean = covariates(rng, n)
    return x, mean + 2 * (rng.random(n) - rng.random(n))


def logistic(rng, n):
    x, log_odds = covariates(rng, n)
    return x, rng.random(n) < 1 / (1 + np.exp(-log_odds))


def location_gradient(theta, x):
    return theta - x


DESIGNS = {
    "quantile": Design(ld.Quantile(0.75, bounds=(-20, 20)), values, [2]),
    "unbounded": Design(ld.Quantile(0.5), values, [1]),
    "dithered": Design(ld.Quantile(0.5, bounds=(0, 20), resolution=1), whole_values, [3.5]),
    "levels": Design(ld.Quantile([0.25, 0.5, 0.75], bounds=(-20, 20)), values, [0, 1, 2]),
    "mean": Design(ld.Mean(bounds=(-2, 4)), values, [1]),
    "median_regression": Design(
        ld.QuantileRegression(0.5, y_bounds=(-10, 10), **COLUMNS), linear, COEF
    ),
    "logistic": Design(ld.LogisticRegression(**COLUMNS), logistic, COEF),
    "least_squares": Design(ld.LinearRegression(y_bounds=(-4, 4), **COLUMNS), linear, COEF),
    "huber": Design(ld.LinearRegression(y_bounds=(-4, 4), huber=1, **COLUMNS), linear, COEF),
    "custom": Design(ld.Custom(location_gradient, dim=1, bound=1), values, [1]),
}


def collect(server, design, n, seed):
    """Have `n` seeded clients answer the server, and return the last report."""
    rng = np.random.default_rng([seed, 1])
    for record in design.records(n, seed):
        report = ld.Client(budget=10).respond(server.query(), *record, rng=rng)
        server.update(report)
    return report
