"""Models: the noisy gradient g(X, θ), whose mean R(θ) is zero at the target.

A built-in gradient is a bounded score s times the features x. The features are x = F·u, for a
public matrix F and a u in [-1, 1]^d.
"""

import numpy as np
from scipy.special import expit


class Model:
    """A subclass gives `score(prediction, y)` and its range, `score_bounds`."""

    def __init__(
        self, *, x_bounds=None, categories=None, intercept=True, y_bounds=None, resolution=None
    ):
        self.x_bounds, self.categories = x_bounds or {}, categories or {}
        self.intercept, self.y_bounds, self.resolution = intercept, y_bounds, resolution
        dummies = [(0, 1) for levels in self.categories.values() for _ in levels[1:]]
        self.bounds = [*self.x_bounds.values(), *dummies]
        self.is_level = [False] * len(self.x_bounds) + [True] * len(dummies)
        self.map_to_box(self.bounds)

    def map_to_box(self, ranges):
        """Choose F so that each feature's range is ±1 in u."""
        middles, radii = np.reshape([self.scale(each) for each in ranges], (-1, 2)).T
        self.F = np.diag([1.0] * self.intercept + list(radii))
        self.F[int(self.intercept) :, 0] += middles
        self.dim, self.F_inverse = len(self.F), np.linalg.inv(self.F)
        self.may_be_dummy = (np.ptp(np.reshape(self.bounds, (-1, 2)), axis=1) == 1) & (radii >= 0.5)

    def scale(self, bounds):
        """The middle and radius of a range. Only an intercept can absorb a shift."""
        low, high = bounds
        return ((low + high) / 2, (high - low) / 2) if self.intercept else (0, max(-low, high))

    def features(self, columns, n):
        """The rows x: a 1, the clipped numbers, and an indicator for each level but the first."""
        x = [np.ones(n)] if self.intercept else []
        x += [np.clip(columns[name], *bounds) for name, bounds in self.x_bounds.items()]
        for name, levels in self.categories.items():
            x += [columns[name] == level for level in levels[1:]]
        return np.column_stack(x).astype(float)

    def gradient(self, x, y, theta):
        return self.score(x @ theta, y)[:, None] * x

    def link(self, prediction):
        return prediction

    @property
    def largest_score(self):
        return max(-self.score_bounds[0], self.score_bounds[1])

    @property
    def has_features(self):
        return self.dim > self.intercept

    def box(self, theta):
        """The centre and half-widths of a box that holds F⁻¹·g, whatever the record."""
        centre, radius = np.zeros(self.dim), np.full(self.dim, float(self.largest_score))
        if self.intercept:
            centre[0], radius[0] = self.scale(self.score_bounds)
        return centre, radius


class QuantileRegression(Model):
    """g = (-τ + 1{y ≤ xᵀθ})·x."""

    def __init__(self, tau, **design):
        super().__init__(**design)
        self.tau, self.score_bounds = tau, (-tau, 1 - tau)

    def score(self, prediction, y):
        return -self.tau + (y <= prediction)


class Quantile(QuantileRegression):
    """g = -τ + 1{y ≤ θ}."""

    def __init__(self, tau, *, bounds=None, resolution=None):
        super().__init__(tau, y_bounds=bounds, resolution=resolution)


class LogisticRegression(Model):
    """g = (1/(1 + exp(-xᵀθ)) - y)·x."""

    score_bounds = (-1, 1)

    def score(self, prediction, y):
        return self.link(prediction) - y

    def link(self, prediction):
        return expit(prediction)


class LinearRegression(Model):
    """g = clip(xᵀθ - y)·x, for the clipped outcome y."""

    def __init__(self, *, huber=np.inf, **design):
        super().__init__(**design)
        low, high = self.y_bounds
        self.clip = min(huber, high - low)
        self.score_bounds = (-self.clip, self.clip)

    def score(self, prediction, y):
        return np.clip(prediction - np.clip(y, *self.y_bounds), -self.clip, self.clip)


class Mean(Model):
    """g = θ - y, for the clipped value y. θ is public, so the box moves with it."""

    def __init__(self, *, bounds):
        super().__init__(y_bounds=bounds)
        self.middle, radius = self.scale(bounds)
        self.score_bounds = (-radius, radius)

    def score(self, prediction, y):
        """A person with no value answers as if it were θ."""
        return prediction - np.clip(np.where(np.isnan(y), prediction, y), *self.y_bounds)

    def box(self, theta):
        return theta - self.middle, np.array([self.largest_score])


class Custom(Model):
    """g is the caller's function of θ and a row, clipped in each coordinate."""

    def __init__(self, gradient, *, dim, bound):
        super().__init__(x_bounds=dict.fromkeys(range(dim), (-1, 1)), intercept=False)
        self.function, self.score_bounds = gradient, (-bound, bound)

    def features(self, columns, n):
        return np.zeros((n, 0))

    def gradient(self, x, y, theta):
        return np.clip([self.function(theta, row) for row in y], *self.score_bounds)
