"""Measure regressions with public covariates. It prints a table of docs/public-covariates.md."""

import argparse
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import designs
import numpy as np
import statsmodels.api as sm
from scipy import special, stats
from tables import header, line, show

import ldpsgd as ld

P = ld.populations
Array = np.ndarray[Any, Any]
POOL = 200_000


class Case(NamedTuple):
    name: str
    model: Any
    population: Any
    n: int
    epsilon: float
    #: One person's standard errors without privacy, and the least that one bit allows.
    plain: Array
    floor: Array | None
    options: dict[str, Any] | None = None


def sandwich(x: Array, derivatives: Array, variances: Array | float) -> Array:
    """√diag(G⁻¹SG⁻¹), from the derivative and the variance of each row's score."""
    x = sm.add_constant(x, has_constant="add")
    bread = np.linalg.inv(x.T * derivatives @ x / len(x))
    return np.sqrt(np.diag(bread @ (x.T * variances @ x / len(x)) @ bread))


def noise_of_a_bit(epsilon: float) -> float:
    return ld.mechanisms.RandomizedResponse(epsilon).variance()


def quantile_case(
    name: str,
    people: Any,
    x: Array,
    densities: Array,
    n: int,
    epsilon: float,
    *,
    tau: float = 0.5,
    y_bounds: tuple[float, float] | None,
    **options: Any,
) -> Case:
    model = ld.QuantileRegression(tau, y_bounds=y_bounds, public_covariates=True)
    plain = sandwich(x, densities, tau * (1 - tau))
    floor = plain * math.sqrt(1 + noise_of_a_bit(epsilon) / (tau * (1 - tau)))
    return Case(name, model, people, n, epsilon, plain, floor, options)


def located(x: Array, truth: Array, scales: Array, law: Any, tau: float) -> tuple[Any, Array]:
    """People whose τ quantile is exactly linear, and each row's density there.

    Every row comes with 40 evenly spread quantiles of its noise, each moved at random within its
    fortieth, so exactly a share τ of its outcomes lie below the line.
    """
    steps, rng = 40, np.random.default_rng(0)
    shares = (np.arange(steps) + rng.random((len(x), steps))) / steps
    noise = scales[:, None] * (law.ppf(shares) - law.ppf(tau))
    y = (truth[0] + x @ truth[1:])[:, None] + noise
    people = P.Empirical(np.repeat(x, steps, axis=0), y.ravel(), truth=truth)
    return people, law.pdf(law.ppf(tau)) / scales


def arms(tau: float) -> tuple[Any, Array, Array]:
    """Latency in two arms and ten countries, of which the smallest has 2% of the people."""
    rng, rows = np.random.default_rng(1), 25_000
    shares = [0.3, 0.2, 0.15, 0.1, 0.07, 0.06, 0.04, 0.03, 0.03, 0.02]
    country = rng.choice(10, rows, p=shares)
    x = np.column_stack([rng.random(rows) < 0.5, country[:, None] == np.arange(1, 10)]) * 1.0
    truth = np.array([600, 30, -100, 50, 150, 300, -200, 500, 900, 100, 1400.0])
    law = stats.lognorm(0.7)
    people, densities = located(x, truth, (truth[0] + x @ truth[1:]) / law.ppf(tau), law, tau)
    return people, x, densities


def medians(_: Path | None) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    for d, n in [(4, 10**4), (4, 10**6), (20, 200_000), (50, 10**6)]:
        people = P.Linear(np.resize([1, -0.5, 0, 0.25], d), covariates=P.Normal())
        x, densities = rng.normal(size=(POOL, d - 1)), np.full(POOL, stats.norm.pdf(0))
        yield quantile_case(f"normal, d={d}", people, x, densities, n, 1, y_bounds=(-300, 1000))
    x, truth = rng.random((25_000, 2)), np.array([10, 20, -5.0])
    for name, scales in [
        ("spread thirtyfold, log-linear", 30 ** x[:, 0]),
        ("spread thirtyfold, linear", 1 + 29 * x[:, 0]),
        ("spread thirtyfold, U-shaped", 1 + 29 * (2 * x[:, 0] - 1) ** 2),
    ]:
        people, densities = located(x, truth, scales, stats.norm(), 0.5)
        yield quantile_case(name, people, x, densities, 500_000, 1, y_bounds=(-1000, 10**4))
    x = np.column_stack([rng.lognormal(10, 1, 25_000), rng.random(25_000) < 0.01])
    people, densities = located(x, np.array([5, 1e-4, 2]), np.ones(25_000), stats.t(2), 0.5)
    yield quantile_case(
        "income and a 1% dummy, no bounds", people, x, densities, 500_000, 1, y_bounds=None
    )


def tails(_: Path | None) -> Iterator[Case]:
    for tau, n, rounds in [
        (0.5, 210_000, 7),
        (0.9, 210_000, 7),
        (0.95, 210_000, None),
        (0.95, 10**6, None),
    ]:
        people, x, densities = arms(tau)
        name = f"arms and countries, τ={tau}" + f", {rounds} rounds" * bool(rounds)
        options = {"rounds": rounds, "server": True, "y_bounds": (0, 60_000)}
        yield quantile_case(name, people, x, densities, n, 2, tau=tau, **options)
    x, law = np.arange(25_000)[:, None] % 2 * 1.0, stats.lognorm(0.7)
    for tau, epsilon in [(0.5, 1), (0.5, 2), (0.9, 1), (0.9, 2)]:
        people, densities = located(
            x, law.ppf(tau) * np.array([200, 20]), 200 + 20 * x[:, 0], law, tau
        )
        options = {"tau": tau, "rounds": 7, "y_bounds": (0, 60_000)}
        yield quantile_case(
            f"two arms, τ={tau}, 7 rounds", people, x, densities, 210_000, epsilon, **options
        )


