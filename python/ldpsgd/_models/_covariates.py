"""The public description of a regression's columns."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from .._support import _checks, _labels
from .._support._checks import Reals, show
from . import _levels
from ._levels import Level

Bounds: TypeAlias = tuple[float, float]
XBounds: TypeAlias = Sequence[Reals | None] | Mapping[Any, Reals | None] | NDArray[Any]
Categories: TypeAlias = Mapping[Any, Sequence[object] | NDArray[Any]]


class Covariate(NamedTuple):
    """A column of categories among `levels`, or of numbers. Public numbers need no `bounds`."""

    name: str | None
    bounds: Bounds | None = None
    levels: tuple[Level, ...] | None = None

    def spec(self) -> dict[str, Any]:
        if self.levels is None:
            return {"name": self.name, "bounds": self.bounds}
        return {"name": self.name, "levels": list(self.levels)}


def from_arguments(x_bounds: object, categories: object, *, public: bool) -> tuple[Covariate, ...]:
    """The columns in the parameters' order: numbers, then categories."""
    numeric, categorical = _numeric(x_bounds, public), _categorical(categories)
    for name in {column.name for column in numeric} & {column.name for column in categorical}:
        raise ValueError(f"column {name!r} is in both x_bounds and categories: keep one")
    return (*numeric, *categorical)


def x_bounds_of(
    covariates: Sequence[Covariate],
) -> tuple[Bounds | None, ...] | dict[str, Bounds | None]:
    numeric = [(name, bounds) for name, bounds, levels in covariates if levels is None]
    named = {name: bounds for name, bounds in numeric if name is not None}
    return named or tuple(bounds for _, bounds in numeric)


def categories_of(covariates: Sequence[Covariate]) -> dict[str, tuple[Level, ...]] | None:
    return {str(name): levels for name, _, levels in covariates if levels is not None} or None


def _numeric(x_bounds: Any, public: bool) -> list[Covariate]:
    if x_bounds is None:
        return []
    check = _checks.optional_bounds if public else _checks.bounds
    pairs = _labels.labelled(x_bounds)
    # A series that pandas has merely numbered has no names.
    if pairs and _labels.is_pandas_series(x_bounds) and _is_numbered(pairs):
        pairs = None
    if pairs is not None:
        return [Covariate(name, check(f"x_bounds[{name!r}]", pair)) for name, pair in pairs]
    if not _checks.is_sequence(x_bounds) or not all(
        pair is None or _checks.is_sequence(pair) for pair in x_bounds
    ):
        raise TypeError(
            "x_bounds must hold a pair (low, high) for each column, as in [(0, 1)] or "
            f"{{'age': (0, 100)}}, got {show(x_bounds)}"
        )
    return [Covariate(None, check(f"x_bounds[{i}]", pair)) for i, pair in enumerate(x_bounds)]


def _is_numbered(pairs: Sequence[tuple[str, object]]) -> bool:
    return [label for label, _ in pairs] == _labels.numbers(len(pairs))


def _categorical(categories: object) -> list[Covariate]:
    if categories is None:
        return []
    if (pairs := _labels.labelled(categories)) is None:
        raise TypeError(
            "categories must map column names to levels, as in {'sex': ['f', 'm']}, "
            f"got {show(categories)}"
        )
    return [
        Covariate(name, levels=_levels.from_argument(f"categories[{name!r}]", levels))
        for name, levels in pairs
    ]
