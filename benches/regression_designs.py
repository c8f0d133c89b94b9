"""Regressions with private covariates whose truth is known, for benches/regressions.py."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import designs
import numpy as np
import statsmodels.api as sm
from designs import Array
from scipy import special, stats

import ldpsgd as ld

P = ld.populations
ROWS = 200_000
MILLION = 10**6
PAPER = [0, 0, 1, -1]
TEN = [1, 0.5, -0.5, 1, -1, 0, 0, 0.25, -0.25, 0.75]


def regression_oracle(x: Array, slopes: Array, scores: Array, model: Any, epsilon: float) -> Array:
    """√diag(G⁻¹SG⁻¹) for one person, from each row's score in [-1, 1] and its derivative."""
    low, high = np.array(model.x_bounds).T
    middle, radius = (low + high) / 2, (high - low) / 2
    features = np.column_stack([np.ones(len(x)), (np.clip(x, low, high) - middle) / radius])
    dim = features.shape[1]
    kinds = (ld.mechanisms.OneBit, ld.mechanisms.Cube, ld.mechanisms.Laplace)
    mechanism = min((kind(epsilon) for kind in kinds), key=lambda option: option.variance(dim))
    # Alone, a quantile's score is one of two values, and those are mapped to ±1.
    points, tau = features * scores[:, None], getattr(model, "tau", 0.5)
    radii = np.r_[0.5 / max(tau, 1 - tau), np.ones(dim - 1)]
    points[:, 0] = np.sign(scores) if hasattr(model, "tau") else scores
    noise = np.cov((mechanism.privatize(points, rng=0) * radii).T)
    to_data = np.diag([1, *1 / radius])
    to_data[0, 1:] = -middle / radius
    bread = to_data @ np.linalg.inv(features.T * slopes @ features / len(x))
    return np.sqrt(np.diag(bread @ noise @ bread.T))


@dataclass(frozen=True)
class Cell:
    name: str
    model: Any
    #: Rows of the population, from which the yardsticks are worked out.
    x: Array
    y: Array
    truth: Any
    n: int
    epsilon: float
    #: Without one, people are drawn from those rows.
    population: Any = None
    options: dict[str, Any] = field(default_factory=dict)

    def people(self):
        return self.population or P.Empirical(self.x, self.y, truth=self.truth)

    def standard_errors(self) -> tuple[Array, Array]:
        """Of the ordinary non-private fit, and the bound without `robust`."""
        design = np.column_stack([np.ones(len(self.y)), self.x])
        prediction = design @ self.truth
        if isinstance(self.model, ld.LogisticRegression):
            chance = special.expit(prediction)
            scores, slopes = chance - self.y, chance * (1 - chance)
        elif isinstance(self.model, ld.LinearRegression):
            clip = self.model.huber or np.ptp(self.model.y_bounds)
            residuals = (prediction - self.y) / clip
            scores, slopes = residuals.clip(-1, 1), (abs(residuals) < 1) / clip
        else:
            tau, residuals = self.model.tau, prediction - self.y
            width = np.quantile(abs(residuals), 0.25 * min(tau, 1 - tau)) / 2
            scores = ((residuals >= 0) - tau) / max(tau, 1 - tau)
            slopes = stats.norm.pdf(residuals, scale=width) / max(tau, 1 - tau)
        bread = np.linalg.pinv(design.T * slopes @ design / len(design))
        plain = np.sqrt(np.diag(bread @ np.cov(design.T * scores) @ bread))
        bound = regression_oracle(self.x, slopes, scores, self.model, self.epsilon)
        return plain / math.sqrt(self.n), bound / math.sqrt(self.n)


def median(box, y_bounds, **options):
    return ld.QuantileRegression(0.5, x_bounds=box, y_bounds=y_bounds, **options)


def mirrored(name, model, x, truth, noise, n, epsilon):
    """Each row comes with its noise and with the opposite, so `truth` is exact for any loss."""
    mean = truth[0] + x @ truth[1:]
    return Cell(name, model, np.r_[x, x], np.r_[mean + noise, mean - noise], truth, n, epsilon)


def logistic(name, x, coef, box, n, epsilon, **options):
    """The truth is the rows' own maximum likelihood fit."""
    chance = special.expit(coef[0] + x @ coef[1:])
    y = (np.random.default_rng(1).random(len(x)) < chance).astype(float)
    truth = sm.Logit(y, sm.add_constant(x)).fit(disp=False).params
    return Cell(name, ld.LogisticRegression(x_bounds=box, **options), x, y, truth, n, epsilon)


