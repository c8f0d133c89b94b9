"""What the self-tuning rule knows before any report: its units, and how it measures distance."""

import numpy as np
from scipy.stats import norm

from .models import Custom, LinearRegression, LogisticRegression, Mean, QuantileRegression

LONGEST_PROBE = 4


def matrix_function(f, symmetric):
    """The matrix with f applied to its eigenvalues."""
    values, vectors = np.linalg.eigh(symmetric)
    return vectors @ np.diag(f(values)) @ vectors.T


class Units:
    """Standard units: the bounds of the features and the outcome, and the largest score, are ±1."""

    def __init__(self, model):
        middle, radius = model.scale(model.y_bounds) if model.y_bounds else (0, 1)
        self.model = model
        self.origin = middle * np.eye(model.dim)[0]
        self.to_data = radius * model.F_inverse.T

    def theta_in_data_units(self, theta):
        return self.origin + self.to_data @ theta

    def standard_theta(self, theta):
        return np.linalg.solve(self.to_data, theta - self.origin)

    def standard_gradients(self, Z):
        return Z @ self.model.F_inverse.T / self.model.largest_score

    def project(self, theta):
        """A single quantile or mean stays within its bounds."""
        is_bounded = self.model.y_bounds and not self.model.has_features
        return np.clip(theta, -1, 1) if is_bounded else theta


def first_variance(model, mechanism):
    """A bound on the variance of one coordinate of a standard report."""
    _, radius = model.box(np.zeros(model.dim))
    return max(mechanism.variance, 1) * (radius.max() / model.largest_score) ** 2


def first_slope(model):
    """G if the data filled their bounds evenly. A feature then has E u² = 1/3."""
    match model:
        case QuantileRegression():
            slope = 1 / 2 / model.largest_score
        case LogisticRegression():
            slope = 1 / 4
        case LinearRegression():
            slope = min(model.scale(model.y_bounds)[1] / model.clip, 1)
        case Mean() | Custom():
            slope = 1
    return slope * np.diag([1] * model.intercept + [1 / 3] * (model.dim - model.intercept))


def least_slope(model):
    """Bounds on the outcome say how flat the gradient can be."""
    return first_slope(model)[0, 0] * linear_range(model, 1) / 4 if model.y_bounds else 1e-100


def linear_range(model, steepest):
    """The change in the mean score over which it is roughly linear in the prediction."""
    match model:
        case QuantileRegression():
            return norm.pdf(norm.ppf(model.tau)) / model.largest_score
        case LogisticRegression():
            slope = np.clip(steepest, 1e-3, 1 / 4)
            return slope * (1.5 + 6 * slope)
        case LinearRegression() | Mean():
            return 0.8
        case Custom():
            return 0.5


def curvature(model):
    """How far the mean score typically bends from its tangent at the widest probes, as a share."""
    match model:
        case QuantileRegression():
            return 0.3 + 0.6 * abs(norm.ppf(model.tau))
        case LogisticRegression() | Custom():
            return 0.3
        case LinearRegression():
            return 0.3 * (1 - model.clip / np.ptp(model.y_bounds))
        case Mean():
            return 0


class Geometry:
    """Under a slope G, a move δ has the distance √(g·δᵀGδ), with g the largest of the Gⱼⱼ."""

    def __init__(self, G, model):
        self.G, self.g = G, np.diag(G).max()
        # The distance of the widest probes.
        self.spread = (0.7 - 0.3 / np.sqrt(model.dim)) * linear_range(model, self.g)

    def reach(self, moves):
        """The squared distance of a move, or of each row of moves, in spreads."""
        return self.g * np.sum(moves @ self.G * moves, axis=-1) / self.spread**2

    def reach_of_probes(self, epoch, centre):
        """The mean reach of the points that an epoch probes, from `centre`."""
        points = epoch.centre + np.vstack([epoch.probes.T, -epoch.probes.T])
        return self.reach(points - centre).mean()

    def probe_length(self, eigenvalue, share=1):
        """The length of a move along an eigenvector whose distance is `share` of the spread."""
        length = share * self.spread / np.sqrt(self.g * eigenvalue)
        return np.minimum(length, LONGEST_PROBE * self.spread / self.g)

    def widest_probes(self):
        return matrix_function(self.probe_length, self.G)
