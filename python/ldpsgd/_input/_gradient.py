"""Evaluate the gradient of a `Custom` model on records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._models import Custom
from .._support import _user_code
from .._support._checks import Array, show

_ADVICE = ": if x has shape (m,), combine it with a column of theta, which has shape (m, dim)"


@dataclass(frozen=True)
class RowGradient:
    """The user's gradient as a function of row numbers, which are all that the core holds."""

    model: Custom
    x: Sequence[Array]
    # Whether x has one dimension.
    flat: bool
    y: Array | None

    @property
    def vectorized(self) -> bool:
        return self.model.vectorized

    def __call__(self, theta: list[float], row: int) -> list[float]:
        x = self.x[0].item(row) if self.flat else np.array([column[row] for column in self.x])
        record = x if self.y is None else (x, self.y.item(row))
        return _one(self.model.gradient(np.array(theta), record), theta, "gradient")

    def of_rows(self, theta: Array, rows: NDArray[np.intp]) -> Array:
        returned = self.model.gradient(theta, _record(self.fields(rows)))
        return _user_code.numbers("gradient", returned, theta.shape, _ADVICE)

    def fields(self, rows: slice | NDArray[np.intp]) -> list[Array]:
        """``[x]`` or ``[X, y]``, with one row a person."""
        x = self.x[0][rows] if self.flat else np.column_stack([column[rows] for column in self.x])
        return [x] if self.y is None else [x, self.y[rows]]


def by_row(
    model: Custom, columns: Sequence[Array], *, flat: bool, has_outcome: bool
) -> RowGradient:
    if has_outcome:
        return RowGradient(model, columns[:-1], flat, columns[-1])
    return RowGradient(model, columns, flat, None)


def handing_to(
    take: Callable[[Array], None], model: Custom
) -> Callable[[Array, Sequence[Array]], None]:
    """A function of m θ and the fields of m records that gives `take` their gradients.

    `take` must refuse all but an array of floats of shape (m, dim) with no NaN. It is quicker at
    that than we are, so only what it refuses is converted, or gets an error with its name.
    """
    gradient, label = model.gradient, f"the gradient {_user_code.name_of(model.gradient)}"

    def at_once(theta: Array, fields: Sequence[Array]) -> None:
        returned = _user_code.call(label, gradient, theta, _record(fields))
        try:
            return take(returned)
        except (TypeError, ValueError):
            pass
        take(_user_code.numbers(label, returned, theta.shape, _ADVICE))

    def one_by_one(theta: Array, fields: Sequence[Array]) -> None:
        records = zip(*(x.tolist() if x.ndim == 1 else x for x in fields), strict=True)
        gradients = [
            _one(_user_code.call(label, gradient, at, _record(record)), at.tolist(), label)
            for at, record in zip(theta, records, strict=True)
        ]
        take(np.array(gradients))

    return at_once if model.vectorized else one_by_one


def _record(fields: Sequence[Any]) -> Any:
    return fields[0] if len(fields) == 1 else tuple(fields)


def _one(returned: Any, theta: list[float], label: str) -> list[float]:
    values = np.atleast_1d(returned)
    if values.dtype.kind not in "biuf" or values.shape != (len(theta),):
        raise ValueError(
            f"{label} must return dim={len(theta)} real number(s), got {show(returned)}"
        )
    coordinates: list[float] = values.astype(np.float64).tolist()
    if any(value != value for value in coordinates):
        raise ValueError(f"{label} returned NaN at theta={show(theta)}")
    return coordinates