def logistic_case(
    name: str,
    people: Any,
    x: Array,
    truth: Array,
    n: int,
    epsilon: float,
    y: Array | None = None,
    **options: Any,
) -> Case:
    p = special.expit(truth[0] + x @ truth[1:])
    variances = p * (1 - p) if y is None else (y - p) ** 2
    plain, floor = (
        sandwich(x, p * (1 - p), variances + extra) for extra in (0, noise_of_a_bit(epsilon))
    )
    return Case(
        name,
        ld.LogisticRegression(public_covariates=True),
        people,
        n,
        epsilon,
        plain,
        floor,
        options,
    )


def others(_: Path | None) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    for name, coef, n, options in [
        ("logistic, d=10", [1, 0.5, -0.5, 1, -1, 0, 0, 0.25, -0.25, 0.75], 200_000, {}),
        ("logistic, on a server", [-1, 1, 0.5], 50_000, {"server": True}),
        ("logistic, 7 rounds", [-1, 1, 0.5], 210_000, {"rounds": 7}),
        ("logistic, an outcome of 1%", [-5, 1], 10**6, {}),
        ("logistic, an outcome of 1%", [-5, 1], 10**5, {}),
    ]:
        x, people = rng.normal(size=(POOL, len(coef) - 1)), P.Logistic(coef, covariates=P.Normal())
        yield logistic_case(name, people, x, np.array(coef), n, 1, **options)
    x = rng.normal(size=(POOL, 2))
    people = P.Linear([50, 2, -1], covariates=P.Normal(), noise=P.StudentT(3))
    plain = sandwich(x, np.ones(POOL), 3)
    for name, arguments, options in [
        ("least squares", {}, {}),
        ("Huber at 2", {"huber": 2}, {}),
        ("robust", {"robust": True}, {}),
        ("robust, 7 rounds", {"robust": True}, {"rounds": 7}),
    ]:
        model = ld.LinearRegression(y_bounds=(-100, 1000), public_covariates=True, **arguments)
        yield Case(f"t(3) noise, {name}", model, people, 210_000, 1, plain, None, options)


def real(folder: Path | None) -> Iterator[Case]:
    if folder is None:
        return
    census, men = designs.read(folder, "census1950_90_wages"), designs.read(folder, "ak1980_wages")
    for name, columns, outcome in [
        ("census", census[["indEduc", "year"]], census["lnwkwage"]),
        ("Angrist-Krueger", men[["education", "black", "married"]], men["lwage"]),
    ]:
        x, y = columns.to_numpy(float), outcome.to_numpy()
        design, n = sm.add_constant(x), len(y)
        truth = sm.QuantReg(y, design).fit(0.5, p_tol=1e-8, max_iter=5000).params
        densities, people = (
            stats.norm.pdf(design @ truth - y, scale=0.05),
            P.Empirical(x, y, truth=truth),
        )
        yield quantile_case(f"{name}, median", people, x, densities, n, 1, y_bounds=(-100, 1000))
        above = (y > np.median(y)) * 1.0
        truth = sm.Logit(above, design).fit(disp=False).params
        yield logistic_case(
            f"{name}, logistic", P.Empirical(x, above, truth=truth), x, truth, n, 1, above
        )
        # With each residual's mirror image in the population, the truth is exact.
        truth = np.linalg.lstsq(design, y)[0]
        residuals = y - design @ truth
        people = P.Empirical(np.r_[x, x], np.r_[y, y - 2 * residuals], truth=truth)
        model = ld.LinearRegression(y_bounds=(-100, 1000), public_covariates=True, robust=True)
        yield Case(
            f"{name}, robust least squares",
            model,
            people,
            n,
            1,
            sandwich(x, np.ones(n), residuals**2),
            None,
        )


def show_case(case: Case, runs: int, threads: int | None) -> None:
    study = ld.simulate(
        case.model,
        case.population,
        n=case.n,
        runs=runs,
        epsilon=case.epsilon,
        confidence_level=0.9,
        n_resamples=999,
        rng=[case.n, *case.name.encode()],
        threads=threads,
        progress=False,
        **(case.options or {}),
    )
    lengths = np.diff(study.intervals["block_bootstrap"])[..., 0]
    bounded = np.isfinite(lengths)
    with np.errstate(invalid="ignore"):
        length = lengths.sum(0, where=bounded) / bounded.sum(0)
    error = length / (2 * stats.norm.isf(0.05)) * math.sqrt(case.n)
    line(
        case.name,
        f"{case.epsilon:g}",
        f"{case.n:,}",
        show(study.coverage["block_bootstrap"]),
        show(error / case.plain),
        show(None if case.floor is None else error / case.floor),
        f"{study.warned.mean():.1%}",
    )


SECTIONS = {"medians": medians, "tails": tails, "others": others, "real": real}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", default="", help="run the cases whose name has this in it")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--data", type=Path, help="the folder of the wage files")
    arguments = parser.parse_args()
    header("", "ε", "n", "coverage", "over non-private", "over the floor", "warned")
    started = time.process_time()
    for section in arguments.sections or SECTIONS:
        for case in SECTIONS[section](arguments.data):
            if arguments.only in case.name:
                show_case(case, arguments.runs, arguments.threads)
    print(f"\n({time.process_time() - started:.0f} CPU seconds)")
