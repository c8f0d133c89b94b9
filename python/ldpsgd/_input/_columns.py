"""Convert one column to float64, with NaN for a missing value and at most one copy."""

import datetime
import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._models._levels import Level, as_level, is_missing
from .._support._checks import Array, show, unwrap
from .._support._labels import is_pandas_series

# Conversions go piece by piece, so that their temporaries stay small.
_PIECE = 1 << 16


class Column(NamedTuple):
    values: Array
    # Whether `values` is our own copy. The caller's memory is never written to.
    owned: bool

    def count_missing(self) -> int:
        # The minimum propagates NaN, and is the cheapest pass that does.
        if len(self.values) == 0 or not math.isnan(self.values.min()):
            return 0
        return int(np.count_nonzero(np.isnan(self.values)))

    def select(self, keep: NDArray[np.bool_]) -> Array:
        """The rows where `keep` is true. An owned column is compacted in place."""
        if not self.owned:
            return self.values[keep]
        filled = 0
        for start in range(0, len(keep), _PIECE):
            piece = self.values[start : start + _PIECE][keep[start : start + _PIECE]]
            self.values[filled : filled + len(piece)] = piece
            filled += len(piece)
        return self.values[:filled]


def numbers(label: str, raw: Any) -> Column:
    """A column of `_sources.Source` as numbers. `label` names it in errors."""
    if isinstance(raw, np.ndarray):
        return _from_array(label, raw)
    if is_pandas_series(raw):
        return _from_pandas(label, raw)
    return _from_narwhals(label, raw)


def level_indices(label: str, raw: Any, levels: Sequence[Level]) -> Column:
    """A column of `_sources.Source` as positions in `levels`."""
    positions = _Positions(label, levels)

    def convert(rows: slice) -> Array:
        items = _items(raw, rows)
        try:
            return np.fromiter(map(positions.__getitem__, items), np.float64, len(items))
        except TypeError:  # Not even a missing value need be hashable.
            return np.array([positions.look_up(item) for item in items])

    return _in_pieces(len(raw), convert)


class _Positions(dict[object, float]):
    """The position of each value's level. Each distinct value is converted to a level once."""

    def __init__(self, label: str, levels: Sequence[Level]) -> None:
        self._label = label
        self._levels = list(levels)

    def __missing__(self, item: object) -> float:
        position = self.look_up(item)
        if not math.isnan(position):  # No NaN equals another, so they would pile up.
            self[item] = position
        return position

    def look_up(self, item: object) -> float:
        try:
            level = as_level(item)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{self._label} must hold levels among {show(self._levels)}") from error
        if level is None:
            return math.nan
        if level not in self._levels:
            raise ValueError(
                f"{self._label} holds the level {show(level)}, which is not among "
                f"{show(self._levels)}: declare it in categories, or recode those rows"
            )
        return self._levels.index(level)


def _from_array(label: str, array: NDArray[Any]) -> Column:
    if array.dtype.kind == "O":
        return _from_objects(label, array)
    if array.dtype.kind not in "biuf":
        raise _not_numbers(label, array.dtype.type, f"dtype {array.dtype}")
    values = np.asarray(array)
    masked = values is not array and np.ma.is_masked(array)
    if values.dtype == np.float64 and values.flags.aligned and not masked:
        return Column(values, owned=False)
    # A long double past the range of float64 becomes infinite, which is just out of bounds.
    with np.errstate(over="ignore"):
        copy = values.astype(np.float64)
    if masked:
        copy[np.ma.getmask(array)] = math.nan
    return Column(copy, owned=True)


def _from_pandas(label: str, series: Any) -> Column:
    if isinstance(series.dtype, np.dtype):
        return _from_array(label, series.to_numpy())
    if series.dtype.kind not in "biuf":
        return _from_objects(label, series)
    if str(series.dtype) in ("Float64", "double[pyarrow]") and not series.hasnans:
        return _from_array(label, series.to_numpy(np.float64))
    return _in_pieces(
        len(series), lambda rows: series.array[rows].to_numpy(np.float64, na_value=math.nan)
    )


def _from_narwhals(label: str, series: Any) -> Column:
    import narwhals.stable.v2 as nw

    if series.dtype == nw.Float64 and series.null_count() == 0:
        values = series.to_numpy()
        # Arrow memory is immutable, so a writeable array is a copy that joins several chunks.
        is_arrow = series.implementation.is_polars() or series.implementation.is_pyarrow()
        column = _from_array(label, values)
        return Column(column.values, column.owned or (is_arrow and values.flags.writeable))
    if series.dtype in (nw.Boolean, nw.Int128, nw.UInt128):  # NumPy has no match for these.
        return _in_pieces(len(series), lambda rows: series[rows].cast(nw.Float64).to_numpy())
    if series.dtype.is_integer() or series.dtype.is_float():
        return _in_pieces(len(series), lambda rows: series[rows].to_numpy())
    return _from_objects(label, series)


def _from_objects(label: str, raw: Any) -> Column:
    def convert(rows: slice) -> list[float]:
        return [_number(label, item) for item in _items(raw, rows)]

    return _in_pieces(len(raw), convert)


def _number(label: str, item: object) -> float:
    if type(item) is float:
        return item
    value = item if type(item) is int else unwrap(item)
    if is_missing(value):
        return math.nan
    # NumPy counts its durations as integers.
    if not isinstance(value, Real | Decimal) or isinstance(value, np.timedelta64):
        raise _not_numbers(label, type(value), show(value))
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{label} holds {show(value)}, too large for a float") from None


def _items(raw: Any, rows: slice) -> list[Any]:
    """Some rows of a column as Python objects."""
    if isinstance(raw, np.ndarray):
        # As Python objects, times in nanoseconds would be plain integers.
        return list(raw[rows] if raw.dtype.kind in "mM" else raw[rows].tolist())
    if is_pandas_series(raw):
        return list(raw.iloc[rows].to_numpy(object).tolist())
    return list(raw[rows].to_list())


def _in_pieces(length: int, convert: Callable[[slice], ArrayLike]) -> Column:
    values = np.empty(length)
    for start in range(0, length, _PIECE):
        rows = slice(start, min(start + _PIECE, length))
        values[rows] = convert(rows)
    return Column(values, owned=True)


def _not_numbers(label: str, kind: type, found: str) -> TypeError:
    times = (np.datetime64, np.timedelta64, datetime.date, datetime.time, datetime.timedelta)
    if issubclass(kind, str | bytes):
        return TypeError(
            f"{label} holds text ({found}) where numbers belong: convert it to numbers or, "
            "for a covariate, declare its levels in the model's categories"
        )
    if issubclass(kind, times):
        return TypeError(
            f"{label} holds dates or times ({found}) where numbers belong: convert it to a "
            "number of days or seconds"
        )
    return TypeError(f"{label} must hold real numbers, got {found}")
