"""Convert one column to float64, with NaN for a missing value and at most one copy."""

import datetime
import math
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import repeat
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._models._covariates import Level
from .._support._checks import Array, show
from ._sources import is_pandas_series

# Conversions go piece by piece, so that their temporaries stay small.
_PIECE = 1 << 16
_UNDECLARED = -1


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
    positions: dict[object, float] = {level: i for i, level in enumerate(levels)}
    positions[None] = math.nan

    def convert(rows: slice) -> Array:
        items = _items(raw, rows)
        try:
            indices = np.fromiter(map(positions.get, items, repeat(_UNDECLARED)), np.float64)
        except TypeError as error:
            raise TypeError(f"{label} must hold levels among {show(list(levels))}") from error
        for row in np.flatnonzero(indices == _UNDECLARED):
            if not _is_missing(items[row]):
                raise ValueError(
                    f"{label} holds the level {show(items[row])}, which is not among "
                    f"{show(list(levels))}: declare it in categories, or recode those rows"
                )
            indices[row] = math.nan
        return indices

    return _in_pieces(len(raw), convert)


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
    import narwhals as nw

    if series.dtype == nw.Float64 and series.null_count() == 0:
        values = series.to_numpy()
        # Arrow memory is immutable, so a writeable array is a copy that joins several chunks.
        is_arrow = series.implementation.is_polars() or series.implementation.is_pyarrow()
        column = _from_array(label, values)
        return Column(column.values, column.owned or (is_arrow and values.flags.writeable))
    if series.dtype.is_integer() or series.dtype.is_float():
        return _in_pieces(len(series), lambda rows: series[rows].to_numpy())
    if series.dtype == nw.Boolean:
        return _in_pieces(len(series), lambda rows: series[rows].cast(nw.Float64).to_numpy())
    return _from_objects(label, series)


def _from_objects(label: str, raw: Any) -> Column:
    def convert(rows: slice) -> list[float]:
        return [_number(label, item) for item in _items(raw, rows)]

    return _in_pieces(len(raw), convert)


def _number(label: str, item: object) -> float:
    # NumPy counts its durations as integers.
    if isinstance(item, float | Real | Decimal | np.bool_) and not isinstance(item, np.timedelta64):
        try:
            return float(item)
        except OverflowError:
            raise ValueError(f"{label} holds {show(item)}, too large for a float") from None
    if _is_missing(item):
        return math.nan
    raise _not_numbers(label, type(item), show(item))


def _items(raw: Any, rows: slice) -> list[Any]:
    """Some rows of a column as Python objects."""
    if isinstance(raw, np.ndarray):
        return list(raw[rows].tolist())
    if is_pandas_series(raw):
        return list(raw.iloc[rows].to_numpy(object).tolist())
    return list(raw[rows].to_list())


def _is_missing(item: object) -> bool:
    if isinstance(item, float | np.floating):
        return math.isnan(item)
    return item is None or item is getattr(sys.modules.get("pandas"), "NA", None)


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
