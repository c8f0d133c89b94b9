"""Populations that the user gives, as rows or as a function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input import _sources
from .._support import _checks, _user_code
from .._support._checks import Reals
from ._base import Population, finite


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Empirical(Population):
    """Rows of real data, drawn with replacement.

    Parameters
    ----------
    x, y : array-like or data frame
        The data as `fit` takes it: one variable, or covariates and an outcome. It is not copied.
    truth : float or sequence of float, optional
        What the intervals should cover. For `Quantile` and `Mean` it defaults to the data's own
        value. A regression needs it: pass a non-private fit to all the rows.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.Empirical([3, 1, 4, 1, 5])
    Empirical(5 rows)
    """

    x: Any
    y: Any
    truth: tuple[float, ...] | None

    def __init__(self, x: object, y: object = None, *, truth: float | Reals | None = None) -> None:
        source = _sources.split("x", x) if y is None or _is_label(y) else _sources.split("y", y)
        column = source.column(0) if _is_label(y) and source.width else _sources.only_column(source)
        vars(self).update(
            x=x,
            y=y,
            truth=None if truth is None else finite("truth", truth),
            _rows=len(column),
        )

    def __repr__(self) -> str:
        return f"Empirical({vars(self)['_rows']:,} rows)"

    def _draw(self, rng: np.random.Generator, size: int) -> Any:
        if vars(self)["_rows"] == 0:
            raise ValueError("this Empirical population has no rows to draw")
        rows = rng.integers(vars(self)["_rows"], size=size)
        if self.y is None:
            return _take(self.x, rows)
        return _take(self.x, rows), self.y if _is_label(self.y) else _take(self.y, rows)

    def _spec(self) -> dict[str, Any]:
        return {"kind": "empirical", "truth": None if self.truth is None else list(self.truth)}


@dataclass(frozen=True, init=False, repr=False)
class Sampler(Population):
    """People drawn by a function of your own.

    Parameters
    ----------
    draw : callable
        ``draw(rng, size)`` returns `x`, or the tuple ``(X, y)``, of `size` rows in any form that
        `fit` takes. `rng` is a NumPy generator: a seed repeats a study only if all the
        randomness comes from it. The rows must be independent, since a call may serve part of a
        run or several runs.
    truth : float or sequence of float
        What the intervals should cover, one value for each parameter.

    Examples
    --------
    Noise that grows with the covariate:

    >>> from ldpsgd import populations as P
    >>> def draw(rng, size):
    ...     x = rng.random(size)
    ...     return x, 1 + 2 * x + x * rng.normal(size=size)
    >>> P.Sampler(draw, truth=[1, 2])
    Sampler(draw, truth=[1.0, 2.0])
    """

    draw: Callable[[np.random.Generator, int], Any]
    truth: tuple[float, ...]

    def __init__(
        self, draw: Callable[[np.random.Generator, int], Any], *, truth: float | Reals
    ) -> None:
        if not callable(draw):
            raise TypeError(f"draw must be a function of (rng, size), got {_checks.show(draw)}")
        vars(self).update(draw=draw, truth=finite("truth", truth))

    def __repr__(self) -> str:
        return f"Sampler({_user_code.name_of(self.draw)}, truth={_checks.show(list(self.truth))})"

    def _draw(self, rng: np.random.Generator, size: int) -> Any:
        return self.draw(rng, size)

    def _spec(self) -> dict[str, Any]:
        return {"kind": "empirical", "truth": list(self.truth)}


def _is_label(y: object) -> bool:
    """Whether the outcome is given as a column of X."""
    return isinstance(y, str | Integral)


def _take(data: Any, rows: NDArray[np.int64]) -> Any:
    """These rows of a table or a column, in the same kind of container."""
    if isinstance(data, Mapping):
        return {name: _take(column, rows) for name, column in data.items()}
    if hasattr(data, "iloc"):
        return data.iloc[rows].reset_index(drop=True)
    if isinstance(data, list | tuple | range):
        return [data[row] for row in rows.tolist()]
    # Arrow's containers are not indexed by arrays.
    return data.take(rows) if type(data).__module__.startswith("pyarrow") else data[rows]
