"""The noisy binary search."""

import numpy as np

BEYOND, FURTHEST, E_FOLDS, MAGNITUDE = 0.04, 1000, 20, 1e100
MOST_EVIDENCE = 2.5


def squash(x):
    return x / (1 + np.abs(x))


def unsquash(y):
    return y / (1 - np.abs(y))


class Prior:
    """`mass` is its distribution function, up to a factor and a constant."""

    def __init__(self, bounds, start):
        self.bounds, self.anchor, self.ends = bounds, start or 0.0, np.array([-1, 1]) * MAGNITUDE
        self.finest = np.finfo(float).eps * abs(self.anchor) + 1 / MAGNITUDE
        self.least_order = squash(np.log(self.finest) / E_FOLDS)
        if bounds is not None:
            self.anchor, self.width = np.clip(self.anchor, *bounds), bounds[1] - bounds[0]
            self.ends = bounds + np.array([-1, 1]) * FURTHEST * self.width

    def mass(self, t):
        if self.bounds is None:
            order = squash(np.log(abs(t - self.anchor) + self.finest) / E_FOLDS)
            return np.sign(t - self.anchor) * (order - self.least_order)
        inside = np.clip(t, *self.bounds)
        beyond = squash(np.cbrt((t - inside) / self.width))
        return np.cbrt((inside - self.anchor) / self.width) + BEYOND * beyond

    def threshold(self, mass):
        if self.bounds is None:
            distance = np.exp(E_FOLDS * unsquash(abs(mass) + self.least_order))
            return self.anchor + np.sign(mass) * (distance - self.finest)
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
