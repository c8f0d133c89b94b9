"""The estimate under the Newton rule, θ̂ = θ̄ - Ĝ⁻¹Z̄. All is in standard units until the end."""

import numpy as np

from .geometry import along, curvature, linear_range
from .intervals import Estimate
from .local_fit import Jacobian, LocalFit, entry_variances
from .models import LogisticRegression, QuantileRegression

FLOOR = 1.5
IDENTIFIED = 2.5
MOSTLY = 0.7
BLOCKS = 400


def flattening(fit, guide, model):
    """-f''/f = -(ln f)'' - (f'/f)² for the density f. The bend measures the last term."""
    if not model.intercept:
        return 0
    concavity = 0.75 * (1 - 2 / (3 * model.dim)) if isinstance(model, QuantileRegression) else 0
    expected = concavity * (guide.radius / linear_range(model, guide.g)) ** 2
    return expected - min((2 * fit.bend[0] / guide.radius) ** 2, 3)


def floored(jacobian):
    """The eigenvalues, raised above their noise, and for the flatter ones that noise turns in."""
    errors = jacobian.errors
    values = np.maximum(jacobian.values, FLOOR * errors)
    is_flatter = np.maximum(1 - values / values[:, None], 0)
    turned = is_flatter * entry_variances(errors**2) / np.maximum(values, 4 * errors) ** 2
    return values * np.sqrt(1 + turned.sum(axis=1))


def steepening(fit, jacobian, guide, model):
    """Each direction's secant over its tangent: 1 + 2ρ², with ρ its own bend over its rise."""
    if curvature(model) == 0:
        return np.ones(model.dim)
    shares = fit.shares * fit.probing
    covariances = [r.probes.T @ r.probes / len(r.probes) for r in fit.rounds]
    widths = along(np.tensordot(shares, covariances, 1), jacobian.right)
    own = fit.raw_bend - model.intercept * fit.raw_bend[0] * guide.G[0] / guide.G[0, 0]
    bends = np.maximum((own @ jacobian.left) ** 2 - along(fit.bend_noise, jacobian.left), 0)
    rises = jacobian.values**2 * widths * shares.sum()
    return 1 + 2 * np.minimum(bends * (shares @ fit.probe_distances) ** 2 / rises, 1)


def block_sums(fit, count):
    """The sums of the reports at the centres, less their round's mean, and each sum's variance.

    The questions are dealt to `count` blocks in turn.
    """
    sums, variances, dealt = np.zeros((count, len(fit.Z))), np.zeros(count), 0
    for r, share in zip(fit.rounds, fit.shares, strict=True):
        Z, w = r.Z[~r.is_probe], share / len(r)
        if len(Z):
            questions, place = np.unique(r.question[~r.is_probe], return_inverse=True)
            block, dealt = (dealt + place) % count, dealt + len(questions)
            np.add.at(sums, block, w * (Z - Z.mean(axis=0)))
            people = np.bincount(block, minlength=count)
            variances += w**2 * people * (1 - people / len(Z))
    return sums[:dealt], variances[:dealt]


def estimate(tuner, block_length=None):
    model, units, guide = tuner.model, tuner.units, tuner.geometry
    nothing = Estimate.unbounded(units.theta_in_data_units(tuner.centre))
    if tuner.kept < guide.shortest_round(tuner.first_variance()):
        return nothing
    fit = LocalFit(tuner.rounds, tuner.centre, guide, model)
    sums, variances = block_sums(
        fit, max(tuner.kept // block_length, 1) if block_length else BLOCKS
    )
    if variances.sum() ** 2 <= 1.99 * np.sum(variances**2):
        return nothing
    effective_blocks = variances.sum() ** 2 / np.sum(variances**2)

    if tuner.has_known_jacobian:
        jacobian = Jacobian.known()
    else:
        equations = fit.normal_equations(guide, flattening(fit, guide, model))
        jacobian = Jacobian.fit(equations, fit.S, tuner.is_symmetric)
    is_weak = jacobian.values < IDENTIFIED * jacobian.errors
    jacobian = jacobian._replace(values=floored(jacobian))
    gap = -jacobian.inverse_with(1 / jacobian.values) @ fit.Z

    # The noise of Z̄, and the error of Ĝ over the gap that it bridges.
    steeper, T, right = steepening(fit, jacobian, guide, model), units.to_data, jacobian.right
    inverse, shrinking = jacobian.inverse_with(steeper / jacobian.values), right / steeper @ right.T
    U = shrinking @ jacobian.U @ shrinking
    covariance = T @ inverse @ (fit.covariance + fit.S * (gap @ U @ gap)) @ inverse.T @ T.T

    V = inverse @ fit.S @ inverse.T
    doubt = T @ (V @ U @ V + V / (2 * (effective_blocks - 1))) @ T.T
    scales = np.sqrt(np.diag(covariance) / np.diag(T @ V @ T.T))
    doubt = doubt * np.outer(scales, scales)
    blocks = sums @ (T @ inverse).T * scales / np.sqrt(variances.sum())

    # A parameter whose variance comes mostly from weak directions has no bound.
    parts = (T @ right * steeper / jacobian.values) ** 2 * along(fit.S, jacobian.left)
    is_bounded = parts @ is_weak <= MOSTLY * parts.sum(axis=1)
    if isinstance(model, LogisticRegression) and model.intercept:
        # Its G changes with θ, so the intercept is lost with any number's slope.
        is_bounded[0] &= all(is_bounded[1:] | model.may_be_dummy)
    both = np.outer(is_bounded, is_bounded)
    return Estimate(
        params=units.theta_in_data_units(units.project(fit.theta + gap)),
        covariance=covariance * both + np.diag(np.where(is_bounded, 0, np.inf)),
        doubt=doubt * both,
        blocks=blocks * is_bounded,
    )
