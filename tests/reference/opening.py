"""The opening search: rounds of thresholds that find where a variable lies, and how widely.

A coordinate's mean report rises with its threshold. The search brackets where it crosses ±a.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from .geometry import saturates
from .models import LogisticRegression
from .rounds import Round

FEATURE_LEVEL = 0.6
SLACK = 1.5
LOOSE = 4
HEAP = 1e-4


def levels(model, robust):
    """The a of each coordinate that is scanned."""
    found = {}
    if model.intercept and saturates(model):
        found[0] = np.abs(model.score_bounds).min() / model.largest_score / 2
    if robust:
        numbers = np.flatnonzero(np.logical_not(model.is_level)) + model.intercept
        found |= dict.fromkeys(numbers, FEATURE_LEVEL)
    return found


class Scan(Round):
    """Thresholds from `low` to `high`. Without bounds, the first ones grow geometrically."""

    def __init__(self, low, high, size, is_geometric=False):
        count = int(np.clip(size // 32, 32, 256))
        places = np.r_[0, 0.05, (np.arange(count) + 0.5) / count, 0.95, 1]
        thetas = low + np.outer(places, high - low)
        if is_geometric:
            thetas[:, 0] = (low[0] + high[0]) / 2 + 1e-6 * np.sinh(41 * (2 * places - 1))
        self.ends, self.outermost = thetas[[0, -1]], thetas[[1, -2]]
        super().__init__(thetas[2:-2], [ceil(size / count)] * count)


class Spread(NamedTuple):
    # Where the mean report most likely crosses 0, and ∓a.
    middle: float
    likely: np.ndarray
    # A range that very likely holds those crossings.
    bracket: np.ndarray
    is_known: bool
    # Whether they lie beyond the reach of the first round.
    is_outside: bool


def spread(scans, j, a, variance, enough):
    """The mean crosses a level where the cumulative sum of report - level is least."""
    asked, reports = (
        np.concatenate([getattr(s, name)[:, j] for s in scans]) for name in ("theta", "Z")
    )
    thresholds, which, people = np.unique(asked, return_inverse=True, return_counts=True)
    edges = np.r_[scans[0].ends[0, j], thresholds, scans[0].ends[1, j]]
    gaps, slack = (edges[:-1] + edges[1:]) / 2, SLACK * variance / a

    def possible(level, margin):
        sums = np.r_[0, np.cumsum(np.bincount(which, reports - level))]
        return np.flatnonzero(sums <= sums.min() + margin)

    # Sums of signs can tie, and the first is taken.
    below, middle, above = (possible(level, 1e-9 * slack)[0] for level in (-a, 0, a))
    likely, bracket = (
        gaps[[below, above]],
        edges[[possible(-a, slack)[0], possible(a, slack)[-1] + 1]],
    )
    is_tight = np.ptp(bracket) <= LOOSE * np.ptp(likely)
    is_known = is_tight and people[below:above].sum() >= enough * variance / a**2
    low, high = scans[0].outermost[:, j]
    return Spread(gaps[middle], likely, bracket, is_known, bracket[1] < low or bracket[0] > high)


def search(model, levels, start, variance, run):
    """The spread of each coordinate, and the mean of all reports. `run` asks a round."""
    low, high, scanned = start.copy(), start.copy(), list(levels)
    low[scanned], high[scanned] = start[scanned] - 1.25, start[scanned] + 1.25
    size = 16 * variance / min(levels.values()) ** 2
    scans = [Scan(low, high, size, 0 in levels and model.intercept and not model.y_bounds)]
    # Later steps mend an intercept, but a feature's range is frozen.
    enough = {j: 6 if j < model.intercept else 18 for j in levels}
    while True:
        run(scans[-1])
        spreads = {j: spread(scans, j, a, variance, enough[j]) for j, a in levels.items()}
        is_done = all(
            found.is_known
            or found.is_outside
            or (j >= model.intercept and np.ptp(found.bracket) < 2 * HEAP)
            for j, found in spreads.items()
        )
        if is_done or sum(map(len, scans)) >= 20 * size or not scans[-1].is_full:
            return spreads, np.vstack([scan.Z for scan in scans]).mean(axis=0)
        low[scanned], high[scanned] = np.transpose([found.bracket for found in spreads.values()])
        scans.append(Scan(low, high, size))


def ranges(model, spreads, mean_report):
    """Each feature's range between its 0.2 and 0.8 quantiles, or its bounds if it is a heap."""
    found, widening = list(model.bounds), 1
    if isinstance(model, LogisticRegression) and model.intercept and spreads:
        # At even odds the mean score is 1 - 2p. Rare cases lie in the tails, so those must count.
        widening = 1 / max(1 - abs(mean_report[0]), 1 / 4)
    for k, bounds in enumerate(model.bounds):
        if k + model.intercept in spreads:
            _, likely, bracket, *_ = spreads[k + model.intercept]
            width = np.ptp(likely)
            is_dummy = model.may_be_dummy[k] and np.abs(likely).max() > 1 - 0.1 * width
            if not (is_dummy or width < 2 * HEAP or np.ptp(bracket) > LOOSE * width):
                middle, radius = model.scale(bounds)
                widened = likely.mean() + widening * (likely - likely.mean())
                found[k] = tuple(np.clip(middle + radius * widened, *bounds))
    return found
