"""The public description of a regression's columns."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._support import _checks

Bounds: TypeAlias = tuple[float, float]
Level: TypeAlias = str | int | bool
XBounds: TypeAlias = Sequence[_checks.Reals] | Mapping[str, _checks.Reals] | NDArray[Any]
Categories: TypeAlias = Mapping[str, Sequence[Level] | NDArray[Any]]


class Covariate(NamedTuple):
    """A column of numbers within `bounds`, or of categories among `levels`."""

    name: str | None
    bounds: Bounds | None = None
    levels: tuple[Level, ...] | None = None

    def spec(self) -> dict[str, Any]:
        if self.levels is None:
            return {"name": self.name, "bounds": self.bounds}
        return {"name": self.name, "levels": list(self.levels)}


def from_arguments(x_bounds: object, categories: object) -> tuple[Covariate, ...]:
    """The columns in the parameters' order: numbers, then categories."""
    numeric, categorical = _numeric(x_bounds), _categorical(categories)
    for name in {column.name for column in numeric} & {column.name for column in categorical}:
        raise ValueError(f"column {name!r} is in both x_bounds and categories: keep one")
    return (*numeric, *categorical)


def x_bounds_of(covariates: Sequence[Covariate]) -> tuple[Bounds, ...] | dict[str, Bounds]:
    numeric = [(name, bounds) for name, bounds, _ in covariates if bounds is not None]
    named = {name: bounds for name, bounds in numeric if name is not None}
    return named or tuple(bounds for _, bounds in numeric)


def categories_of(covariates: Sequence[Covariate]) -> dict[str, tuple[Level, ...]] | None:
    return {str(name): levels for name, _, levels in covariates if levels is not None} or None


def _numeric(x_bounds: Any) -> list[Covariate]:
    if isinstance(x_bounds, Mapping):
        return [
            Covariate(_name("x_bounds", name), _checks.bounds(f"x_bounds[{name!r}]", pair))
            for name, pair in x_bounds.items()
        ]
    if not _checks.is_sequence(x_bounds) or not all(map(_checks.is_sequence, x_bounds)):
        raise TypeError(
            "x_bounds must hold a pair (low, high) for each column, as in [(0, 1)] or "
            f"{{'age': (0, 100)}}, got {_checks.show(x_bounds)}"
        )
    return [
        Covariate(None, _checks.bounds(f"x_bounds[{i}]", pair)) for i, pair in enumerate(x_bounds)
    ]


def _categorical(categories: object) -> list[Covariate]:
    if categories is None:
        return []
    if not isinstance(categories, Mapping):
        raise TypeError(
            "categories must map column names to levels, as in {'sex': ['f', 'm']}, "
            f"got {_checks.show(categories)}"
        )
    return [
        Covariate(_name("categories", name), levels=_levels(f"categories[{name!r}]", levels))
        for name, levels in categories.items()
    ]


def _name(argument: str, name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"the keys of {argument} must be strings, got {_checks.show(name)}")
    return str(name)


def _levels(argument: str, values: Any) -> tuple[Level, ...]:
    if not _checks.is_sequence(values):
        raise TypeError(
            f"{argument} must be a list of levels, the baseline first, got {_checks.show(values)}"
        )
    values = _checks.items(argument, values)
    levels = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
    for level in levels:
        if not isinstance(level, str | int):
            raise TypeError(
                f"{argument} must hold strings, integers or booleans, got {_checks.show(level)}"
            )
        if isinstance(level, int) and not -(2**63) <= level < 2**63:
            raise ValueError(f"{argument} must hold 64-bit integers, got {_checks.show(level)}")
    # Levels are looked up by Python's equality, under which 1 and True are the same.
    if len(set(levels)) < len(levels):
        raise ValueError(f"{argument} must hold distinct levels, got {_checks.show(list(levels))}")
    return levels
