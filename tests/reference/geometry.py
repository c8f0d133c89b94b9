"""What the self-tuning rule knows before any report: its units, and how it measures distance."""

import numpy as np
from scipy.stats import norm

from .models import Custom, LinearRegression, LogisticRegression, Mean, QuantileRegression

DUMMY_CAP = 0.85
OTHER_CAP = 30
WIDTH = 12


def matrix_function(f, symmetric):
    """The matrix with f applied to its eigenvalues."""
    values, vectors = np.linalg.eigh(symmetric)
    return vectors @ np.diag(f(values)) @ vectors.T


def along(matrix, directions):
    """vᵀMv for each column v."""
    return np.diag(directions.T @ matrix @ directions)


class Units:
    """Standard units: the bounds of the features and the outcome, and the largest score, are ±1."""

    def __init__(self, model):
        middle, radius = model.scale(model.y_bounds) if model.y_bounds else (0, 1)
        self.model = model
        self.origin = middle * np.eye(model.dim)[0]
        self.to_data = radius * model.F_inverse.T

    def theta_in_data_units(self, theta):
        return self.origin + self.to_data @ theta

    def values_at(self, standard):
        """The outcome, if there is an intercept, and each feature, from their standard values."""
        model = self.model
        outcome = model.scale(model.y_bounds) if model.y_bounds else (0, 1)
        scales = [outcome] * model.intercept + [model.scale(bounds) for bounds in model.bounds]
        middles, radii = np.transpose(scales)
        return middles + radii * standard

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


def first_jacobian(model):
    """G if the data filled their bounds evenly. A feature then has E u² = 1/3."""
    match model:
        case QuantileRegression():
            derivative = 1 / 2 / model.largest_score
        case LogisticRegression():
            derivative = 1 / 4
        case LinearRegression():
            derivative = min(model.scale(model.y_bounds)[1] / model.clip, 1)
        case Mean() | Custom():
            derivative = 1
    return derivative * np.diag([1] * model.intercept + [1 / 3] * (model.dim - model.intercept))


def flattest(model):
    """Bounds on the outcome say how flat the gradient can be."""
    return first_jacobian(model)[0, 0] * linear_range(model, 1) / 4 if model.y_bounds else 1e-100


def linear_range(model, steepest):
    """The change in the mean score over which it is roughly linear in the prediction."""
    match model:
        case QuantileRegression():
            return norm.pdf(norm.ppf(model.tau)) / model.largest_score
        case LogisticRegression():
            derivative = np.clip(steepest, 1e-3, 1 / 4)
            return derivative * (1.2 + 7.2 * derivative)
        case LinearRegression() | Mean():
            return 0.8
        case Custom():
            return 0.5


def saturates(model):
    """Whether the mean score can go through its whole range in a small part of the bounds."""
    is_narrow = isinstance(model, LinearRegression) and model.clip < np.ptp(model.y_bounds) / 4
    return is_narrow or isinstance(model, QuantileRegression)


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


def is_dummy(model, G):
    """For each parameter, 1 for an indicator and 0 for any other.

    A number with bounds 1 apart may be either. An indicator is ±1, so its Gⱼⱼ is G₀₀.
    """
    weights = np.array(model.may_be_dummy, float)
    if model.intercept:
        looks = np.clip((np.diag(G)[1:] / G[0, 0] - 0.4) / 0.3, 0, 1)
        weights = np.r_[0, np.where(model.is_level, 1, weights * looks)]
    return weights


class Geometry:
    """A move δ has the squared distance δᵀAδ, in trust radii."""

    def __init__(self, G, model):
        # Without an intercept, G holds the score's derivative only times E u², which is about 1/3.
        self.G, self.g = G, np.diag(G).max() * (1 if model.intercept or not saturates(model) else 3)
        self.radius = (0.7 - 0.3 / np.sqrt(model.dim)) * linear_range(model, self.g)
        # A move along a rare indicator is long for its group, however small δᵀGδ is.
        caps = is_dummy(model, G) / DUMMY_CAP**2 + 1 / OTHER_CAP**2
        self.C = np.diag(caps) * (self.g / self.radius) ** 2
        self.A = self.g * G / self.radius**2 + self.C / 4

    def distance_squared(self, moves):
        """Of a move, or of each row of moves."""
        return np.sum(moves @ self.A * moves, axis=-1)

    def shortest_round(self, variance):
        return 2 * len(self.G) * variance / self.radius**2

    def probes(self, variance, kept):
        """The root of the probes' covariance, and the share of people who are asked at them."""
        d, (values, V) = len(self.G), np.linalg.eigh(self.G)
        widest, caps = self.g * values / self.radius**2, along(self.C, V)
        narrowing = values**2 * kept / (variance * WIDTH * (d + 3))
        # The directions share one trust radius, and narrow probes leave more of it to the others.
        mu = d
        for _ in range(20):
            mu = max(mu * np.sum(widest / (mu * widest + narrowing + caps)), 1)
        precision = V @ np.diag(mu * widest + narrowing) @ V.T + self.C
        width = np.sqrt(1 - narrowing / (d * widest + narrowing + caps))[0]
        return matrix_function(lambda p: p**-0.5, precision), max(
            (0.25 + 0.2 / np.sqrt(d)) * width, 0.1
        )
