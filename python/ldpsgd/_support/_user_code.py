"""Call a function of the user's, so that whatever goes wrong in it names it."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ._checks import Array, show


@runtime_checkable
class OwnMechanism(Protocol):
    """What `simulate` needs of a mechanism."""

    def privatize(self, values: Array, /, *, rng: np.random.Generator) -> Any:
        """Unbiased reports of points of [-1, 1]^d, both of shape (m, d)."""

    def variance(self, d: int, /) -> float:
        """The largest variance of one coordinate of a report."""


def name_of(part: object) -> str:
    """The name of a function, of the function inside a `partial`, or of an object's class."""
    part = getattr(part, "func", part)
    return str(getattr(part, "__name__", type(part).__name__))


def call(label: str, function: Callable[..., object], *arguments: object, **options: object) -> Any:
    """`function`'s result. An exception is raised again under `label`, if possible as its type."""
    try:
        return function(*arguments, **options)
    except Exception as error:
        raise _named(error, f"{label} raised {type(error).__name__}: {error}") from error


def numbers(label: str, returned: Any, shape: tuple[int, ...], advice: str = "") -> Array:
    """What `label` returned, as floats of this shape. An axis of length 1 may be left out."""
    values: Array = returned
    if type(values) is not np.ndarray or values.shape != shape or values.dtype != np.float64:
        values = _converted(label, returned, shape, advice)
    # Only a NaN makes a sum of squares NaN, and no other pass finds one as quickly.
    if math.isnan(np.vdot(values, values)):
        raise ValueError(f"{label} returned NaN")
    return values if values.flags.c_contiguous and values.flags.aligned else values.copy()


def _converted(label: str, returned: object, shape: tuple[int, ...], advice: str) -> Array:
    try:
        values = np.asarray(returned)
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{label} must return real numbers of shape {shape}, got {show(returned)}")
    is_short = values.ndim < len(shape) and values.size == math.prod(shape) == max(shape)
    if values.shape != shape and not is_short:
        raise ValueError(f"{label} must return shape {shape}, got {values.shape}{advice}")
    return values.astype(np.float64, copy=False).reshape(shape)


def _named(error: Exception, message: str) -> Exception:
    with suppress(Exception):
        named = type(error)(message)
        if named.args == (message,):
            return named
    return RuntimeError(message)
