"""Rounds for all levels, and their estimate."""

import copy
from typing import NamedTuple

import numpy as np

from . import exact
from .level import Level
from .search import Prior

FIRST_INFORMATION, GROWTH, EARLY, LEAST_STEPS = 20, 0.15, 100, 7
ANSWER = [("round_", int), ("role", "U6")]
ANSWER += [(name, float) for name in ("t", "aim", "people", "z", "information", "dispersion")]


class Design(NamedTuple):
    """All but `shares` have a row for each level, and a column for each share."""

    shares: np.ndarray
    thresholds: np.ndarray
    aims: np.ndarray
    roles: np.ndarray


class Thresholds:
    """`taus` ascend. Call `plan` and `take` in turn."""

    def __init__(self, taus, epsilon, *, bounds=None, start=None, uses_bins=False):
        self.taus, self.bounds, self.uses_bins = np.array(taus), bounds, uses_bins
        K = len(taus)
        starts = [None] * K if start is None else np.atleast_1d(start)
        self.levels = [Level(tau, Prior(bounds, s)) for tau, s in zip(taus, starts, strict=True)]
        # A reported bit has the mean `floor` + F(t)/`gain`, which is `chances` at the quantiles.
        bins = K + 1 if uses_bins else 2
        self.gain = 1 + bins / np.expm1(epsilon)
        floors = (1 - 1 / self.gain) * (np.arange(1, bins) if uses_bins else 1) / bins
        self.chances = floors + self.taus / self.gain
        self.variances = self.gain**2 * self.chances * (1 - self.chances)
        self.ways = 1 if uses_bins else K
        self.was_sized = False
        self.designs, self.rows, self.counts = [], [[] for _ in taus], []

    def answers(self, rank):
        return np.array(self.rows[rank], ANSWER).view(np.recarray)

    def plan(self, people=None):
        first = max(FIRST_INFORMATION * self.variances.mean(), LEAST_STEPS)
        past, rounds = sum(self.counts) / self.ways, np.count_nonzero(self.counts)
        is_early = past < EARLY * first
        steps = max(first, past * GROWTH * (2 if is_early else 1))
        steps = steps if people is None else max(people / self.ways, LEAST_STEPS)
        stays = not (people or self.was_sized or is_early) and len(self.designs) % 2 == 1
        self.was_sized = people is not None

        fans, informations = min(12 * steps / (past + steps), steps / 50), steps / self.variances
        for rank, level in enumerate(self.levels):
            if stays and not level.is_searching:
                informations[rank] *= 2
                continue
            level.learn(self.answers(rank), informations[rank])
            if level.is_searching:
                resolvable = informations[rank] * level.first_rise**2 / 0.9
                fans = max(fans, min(resolvable, steps / LEAST_STEPS, 300 if people else 4))
        fans = int(np.clip(fans, 1, 4096 / (5 * len(self.levels))))

        def wishes(rank, level):
            if level.is_searching:
                return level.searching_fans(self.answers(rank), rounds, fans)
            return level.probing_fans(informations[rank], fans)

        columns = [zip(*wishes(*each), strict=True) for each in enumerate(self.levels)]
        thresholds, aims, wished, roles = map(np.array, zip(*columns, strict=True))
        shares = (steps * wished.sum(axis=0) / wished.sum() + 0.5).astype(int)
        if self.uses_bins:
            middle = len(self.levels) // 2
            thresholds[middle:] = np.maximum.accumulate(thresholds[middle:])
            thresholds[middle::-1] = np.minimum.accumulate(thresholds[middle::-1])
        self.designs.append(
            Design(*(x[..., shares > 0] for x in (shares, thresholds, aims, roles)))
        )
        return self.designs[-1]

    def take(self, people, ones):
        """The people who answered each threshold of the last round, and how many reported 1."""
        design, number = self.designs[-1], len(self.designs) - 1
        self.counts.append(people[: self.ways].sum())
        for at in zip(*np.nonzero(people), strict=True):
            rank, n = at[0], people[at]
            z = self.gain * (ones[at] / n - self.chances[rank])
            probe = design.roles[at], design.thresholds[at], design.aims[at]
            variance, slope = self.variances[rank], self.gain * (1 - 2 * self.chances[rank])
            self.rows[rank].append((number, *probe, n, z, n / variance, 1 + slope * z / variance))

    def exact(self, rank, alpha):
        accounts = exact.accounts(self.designs, rank)
        return exact.quantile(self.answers(rank), accounts, self.gain, self.chances[rank], alpha)

    def read(self, rank):
        """The estimate, its standard error, that error's own squared relative error, and how much
        of the error comes from each answer."""
        level, answers = copy.copy(self.levels[rank]), self.answers(rank)
        level.learn(answers)
        if level.is_searching or not (curve := level.curve(answers)):
            low, high = self.exact(rank, 0.1)
            value = np.clip(level.guide.centre, low, high)
            return value, max(high - value, value - low) / 1.645, 0, np.sqrt(answers.information)

        # Those who were asked too far away may differ from the rest as much as rounds differ.
        rounds, clock = (
            answers.round_[curve.is_trusted],
            np.bincount(answers.round_, answers.information),
        )
        weights, sums = (
            np.bincount(rounds, curve.weights * x, len(clock)) for x in (1, curve.residuals)
        )
        scatter = sums[weights > 0] ** 2 / weights[weights > 0]
        between = max(np.sum(scatter - 1.5), 0) / curve.information
        unseen = abs(np.cumsum(clock / clock.sum() - weights / weights.sum())).max() / curve.slope
        error = level.guide.scale * np.sqrt(curve.root_variance + between * unseen**2)
        loadings = np.zeros(len(answers))
        loadings[curve.is_trusted] = curve.weights / np.sqrt(answers.information[curve.is_trusted])
        return level.guide.threshold(curve.root), error, curve.slope_uncertainty, loadings

    def estimate(self):
        """The parameters, their covariance and their degrees of freedom."""
        *columns, loadings = zip(*map(self.read, range(len(self.levels))), strict=True)
        params, errors, uncertainties = np.array(columns)
        correlation = np.eye(len(params))
        if self.uses_bins:
            odds = np.sqrt(self.chances / (1 - self.chances))
            units = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
            correlation = (
                units @ units.T * np.minimum.outer(odds, odds) / np.maximum.outer(odds, odds)
            )
        params = params if self.bounds is None else np.clip(params, *self.bounds)
        with np.errstate(divide="ignore"):
            return params, correlation * np.outer(errors, errors), 1 / (2 * uncertainties)
