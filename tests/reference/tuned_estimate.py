"""The estimate under the self-tuning rule: the root of a line through the reports that were kept.

All is in standard units until the end.
"""

import numpy as np

from .geometry import Geometry, curvature
from .intervals import Estimate
from .models import Custom
from .tuning import symmetric_least_squares

SLOPE_FLOOR = 2
BLOCKS = 400


def trust(reach):
    """The weight of a report. Past a reach of 1 the mean gradient is no longer a line."""
    return 1 / (1 + reach**2)


def pooled_covariance(epochs, weights):
    """S, from the reports at the epochs' centres."""
    squares, freedoms = zip(*(epoch.scatter() for epoch in epochs), strict=True)
    return np.tensordot(weights, squares, 1) / np.dot(weights, freedoms)


def slope(tuner):
    """Ĝ by weighted least squares on the probes, and U: a row of Ĝ has covariance σ²·U."""
    d, epochs, guide = tuner.model.dim, tuner.epochs, tuner.geometry
    if tuner.has_known_slope:
        return guide.G, np.zeros((d, d))
    # The tuner's own slope counts as one person, so that there is always a solution.
    prior = guide.widest_probes() @ guide.widest_probes()
    equations = [(prior, guide.G @ prior), *(epoch.normal_equations() for epoch in epochs)]
    w = np.array([1, *(trust(guide.reach_of_probes(epoch, epochs[-1].centre)) for epoch in epochs)])
    designs, responses = zip(*equations, strict=True)
    D, Y = np.tensordot(w, designs, 1), np.tensordot(w, responses, 1)
    U = np.linalg.inv(D) @ np.tensordot(w**2, designs, 1) @ np.linalg.inv(D)
    # A custom gradient need not be that of a loss, so its slope need not be symmetric.
    G = Y @ np.linalg.inv(D) if isinstance(tuner.model, Custom) else symmetric_least_squares(D, Y)

    # An eigenvalue that is mostly noise is raised to a few standard errors.
    variance = np.trace(pooled_covariance(epochs, np.ones(len(epochs)))) / d
    values, V = np.linalg.eigh((G + G.T) / 2)
    errors = np.sqrt(variance * np.diag(V.T @ U @ V))
    return G + V @ np.diag(np.maximum(SLOPE_FLOOR * errors - values, 0)) @ V.T, U


def blocks_of_rounds(round_sizes, length):
    """The people of each block. Whole rounds are merged until they have `length` people."""
    blocks, first = [], 0
    for end in np.cumsum(round_sizes):
        if end - first >= length or end == sum(round_sizes):
            blocks.append(slice(first, end))
            first = end
    return blocks


def estimate(tuner, block_length=None):
    model, units, epochs = tuner.model, tuner.units, tuner.epochs
    d, centre = model.dim, epochs[-1].centre
    if not epochs[0].is_full:
        return Estimate.unbounded(units.theta_in_data_units(centre))
    theta, Z = np.vstack([e.theta for e in epochs]), np.vstack([e.Z for e in epochs])
    is_probe = np.concatenate([epoch.sign != 0 for epoch in epochs])
    G, U = slope(tuner)
    geometry = Geometry((G + G.T) / 2, model)

    if tuner.has_known_slope:
        reach, weight = np.zeros(len(Z)), np.ones(len(Z))
        S = pooled_covariance(epochs, np.ones(len(epochs)))
    else:
        # A kink at the root biases the probes alone, so they count for less.
        reach = geometry.reach(theta - centre)
        weight = trust(reach) * np.where(is_probe, 1 - 0.3 / np.sqrt(d), 1)
        centres = np.array([epoch.centre for epoch in epochs])
        S = pooled_covariance(epochs, trust(geometry.reach(centres - centre)) ** 2)

    # Z - G·(θ - centre) = level + b·bend + noise, by weighted least squares. The bend is what
    # typical curvature would add, so b has a prior of variance 1, which makes this a ridge.
    bend = curvature(model) * geometry.spread * reach
    X, response = np.column_stack([np.ones(len(Z)), bend]), Z - (theta - centre) @ G.T
    solver = np.linalg.solve(X.T * weight @ X + np.diag([0, S[0, 0]]), X.T * weight)
    residuals = response - X @ (solver @ response)

    # The level is a weighted mean, so the root is θ̂ = θ̄ - G⁻¹·Z̄.
    w, inverse = solver[0], np.linalg.inv(G)
    root = w @ theta - inverse @ (w @ Z)

    # In place of 1/n: the noise of Z̄, the bias that curvature may have left, and the error of G.
    gap = root - w @ theta
    factor = w @ w + (w @ bend) ** 2 / S[0, 0] + gap @ U @ gap
    sandwich = inverse @ S @ inverse.T

    round_sizes = np.concatenate([np.bincount(epoch.round) for epoch in epochs])
    blocks = blocks_of_rounds(round_sizes, block_length or len(Z) / BLOCKS)
    sums = np.array([w[block] @ residuals[block] for block in blocks])
    variances = np.array([w[block] @ w[block] for block in blocks])
    # The number of equal blocks that would say as much about the variance.
    worth = variances.sum() ** 2 / np.sum(variances**2)
    if worth < 2:
        return Estimate.unbounded(units.theta_in_data_units(centre))
    doubt = sandwich @ U @ sandwich + sandwich / (2 * (worth - 1))
    # Residuals are smaller than errors, by the share of them that the line has absorbed.
    absorbed = 1 / worth + d / (2 * len(round_sizes))
    inflation = np.sqrt(factor / (w @ w) / (1 - absorbed))

    T = units.to_data
    return Estimate(
        params=units.theta_in_data_units(units.project(root)),
        covariance=factor * T @ sandwich @ T.T,
        doubt=factor * T @ doubt @ T.T,
        blocks=inflation * sums @ (T @ inverse).T,
    )
