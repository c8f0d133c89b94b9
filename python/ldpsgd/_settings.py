"""The estimation and interval options that every driver shares."""

import math
from dataclasses import dataclass
from typing import Any

from . import _core
from ._models._catalogue import Quantile
from ._models._model import to_spec
from ._support import _checks

MECHANISMS = ("auto", "randomized_response", "laplace", "one_bit", "cube")
METHODS = ("block_bootstrap", "batch_means", "self_normalized", "plugin")
MULTIPLIERS = ("uniform", "rademacher", "mammen")
N_RESAMPLES = 9999


@dataclass(frozen=True)
class PolynomialStep:
    """The paper's step rule: θᵢ = θᵢ₋₁ - c·i^(-γ)·Zᵢ, where Zᵢ is the private gradient.

    It runs in the data's own units, with no rescaling, projection or burn-in, and the estimate
    is the plain average of the iterates. `c` must therefore suit the scale of the data, which
    the default ``step="auto"`` learns by itself.

    Parameters
    ----------
    c : float
        The size of the first step.
    gamma : float
        The rate of decay γ, between 0.5 and 1.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> ld.PolynomialStep()
    PolynomialStep(c=1.0, gamma=0.51)
    """

    c: float = 1.0
    gamma: float = 0.51

    def __post_init__(self) -> None:
        vars(self).update(
            c=_checks.real("c", self.c, "a positive number"),
            gamma=_checks.real("gamma", self.gamma, "a number between 0.5 and 1"),
        )
        # The core knows the valid ranges, and they are the same for every model.
        estimation_settings(Quantile(0.5), epsilon=1, step=self)


def estimation_settings(
    model: object,
    *,
    epsilon: object,
    mechanism: object = "auto",
    step: object = "auto",
    start: object = None,
    batch_size: object = 1,
    privacy: object = "local",
    block_length: object = None,
) -> dict[str, Any]:
    """The core's `settings`, fully checked."""
    settings = {
        "model": to_spec(model),
        "epsilon": _checks.epsilon(epsilon),
        "mechanism": _checks.choice("mechanism", mechanism, MECHANISMS),
        "step": _step_spec(step),
        "start": None if start is None else list(_checks.reals("start", start)),
        "batch_size": _checks.integer("batch_size", batch_size),
        "privacy": _checks.choice("privacy", privacy, ("local", "central")),
        "block_length": _checks.optional_integer("block_length", block_length),
    }
    _core.check_settings(settings)
    return settings


def interval_spec(
    *,
    confidence_level: object,
    method: object = "block_bootstrap",
    n_resamples: object = N_RESAMPLES,
    multiplier: object = "uniform",
    simultaneous: object = False,
) -> dict[str, Any]:
    """The core's `interval`."""
    return {
        "confidence_level": _checks.confidence_level(confidence_level),
        "method": _checks.choice("method", method, METHODS),
        "n_resamples": _checks.integer("n_resamples", n_resamples),
        "multiplier": _checks.choice("multiplier", multiplier, MULTIPLIERS),
        "simultaneous": _checks.boolean("simultaneous", simultaneous),
    }


def describe_privacy(settings: dict[str, Any]) -> str:
    """The budget of `settings` and who adds the noise, for a summary."""
    epsilon, size = settings["epsilon"], settings["batch_size"]
    kind = "no privacy" if math.isinf(epsilon) else settings["privacy"]
    return f"{epsilon:g} ({kind}{f', batches of {size:,}' * (size > 1)})"


def describe_step(settings: dict[str, Any]) -> str:
    """The step rule of `settings`, for a summary."""
    step = settings.get("step")
    return "auto" if step is None else f"polynomial (c={step['c']:g}, gamma={step['gamma']:g})"


def _step_spec(step: object) -> dict[str, float] | None:
    if isinstance(step, PolynomialStep):
        return {"c": step.c, "gamma": step.gamma}
    if isinstance(step, str) and step == "auto":
        return None
    error = ValueError if isinstance(step, str) else TypeError
    raise error(f"step must be 'auto' or a PolynomialStep(c, gamma), got {_checks.show(step)}")