def papers(name, model, coef, epsilon=1, n=MILLION, noise=None, law=None):
    """The paper's covariates: normal, and truncated to ±1. `law` is SciPy's form of the noise."""
    rng, cut, law = np.random.default_rng(0), P.TruncatedNormal(-1, 1), law or stats.norm()
    x = stats.truncnorm(-1, 1).rvs((ROWS, len(coef) - 1), random_state=rng)
    mean = coef[0] + x @ coef[1:]
    if isinstance(model, ld.LogisticRegression):
        y = (rng.random(ROWS) < special.expit(mean)).astype(float)
        return Cell(name, model, x, y, coef, n, epsilon, P.Logistic(coef, covariates=cut))
    truth = [coef[0] + law.ppf(getattr(model, "tau", 0.5)), *coef[1:]]
    population = P.Linear(coef, covariates=cut, noise=noise or P.Normal())
    return Cell(
        name, model, x, mean + law.rvs(ROWS, random_state=rng), truth, n, epsilon, population
    )


def synthetic(_: Path | None) -> Iterator[Cell]:
    box, ten = [(-1, 1)] * 3, [(-1, 1)] * 9
    yield papers("paper, median, y up to 10", median(box, (-5, 10)), PAPER)
    yield papers("paper, median, y up to 1000", median(box, (-500, 1000)), PAPER)
    yield papers("paper, median, no y_bounds", median(box, None), PAPER)
    flat = {"noise": P.Uniform(-2, 2), "law": stats.uniform(-2, 4)}
    yield papers("uniform noise, median", median(box, (-50, 100)), PAPER, n=200_000, **flat)
    for tau in (0.5, 0.9):
        model = ld.QuantileRegression(tau, x_bounds=box, y_bounds=(-20, 100))
        skewed = {"noise": P.LogNormal(), "law": stats.lognorm(1)}
        yield papers(f"lognormal noise, τ={tau}", model, PAPER, 2, **skewed)
    yield papers("d=10, median", median(ten, (-10, 20)), TEN)
    yield papers("d=10, logistic", ld.LogisticRegression(x_bounds=ten), TEN)
    for label, huber in [("least squares", None), ("Huber", 1)]:
        model = ld.LinearRegression(x_bounds=ten, y_bounds=(-8, 10), huber=huber)
        yield papers(f"d=10, {label}", model, TEN)


def wage_files(folder):
    """The name, covariates, outcome, bounds and budget of each."""
    if folder is None:
        return
    census = designs.read(folder, "census1950_90_wages")
    x = np.column_stack([census["indEduc"], (census["year"] - 1980) / 10])
    yield "census", x, census["lnwkwage"].to_numpy(), [(0, 20), (-3, 1)], 1
    men = designs.read(folder, "ak1980_wages")
    x = men[["education", "black", "married"]].to_numpy(float)
    yield "Angrist-Krueger", x, men["lwage"].to_numpy(), [(0, 20), (0, 1), (0, 1)], 2


def real(folder: Path | None) -> Iterator[Cell]:
    for name, x, y, box, epsilon in wage_files(folder):
        design, size = sm.add_constant(x), (len(y), epsilon)
        truth = sm.QuantReg(y, design).fit(0.5, p_tol=1e-6, max_iter=5000).params
        yield Cell(f"{name}, median", median(box, (-5, 15)), x, y, truth, *size)
        above = (y > np.median(y)).astype(float)
        truth = sm.Logit(above, design).fit(disp=False).params
        yield Cell(f"{name}, logistic", ld.LogisticRegression(x_bounds=box), x, above, truth, *size)
        truth = np.linalg.lstsq(design, np.clip(y, 0, 10))[0]
        linear = ld.LinearRegression(x_bounds=box, y_bounds=(0, 10))
        yield Cell(f"{name}, least squares", linear, x, y, truth, *size)


