"""One run of each of the paper's tables, as a user of Numba would write it.

The step sizes come from a table, and the loops compute the estimate but no interval. The first two
draw their people, and the others read them from arrays.
"""

import numba
import numpy as np


def step_sizes(n):
    return np.arange(1, n + 1) ** -0.51


@numba.njit
def quantile(rng, steps, tau=0.5, epsilon=1.0):
    keep = 1 / (1 + np.exp(-epsilon))
    scale = 1 / (2 * keep - 1)
    theta = total = 0.0
    for step in steps:
        answer = (rng.standard_normal() <= theta) == (rng.random() < keep)
        theta -= step * ((answer - (1 - keep)) * scale - tau)
        total += theta
    return total / len(steps)


@numba.njit
def regression(rng, steps, tau=0.5, epsilon=1.0):
    coef = np.array([0.0, 0.0, 1.0, -1.0])
    scale = 2 * max(tau, 1 - tau) * len(coef) / epsilon
    x, theta, total = np.ones(4), np.zeros(4), np.zeros(4)
    for step in steps:
        residual = rng.standard_normal() + coef[0] - theta[0]
        for j in range(1, 4):
            x[j] = rng.standard_normal()
            while abs(x[j]) > 1:
                x[j] = rng.standard_normal()
            residual += (coef[j] - theta[j]) * x[j]
        score = (residual <= 0) - tau
        for j in range(4):
            theta[j] -= step * (score * x[j] + rng.laplace(0.0, scale))
            total[j] += theta[j]
    return total / len(steps)


@numba.njit
def stored_quantile(rng, steps, x, tau=0.5, epsilon=1.0):
    keep = 1 / (1 + np.exp(-epsilon))
    scale = 1 / (2 * keep - 1)
    theta = total = 0.0
    for i in range(len(x)):
        answer = (x[i] <= theta) == (rng.random() < keep)
        theta -= steps[i] * ((answer - (1 - keep)) * scale - tau)
        total += theta
    return total / len(x)


@numba.njit
def stored_regression(rng, steps, X, y, tau=0.5, epsilon=1.0):
    dim = X.shape[1] + 1
    scale = 2 * max(tau, 1 - tau) * dim / epsilon
    x, theta, total = np.ones(dim), np.zeros(dim), np.zeros(dim)
    for i in range(len(y)):
        prediction = theta[0]
        for j in range(1, dim):
            x[j] = X[i, j - 1]
            prediction += theta[j] * x[j]
        score = (y[i] <= prediction) - tau
        for j in range(dim):
            theta[j] -= steps[i] * (score * x[j] + rng.laplace(0.0, scale))
            total[j] += theta[j]
    return total / len(y)
