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


def estimate(path, block_length=None):
    """θ̄, with the covariance of the bootstrap's law."""
    blocks = block_sums(path, block_length)
    if len(blocks) < 2:
        return Estimate.unbounded(path.mean(axis=0))
    covariance = blocks.T @ blocks
    return Estimate(path.mean(axis=0), covariance, np.zeros_like(covariance), blocks)
