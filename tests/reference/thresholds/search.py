"""The noisy binary search."""

import numpy as np

BEYOND, FURTHEST, FINEST, E_FOLDS, MAGNITUDE = 0.04, 1000, 1e-6, 40, 1e100
MOST_EVIDENCE = 2.5


def squash(x):
    return x / (1 + np.abs(x))


def unsquash(y):
    return y / (1 - np.abs(y))


class Prior:
    """`mass` is its distribution function, up to a factor and a constant."""

    def __init__(self, bounds, start):
        self.bounds, self.anchor, self.ends = bounds, start or 0.0, np.array([-1, 1]) * MAGNITUDE
        if bounds is not None:
            self.anchor, self.width = np.clip(self.anchor, *bounds), bounds[1] - bounds[0]
            self.ends = bounds + np.array([-1, 1]) * FURTHEST * self.width

    def mass(self, t):
        if self.bounds is None:
            return squash(np.arcsinh((t - self.anchor) / FINEST) / E_FOLDS)
        inside = np.clip(t, *self.bounds)
        beyond = squash(np.cbrt((t - inside) / self.width))
        return np.cbrt((inside - self.anchor) / self.width) + BEYOND * beyond

    def threshold(self, mass):
        if self.bounds is None:
            return self.anchor + FINEST * np.sinh(E_FOLDS * unsquash(mass))
        inside = np.clip(mass, *self.mass(np.array(self.bounds)))
        return self.anchor + self.width * (inside**3 + unsquash((mass - inside) / BEYOND) ** 3)

    def is_at_end(self, t):
        low, high = self.anchor + (self.ends - self.anchor) / 10
        return not low <= t <= high


def posterior(prior, answers, step, target):
    """The quantile function of prior(t)·exp(-Σ_{tᵢ < t} step·Iᵢ·(zᵢ - target))."""
    answers = answers[(prior.ends[0] < answers.t) & (answers.t < prior.ends[1])]
    answers = answers[np.argsort(answers.t)]
    weights = np.minimum(step * answers.information, MOST_EVIDENCE * np.sqrt(answers.information))
    edges = np.r_[prior.ends[0], answers.t, prior.ends[1]]
    logs = np.r_[0, -np.cumsum(weights * (answers.z - target))]
    logs[np.diff(edges) == 0] = -np.inf
    masses = prior.mass(edges)
    running = np.r_[0, np.cumsum(np.diff(masses) * np.exp(logs - logs.max()))]

    def quantile(probability):
        cell = np.searchsorted(running, probability * running[-1]) - 1
        pair = slice(cell, cell + 2)
        if np.ptp(masses[pair]) <= 1e-3 * abs(masses[cell]):
            return np.interp(probability * running[-1], running[pair], edges[pair])
        return prior.threshold(np.interp(probability * running[-1], running[pair], masses[pair]))

    return quantile
