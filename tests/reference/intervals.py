"""Intervals and tests. An interval misses with probability α, and is given as offsets from the
estimate, of shape (d, 2)."""

from functools import cache
from itertools import pairwise
from math import floor, isqrt, pi
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, stats


class Estimate(NamedTuple):
    params: np.ndarray
    covariance: np.ndarray
    # Over the covariance, this is the squared relative error of a standard error.
    doubt: np.ndarray
    # A bootstrap replicate is the sum of these rows, each times its multiplier.
    blocks: np.ndarray

    @classmethod
    def unbounded(cls, params):
        d = len(params)
        return cls(params, np.diag(np.full(d, np.inf)), np.zeros((d, d)), np.zeros((0, d)))


def around_zero(margins):
    return np.column_stack([-margins, margins])


def degrees_of_freedom(variance, doubt):
    """A standard error with relative error r is worth 1/(2r²)."""
    with np.errstate(divide="ignore"):
        return np.maximum(variance / (2 * doubt), 1)


def student(estimate, alpha):
    """The critical value of each parameter. It is the normal one if there is no doubt."""
    freedom = degrees_of_freedom(np.diag(estimate.covariance), np.diag(estimate.doubt))
    return stats.t.isf(alpha / 2, freedom)


def block_sums(path, length=None):
    """Σ (θ_b - θ̄)/(m·l) over each of the m = ⌊n/l⌋ blocks. By default l = ⌊n^(3/4)⌋."""
    n, d = path.shape
    length = length or isqrt(isqrt(n**3))
    m = n // length
    centred = path - path.mean(axis=0)
    return centred[: m * length].reshape(m, length, d).sum(axis=1) / (m * length)


def replicates(blocks, multipliers):
    """Algorithm 2: θ* = Σⱼ εⱼ·blockⱼ, for each column ε of the multipliers. Shape (d, B)."""
    return blocks.T @ multipliers


def percentile(stars, alpha):
    """θ* stands for θ̄ - θ, so θ lies in θ̄ - [q(1 - α/2), q(α/2)]."""
    return -np.quantile(stars, [1 - alpha / 2, alpha / 2], axis=1).T


def block_bootstrap(estimate, stars, alpha, simultaneous):
    if simultaneous:
        # The largest studentised replicate gives one critical value, and so a smaller α, for all.
        deviations = np.linalg.norm(estimate.blocks, axis=0)
        critical = np.quantile(np.max(np.abs(stars) / deviations[:, None], axis=0), 1 - alpha)
        offsets, alpha = around_zero(critical * deviations), 2 * stats.norm.sf(critical)
    else:
        offsets = percentile(stars, alpha)
    # Doubt widens the interval as t widens z.
    return offsets * (student(estimate, alpha) / stats.norm.isf(alpha / 2))[:, None]


def batch_means(path, gamma, alpha):
    """Chen, Lee, Tong and Zhang (2020): M growing batches, after one that is dropped."""
    n, d = path.shape
    M = floor(n ** ((1 - gamma) / 2))
    if M < 2:
        return around_zero(np.full(d, np.inf))
    ends = [floor(n * ((k + 1) / (M + 1)) ** (1 / (1 - gamma))) for k in range(M + 1)]
    batches = [path[start:end] for start, end in pairwise(ends)]
    overall = np.concatenate(batches).mean(axis=0)
    sigma = sum(len(batch) * (batch.mean(axis=0) - overall) ** 2 for batch in batches) / M
    return around_zero(stats.norm.isf(alpha / 2) * np.sqrt(sigma / n))


def self_normalized(path, alpha):
    """Liu, Hu, Ding and Kong (2023): θ̄ ± U·√(V/n), with V = n⁻²·Σ s²·(θ̄ₛ - θ̄)²."""
    n = len(path)
    s = np.arange(1, n + 1)[:, None]
    running_means = np.cumsum(path, axis=0) / s
    V = np.sum(s**2 * (running_means - path.mean(axis=0)) ** 2, axis=0) / n**2
    return around_zero(self_normalized_critical(alpha) * np.sqrt(V / n))


@cache
def self_normalized_critical(alpha):
    """The U that solves α = (2/π)·∫ √(u/sinh u) dφ over (0, π/2), with u = U/sin φ."""

    def integrand(phi, U):
        u = U / np.sin(phi)
        return np.sqrt(2 * u * np.exp(-u) / -np.expm1(-2 * u))

    def tail(U):
        return 2 / pi * integrate.quad(integrand, 0, pi / 2, (U,), epsabs=0, epsrel=1e-12)[0]

    return optimize.brentq(lambda U: tail(U) - alpha, 0.1, 100, xtol=1e-13)


def plugin(estimate, alpha):
    return around_zero(student(estimate, alpha) * np.sqrt(np.diag(estimate.covariance)))


def wald_test(estimate, R, q):
    """The statistic for R·θ = q, its p-value, and the degrees of freedom of the covariance."""
    k, gap = len(R), R @ estimate.params - q
    precision = np.linalg.inv(R @ estimate.covariance @ R.T)
    statistic = gap @ precision @ gap
    freedom = degrees_of_freedom(k, np.trace(precision @ R @ estimate.doubt @ R.T))
    if freedom == np.inf:
        return statistic, stats.chi2.sf(statistic, k), freedom
    return statistic, stats.f.sf(statistic / k, k, freedom), freedom


def predict(estimate, model, x, alpha):
    """The fitted value at each row of features, then the ends of its interval."""
    fitted = x @ estimate.params
    margin = student(estimate, alpha).max() * np.sqrt(np.diag(x @ estimate.covariance @ x.T))
    return model.link(np.column_stack([fitted, fitted - margin, fitted + margin]))
