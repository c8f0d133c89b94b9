"""Read one person's record for a query.

Nothing here may fail, or warn, because of what the record holds: the server would see the
silence. Whatever cannot be used becomes NaN. Only the form of the call can be an error.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ._sources import is_pandas_series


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
    row = [
        _level(item, column["levels"]) if column.get("levels") else _number(item)
        for column, item in zip(covariates, _items(covariates, x), strict=True)
    ]
    return [*row, _number(y)]


def _items(covariates: Sequence[Mapping[str, Any]], x: Any) -> Sequence[object]:
    names = [column.get("name") for column in covariates]
    labelled = is_pandas_series(x) and x.index.inferred_type == "string"
    if None not in names and (labelled or isinstance(x, Mapping)):
        # An absent key is a missing value, or a server could ask which keys a person has.
        return [x.get(name) for name in names]
    if isinstance(x, Mapping):
        raise TypeError(
            "x cannot be a mapping, because the query's model does not name its columns: pass a "
            "sequence, or give the server's model x_bounds as a mapping"
        )
    if not _is_row(x):
        # None stands for a whole missing row. So must any lone value, or a server could tell the
        # two apart by asking for more columns than the device has.
        return [x] if len(names) == 1 else [None] * len(names)
    if len(shape := getattr(x, "shape", ())) > 1:
        raise TypeError(f"x must be one person's row, such as X[i] or X.iloc[i], got shape {shape}")
    items = list(x)
    if len(items) != len(names):
        raise ValueError(
            f"x has {len(items)} value(s) but the query's model has {len(names)} column(s): give "
            "one for each, with None for a missing value, and none for the intercept"
        )
    return items


def _is_row(value: object) -> bool:
    if isinstance(value, Sequence):
        return not isinstance(value, str | bytes | bytearray)
    is_array = hasattr(value, "__array__") and hasattr(value, "__len__")
    return is_array and getattr(value, "ndim", 1) > 0


def _only(value: Any) -> object:
    """The value inside a row of one."""
    if _is_row(value) and len(value) == 1:
        return next(iter(value))
    return value


def _scalar(item: Any) -> Any:
    """The Python or NumPy value inside an Arrow scalar or an array of no dimensions."""
    if isinstance(item, np.ndarray) and item.ndim == 0:
        return item[()]  # A masked value stays an array, and so counts as missing.
    return item.as_py() if hasattr(item, "as_py") else item


def _number(item: Any) -> float:
    if type(item) is float:
        return item
    with suppress(Exception):  # Any type may raise anything.
        value = _scalar(_only(item))
        # NumPy would convert these with a warning, or to a number that means nothing.
        if not isinstance(value, np.ndarray | np.complexfloating | np.datetime64 | np.timedelta64):
            try:
                return float(value)
            except OverflowError:
                return math.inf if value > 0 else -math.inf
    return math.nan


def _level(item: object, levels: Sequence[object]) -> float:
    positions = {level: float(position) for position, level in enumerate(levels)}
    with suppress(Exception):
        return positions[_scalar(item)]
    return math.nan
