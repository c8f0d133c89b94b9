"""The people that everyday questions need: the figures of docs/choosing.md.

Each line gives `sample_size` for a 95% interval of the stated length, beside the size that the
usual interval needs without privacy, from its large-sample variance.
"""

import argparse
import math

import numpy as np
from scipy import stats

import ldpsgd as ld

P = ld.populations
EPSILONS = (1, 4)
ROWS = 400_000
LATENCY = stats.lognorm(0.7, scale=200)


def quantile_variance(tau, law):
    return tau * (1 - tau) / law.pdf(law.ppf(tau)) ** 2


def one_variable():
    people, bounds = P.LogNormal(0.7, 200), (0, 60_000)
    for levels in ([0.5], [0.95], np.arange(1, 10) / 10):
        widths = 0.1 * LATENCY.ppf(levels)
        variances = quantile_variance(np.array(levels), LATENCY)
        model = ld.Quantile(levels, bounds=bounds)
        yield f"quantiles {levels}, ±5%", model, people, widths, variances
    coin = P.Empirical(np.arange(100) < 20)
    yield "proportion of 0.2, ±0.01", ld.Mean(bounds=(0, 1)), coin, 0.02, 0.2 * 0.8


def two_arms(rng):
    arm, latency = rng.integers(2, size=ROWS), LATENCY.rvs(ROWS, random_state=rng)
    people = P.Empirical({"arm": arm}, latency)
    for tau in (0.5, 0.95):
        model = ld.QuantileRegression(
            tau, categories={"arm": [0, 1]}, y_bounds=(0, 60_000), public_covariates=True
        )
        variances = np.array([2, 4]) * quantile_variance(tau, LATENCY)
        yield f"two arms at {tau}, ±5%", model, people, 0.1 * LATENCY.ppf(tau), variances


def regressions(rng):
    """Three standard normal covariates, whose bounds are ±4, and standard normal noise."""
    covariates, x_bounds = P.Normal(), [(-4, 4)] * 3
    linear = P.Linear([0, 1, -1, 0.5], covariates=covariates)
    logistic = P.Logistic([0, 0.5, -0.5, 0.25], covariates=covariates)
    X = np.c_[np.ones(ROWS), rng.normal(size=(ROWS, 3))]
    weights = stats.logistic.pdf(X @ logistic.coef)
    logistic_variances = np.diag(np.linalg.inv((X.T * weights) @ X / ROWS))
    ways = {
        "public": {"public_covariates": True},
        "public, robust": {"public_covariates": True, "robust": True},
        "private": {},
        "private, robust": {"robust": True},
    }
    for way, options in ways.items():
        options = options | {"x_bounds": x_bounds}
        model = ld.QuantileRegression(0.5, y_bounds=(-20, 20), **options)
        yield f"median regression, {way}, ±0.05", model, linear, 0.1, math.pi / 2
        model = ld.LinearRegression(y_bounds=(-8, 8), **options)
        yield f"least squares, {way}, ±0.05", model, linear, 0.1, 1
        model = ld.LogisticRegression(**options)
        yield f"logistic, {way}, ±0.1", model, logistic, 0.2, logistic_variances


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="only the lines that hold this text")
    only, rng = parser.parse_args().only, np.random.default_rng(0)
    print("question | no privacy |", " | ".join(f"ε = {epsilon}" for epsilon in EPSILONS))
    questions = [*one_variable(), *two_arms(rng), *regressions(rng)]
    for name, model, people, width, variances in questions:
        if only in name:
            plain = np.max(variances * (2 * stats.norm.ppf(0.975) / width) ** 2)
            sizes = [ld.sample_size(model, people, epsilon=e, width=width) for e in EPSILONS]
            print(name, *(f"{n:,.0f}" for n in [plain, *sizes]), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