def weak(_: Path | None) -> Iterator[Cell]:
    """Rare groups, rare outcomes and loose bounds."""
    rng, rows = np.random.default_rng(0), ROWS // 2
    size = rng.gamma(3, 0.27, rows).clip(0, 3)
    kind = rng.choice(5, rows, p=[0.03, 0.1, 0.22, 0.25, 0.4])
    yield mirrored(
        "baseline of 3%, median",
        median([(0, 3)] + [(0, 1)] * 4, (-5000, 2e5)),
        np.c_[size, kind[:, None] == np.arange(1, 5)],
        [-2500, 7000, 700, 900, 1000, 1100],
        (150 + 900 * size**2) * rng.laplace(size=rows),
        MILLION,
        2,
    )
    for share, effect in [(0.01, 1), (0.03, 1), (0.03, 20), (0.1, 20)]:
        x = np.c_[rng.random(rows), rng.random(rows) < share]
        name = f"dummy of {share:.0%}, effect {effect} sd, median"
        model = median([(-1, 2), (0, 1)], (-500, 1000))
        yield mirrored(name, model, x, [0, 1, effect], rng.normal(size=rows), MILLION, 2)
    x = stats.truncnorm(-1.6, 3.8, 0.8, 0.5).rvs((MILLION, 1), random_state=rng)
    yield logistic("outcome of 3%, loose x_bounds", x, [-10, 5.5], [(0, 6)], 500_000, 3)
    x = rng.random((MILLION, 1))
    yield logistic("outcome of 1%, loose x_bounds", x, [-5.2, 1], [(-1, 2)], MILLION, 4)
    yield logistic("outcome of 3%", 2 * x, [-4, 0.5], [(0, 2)], MILLION, 3)
    x = (rng.random((MILLION, 2)) < [0.17, 0.15]).astype(float)
    yield logistic("group of 15% with low odds", x, [-1.7, 0.1, -1], [(0, 1)] * 2, 500_000, 4)
    x = np.c_[rng.random(MILLION), rng.random(MILLION) < 0.03]
    yield logistic("group of 3% with low odds", x, [-2, 1, -1], [(0, 1)] * 2, MILLION, 4)


def robust(folder: Path | None) -> Iterator[Cell]:
    rng, box = np.random.default_rng(0), [(-1, 1)] * 3
    yield papers("paper, median", median(box, (-500, 1000), robust=True), PAPER)
    linear = ld.LinearRegression(x_bounds=box, y_bounds=(-500, 1000), robust=True)
    yield papers("paper, least squares", linear, PAPER)
    yield papers("paper's slopes times 10, least squares", linear, [0, 0, 10, -10])
    yield papers("paper, logistic", ld.LogisticRegression(x_bounds=box, robust=True), PAPER)
    income = rng.lognormal(10.5, 1, (ROWS // 2, 1)).clip(0, 1e6)
    model, noise = median([(0, 1e6)], (-50, 100), robust=True), rng.normal(size=len(income))
    yield mirrored("lognormal income, median", model, income, [1, 2e-5], noise, MILLION, 1)
    x = stats.truncnorm(-1.6, 3.8, 0.8, 0.5).rvs((MILLION, 1), random_state=rng)
    rare = logistic(
        "outcome of 3%, loose x_bounds", x, [-10, 5.5], [(0, 6)], 500_000, 3, robust=True
    )
    covariates = P.TruncatedNormal(0, 2.7, loc=0.8, scale=0.5)
    yield dataclasses.replace(rare, population=P.Logistic([-10, 5.5], covariates=covariates))
    for name, x, y, box, _ in wage_files(folder):
        # Three times too wide, but for the indicators.
        box = [(a, b) if (a, b) == (0, 1) else (2 * a - b, 2 * b - a) for a, b in box]
        model = ld.LinearRegression(x_bounds=box, y_bounds=(-50, 100), robust=True)
        truth = np.linalg.lstsq(sm.add_constant(x), y)[0]
        yield Cell(f"{name}, least squares, real wages", model, x, y, truth, MILLION, 1)
        x = x[rng.choice(len(x), ROWS // 2)]
        noise = 0.3 * np.exp((x[:, 0] - 13) / 8) * rng.standard_t(3, len(x))
        yield mirrored(f"{name}, least squares, uneven t(3)", model, x, truth, noise, MILLION, 1)


def rounds(_: Path | None) -> Iterator[Cell]:
    box = [(-1, 1)] * 3
    loose = median(box, (-500, 1000))
    linear = ld.LinearRegression(x_bounds=box, y_bounds=(-500, 1000), robust=True)
    for name, model, epsilon, count in [
        ("median", loose, 1, 15),
        ("median", loose, 2, 15),
        ("median", loose, 2, 7),
        ("logistic", ld.LogisticRegression(x_bounds=box), 2, 7),
        ("robust least squares", linear, 2, 15),
    ]:
        cell = papers(f"paper, {name}, {count} rounds", model, PAPER, epsilon, 210_000)
        yield dataclasses.replace(cell, options={"rounds": count})
