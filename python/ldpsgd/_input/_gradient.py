"""Evaluate the gradient of a `Custom` model on records."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._models import Custom
from .._support import _user_code
from .._support._checks import Array, show

RowGradient: TypeAlias = Callable[[list[float], int], list[float]]


def evaluate(
    model: Custom, theta: Array, fields: Sequence[Array], call: Callable[..., object]
) -> Array:
    """The gradients of m records, of shape (m, dim), each at its own row of `theta`.

    `fields` is ``[x]`` or ``[X, y]``, and ``call(theta, records)`` is the model's function.
    """
    if not model.vectorized:
        rows = zip(*(x.tolist() if x.ndim == 1 else x for x in fields), strict=True)
        pairs = zip(theta, rows, strict=True)
        return np.array([_one(model, at, call(at, _record(row))) for at, row in pairs])
    advice = ": theta has shape (m, dim), so take a column of it before combining it with x"
    return _user_code.numbers("gradient", call(theta, _record(fields)), theta.shape, advice)


def by_row(
    model: Custom, columns: Sequence[Array], *, flat: bool, has_outcome: bool
) -> RowGradient:
    """The user's gradient as a function of a row number, which is all that the core holds."""
    x_columns = columns[:-1] if has_outcome else columns

    def gradient(theta: list[float], row: int) -> list[float]:
        rows = [row]
        x = x_columns[0][rows] if flat else np.column_stack([x[rows] for x in x_columns])
        fields = [x, columns[-1][rows]] if has_outcome else [x]
        values: list[float] = evaluate(model, np.array([theta]), fields, model.gradient)[0].tolist()
        return values

    return gradient


def _record(fields: Sequence[Any]) -> Any:
    return fields[0] if len(fields) == 1 else tuple(fields)


def _one(model: Custom, theta: Array, returned: Any) -> list[float]:
    values = np.atleast_1d(returned)
    if values.dtype.kind not in "biuf" or values.shape != (model.dim,):
        raise ValueError(
            f"gradient must return dim={model.dim} real number(s), got {show(returned)}"
        )
    coordinates: list[float] = values.astype(np.float64).tolist()
    if any(value != value for value in coordinates):
        raise ValueError(f"gradient returned NaN at theta={show(theta.tolist())}")
    return coordinates
