"""The paper's LDP-SGD (Algorithm 1), and its estimate."""

import numpy as np

from .intervals import Estimate, block_sums


def iterates(survey, theta, c, gamma):
    """θᵢ = θᵢ₋₁ - c·i^(-γ)·A(g(Xᵢ, θᵢ₋₁)), for i = 1..n. The paper's listing misprints the sign."""
    path = []
    for i in range(1, len(survey) + 1):
        theta = theta - c * i**-gamma * survey.ask(theta, [i - 1])[0]
        path.append(theta)
    return np.array(path)


def estimate(path, block_length=None, gamma=0.51):
    """θ̄, with the covariance of the bootstrap's law.

    Away from the paper's γ and its ten blocks or more, the interval is Student's for m blocks.
    """
    n = len(path)
    if block_length is None and gamma > 0.51:
        block_length = max(n // max(int(n ** (0.25 * (1 - gamma) / 0.49)), 2), 1)
    blocks = block_sums(path, block_length)
    m = len(blocks)
    if m < 2:
        return Estimate.unbounded(path.mean(axis=0))
    is_papers = gamma <= 0.51 and m >= 10
    blocks = blocks if is_papers else blocks * np.sqrt(m / (m - 1))
    covariance = blocks.T @ blocks
    uncertainty = np.zeros_like(covariance) if is_papers else covariance / (2 * (m - 1))
    return Estimate(path.mean(axis=0), covariance, uncertainty, blocks)
