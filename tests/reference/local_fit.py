"""The mean gradient and its Jacobian G near a centre, from the rounds that were kept.

All is in standard units. S is the covariance of one report Z.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_sylvester

from .geometry import along, curvature

CAUTION = 1.5


class LocalFit:
    """The weighted means θ̄ and Z̄, with as much of the bend taken out of Z̄ as can be measured.

    `guide` is the rule's own geometry. `noise_prior` is a variance, and the reports it counts as.
    """

    def __init__(self, rounds, centre, guide, model, noise_prior=(0, 0)):
        self.rounds, d = rounds, model.dim
        n = np.array([len(r) for r in rounds])
        self.probing = np.array([r.probing for r in rounds])
        self.probe_distances = np.array([r.probe_distance(guide) for r in rounds])
        distances = np.array([r.distance(guide, centre) for r in rounds])
        self.locality = 1 / (1 + (distances * curvature(model) / 0.3) ** 3)
        self.shares = self.locality * n / (self.locality @ n)
        self.S = self.pooled_noise(*noise_prior)

        theta, Z = np.vstack([r.theta for r in rounds]), np.vstack([r.Z for r in rounds])
        w = np.repeat(self.shares / n, n)
        # Within a round, the probes less the centre measure b, the bend at one trust radius.
        favour = self.shares / (n * (1 - self.probing)) * self.probe_distances**0.25
        c = np.repeat(favour, n) * np.concatenate([r.is_probe - r.is_probe.mean() for r in rounds])
        expected = c @ np.concatenate([r.is_probe * r.probe_distance(guide) for r in rounds])
        c = c / expected if expected > 0 else 0 * c
        self.raw_bend, self.bend_noise = c @ (Z - (theta - centre) @ guide.G), c @ c * self.S

        # Its prior is mostly along a shift of all predictions.
        shift = guide.G[0] / guide.g
        shape = np.outer(shift, shift) + (0.04 + 4 / d**2) * np.eye(d)
        prior = (CAUTION * curvature(model) * guide.radius) ** 2 * (
            shape if model.intercept else np.eye(d)
        )
        K = prior @ np.linalg.pinv(prior + self.bend_noise)
        self.bend, mean_distance = K @ self.raw_bend, self.shares @ distances

        self.theta, self.Z, self.w2 = w @ theta, w @ Z - self.bend * mean_distance, w @ w
        self.covariance = self.w2 * self.S + K @ self.bend_noise * mean_distance**2
        self.covariance += np.diag(self.lack_of_fit(guide))

    def lack_of_fit(self, guide):
        """The variance that a kink adds to Z̄: it makes the rounds disagree about the bend."""
        excess = np.zeros(len(self.S))
        for r, share, u in zip(self.rounds, self.shares, self.probe_distances, strict=True):
            c = r.is_probe - r.is_probe.mean()
            if c.any():
                misfit = c @ (r.Z - r.theta @ guide.G) / (c @ c) - self.raw_bend * u
                excess += share**2 * np.maximum(misfit**2 - 16 * np.diag(self.S) / (c @ c), 0)
        return excess

    def pooled_noise(self, variance, reports):
        """S, from the reports at each round's centre."""
        identity = np.eye(self.rounds[0].Z.shape[1])
        scatter, count = variance * reports * identity, reports
        for r, weight in zip(self.rounds, self.locality, strict=True):
            if len(Z := r.Z[~r.is_probe]):
                scatter = scatter + weight * (Z - Z.mean(axis=0)).T @ (Z - Z.mean(axis=0))
                count += weight * (len(Z) - 1)
        S = scatter / max(count, 1)
        return S + (1e-24 + 1e-10 * np.diag(S).max()) * identity

    def normal_equations(self, guide, flattening=0):
        """D = Σwδδᵀ, Y = ΣwZδᵀ and Σw²δδᵀ, so that Y ≈ G·D. δ is θ less its round's mean.

        A probe at the squared distance u finds a secant that is √(1 + flattening·u) times flatter
        than the tangent, or steeper if that is negative.
        """
        # The rule's own Jacobian counts as a trace of a person, so there is always a solution.
        D = 1e-3 * np.linalg.inv(guide.A)
        Y, D2 = guide.G @ D, D
        for r, w, u in zip(self.rounds, self.locality, self.probe_distances, strict=True):
            delta = r.theta - r.theta.mean(axis=0)
            secant = (1 + abs(flattening) * min(u, 2)) ** (-np.sign(flattening) / 2)
            D, D2 = D + w * secant * delta.T @ delta, D2 + w**2 * delta.T @ delta
            Y = Y + w * r.Z.T @ delta
        return D, Y, D2


class Jacobian(NamedTuple):
    """G = left·diag(values)·rightᵀ. A row of it has the covariance σ²·U."""

    left: np.ndarray
    values: np.ndarray
    right: np.ndarray
    errors: np.ndarray
    U: np.ndarray

    @classmethod
    def known(cls):
        """A mean's, when nobody is missing."""
        return cls(np.eye(1), np.ones(1), np.eye(1), np.zeros(1), np.zeros((1, 1)))

    @classmethod
    def fit(cls, equations, S, is_symmetric, prior=None):
        """By least squares. `prior` is a mean of G, and the D that it counts as."""
        D, Y, D2 = equations
        U = np.linalg.inv(D) @ D2 @ np.linalg.inv(D)
        if prior is not None:
            D, Y = D + prior[1], Y + prior[0] @ prior[1]
        if is_symmetric:
            values, right = np.linalg.eigh(solve_sylvester(D, D, Y + Y.T))
            left = right
        else:
            left, values, right = np.linalg.svd(Y @ np.linalg.inv(D))
            signs, right = np.sign(np.diag(right @ left)), right.T
            left, values = left * signs, values * signs

        # Noise pushes eigenvalues apart, so they are drawn back together.
        noise = along(S, left)
        s2 = entry_variances(noise * along(np.linalg.inv(D) @ D2 @ np.linalg.inv(D), right))
        gaps = np.subtract.outer(values, values)
        values = values - 2 * np.sum(s2 * gaps / (gaps**2 + s2), axis=1)
        return cls(left, values, right, np.sqrt(noise * along(U, right)), U)

    def inverse_with(self, factors):
        return self.right * factors @ self.left.T


def entry_variances(variances):
    """Of the entry between each two directions, which the probes along both measure."""
    with np.errstate(divide="ignore"):
        return 1 / np.add.outer(1 / variances, 1 / variances)
