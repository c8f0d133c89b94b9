"""Read one person's record for a query.

Nothing here may fail, or warn, because of what the record holds: the server would see the
silence. Whatever cannot be used becomes NaN. Only the form of the call can be an error.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._models._levels import as_level
from .._support import _labels
from .._support._checks import unwrap


class _Absent:
    """An argument that was left out, as opposed to None, which is a missing value."""

    def __repr__(self) -> str:
        return "<absent>"


ABSENT = _Absent()


def read(model: Mapping[str, Any], x: object, y: object) -> list[float]:
    """The record as the core takes it, for the core's description of a model."""
    covariates = model.get("covariates")
    if covariates is None:
        if y is not ABSENT:
            raise TypeError("this query is about one variable: call respond(query, value)")
        return [_number(x)]
    if y is ABSENT:
        raise TypeError("this query is for a regression: call respond(query, x, y)")
    names = [column.get("name") for column in covariates]
    if isinstance(x, Mapping) and None in names:
        raise TypeError(
            "x cannot be a mapping, because the query's model does not name its columns: pass a "
            "sequence, or give the server's model x_bounds as a mapping"
        )
    values = _by_label(x)
    if values is not None and isinstance(y, str) and y in values and math.isnan(_number(y)):
        y = values[y] if y in names else values.pop(y)
    elif values is not None and isinstance(x, tuple) and _labels.stand_in_order([*values], names):
        values = None
    items = _in_order(names, x) if values is None else _by_name(names, values)
    row = [
        _level(item, column["levels"]) if column.get("levels") else _number(item)
        for column, item in zip(covariates, items, strict=True)
    ]
    return [*row, _number(y)]


def _by_label(x: object) -> dict[str, object] | None:
    try:
        pairs = _labels.labelled(x)
    except Exception:  # Any type may raise anything.
        return {}
    if pairs is None:
        return None
    values: dict[str, object] = {}
    for label, value in pairs:
        values[label] = None if label in values else value  # Two values leave it unknown.
    return values


def _by_name(names: Sequence[str | None], values: Mapping[str, object]) -> Sequence[object]:
    """An absent label is a missing value, or a server could ask which labels a person has."""
    declared = [name for name in names if name is not None]
    # Integer labels are pandas' own numbering, unless the model has such names too.
    if all(map(str.isdecimal, values)) and not any(map(str.isdecimal, declared)):
        positions = _labels.numbers(len(names))
        if len(values) == len(names) and values.keys() != set(positions):
            return list(values.values())
        return [values.get(label) if len(values) <= len(names) else None for label in positions]
    # As in `fit`, covariates without names take in order the values that no name claims.
    unnamed = len(names) - len(declared)
    others = [value for label, value in values.items() if label not in declared]
    first: Sequence[object] = others if len(others) == unnamed else [None] * unnamed
    return [*first, *map(values.get, declared)]


def _in_order(names: Sequence[str | None], x: Any) -> Sequence[object]:
    if not _is_row(x):
        # None stands for a whole missing row. So must any lone value, or a server could tell the
        # two apart by asking for more columns than the device has.
        return [x] if len(names) == 1 else [None] * len(names)
    if len(shape := getattr(x, "shape", ())) > 1:
        raise TypeError(f"x must be one person's row, such as X[i] or X.iloc[i], got shape {shape}")
    try:
        items = list(x)
    except Exception:
        items = []
    # A look-up that found nobody gives an empty row.
    if items and len(items) != len(names):
        raise ValueError(
            f"x has {len(items)} value(s) but the query's model has {len(names)} column(s): give "
            "one for each, with None for a missing value, and none for the intercept"
        )
    return items or [None] * len(names)


def _is_row(value: object) -> bool:
    if isinstance(value, Sequence):
        return not isinstance(value, str | bytes | bytearray)
    is_array = hasattr(type(value), "__array__") and hasattr(type(value), "__len__")
    return is_array and getattr(value, "ndim", 1) > 0


def _only(value: Any) -> object:
    """The value inside a row of one."""
    if (pairs := _labels.labelled(value)) is not None:
        return pairs[0][1] if len(pairs) == 1 else None
    if len(shape := getattr(value, "shape", ())) > 1:
        return np.asanyarray(value)[0, 0] if shape == (1, 1) else None
    if _is_row(value) and len(value) == 1:
        return next(iter(value))
    return value


def _number(item: Any) -> float:
    if type(item) in (float, np.float64):
        return float(item)
    with suppress(Exception):
        value = unwrap(item if type(item) is int else _only(item))
        # NumPy would convert these with a warning, or to a number that means nothing.
        if not isinstance(value, np.ndarray | np.complexfloating | np.datetime64 | np.timedelta64):
            try:
                return float(value)
            except OverflowError:
                return math.inf if value > 0 else -math.inf
    return math.nan


def _level(item: object, levels: Sequence[object]) -> float:
    with suppress(Exception):
        return float(levels.index(as_level(item)))
    return math.nan
