"""The gradients of a robust regression. Each function returns a model to ask with."""

from copy import copy

import numpy as np
from scipy.special import expit

from .models import LinearRegression, LogisticRegression, QuantileRegression


def with_robust_score(model, residual):
    """A linear regression's residuals are clipped at `residual`, and at 0 only their signs count.

    A logistic score is divided by the largest that it could be at the person's odds.
    """
    robust = copy(model)
    if isinstance(model, LinearRegression) and residual > 0:
        robust.clip, robust.score_bounds = residual, (-residual, residual)
    elif isinstance(model, LinearRegression):
        design = ("x_bounds", "categories", "intercept", "y_bounds")
        robust = QuantileRegression(0.5, **{name: getattr(model, name) for name in design})
    elif isinstance(model, LogisticRegression):
        robust.score = lambda eta, y: model.score(eta, y) / expit(np.abs(eta))
    return robust


def pilot(model):
    """θ holds thresholds. The score takes θ₀ for its prediction, and each feature gives a sign."""
    asked = with_robust_score(model, 0)

    def gradient(x, y, theta):
        u = np.where(x <= theta, 1, -1) * asked.largest_score
        if model.intercept:
            u[:, 0] = asked.score(np.full(len(y), theta[0]), y)
        return u @ asked.F.T

    asked.gradient = gradient
    return asked


def clipped(model, ranges, residual):
    """g = ψ(xᵀθ, y)·w(x), where w clips each feature to its range. The prediction is unclipped."""
    asked = with_robust_score(model, residual)
    asked.map_to_box(ranges)

    def gradient(x, y, theta):
        u = np.clip(x @ asked.F_inverse.T, -1, 1)
        return asked.score(x @ theta, y)[:, None] * u @ asked.F.T

    asked.gradient = gradient
    return asked
