"""Split whatever holds the user's data into columns, without converting or copying them."""

import sys
from array import array as PackedArray
from collections.abc import Callable, Sequence, Sized
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support import _labels
from .._support._checks import show, unwrap
from .._support._labels import is_instance, is_pandas_series

_PLAIN_TYPES = {float, int, bool, str, type(None), np.float64}


class Source(NamedTuple):
    """Columns of one argument. Each is a 1-d NumPy array, a pandas series or a narwhals series."""

    argument: str
    width: int
    # A function, so that the columns which a model ignores are never touched.
    column: Callable[[int], Any]
    names: list[str] | None = None
    # Whether the data has one dimension, as opposed to being a table with one column.
    flat: bool = False
    # Whether pandas has labelled the columns 0, 1, ..., for want of names.
    numbered: bool = False
    # Whether the rows are named tuples with the same fields, which have an order as well as names.
    ordered: bool = False

    def label(self, position: int) -> str:
        """What an error message calls a column."""
        if self.names is not None:
            return f"column {self.names[position]!r} of {self.argument}"
        return self.argument if self.flat else f"column {position} of {self.argument}"

    def labels(self) -> list[str] | None:
        """All that a column can be picked by."""
        return _labels.numbers(self.width) if self.numbered else self.names

    def position(self, name: str) -> int:
        labels = self.labels()
        if labels is None:
            raise ValueError(f"{self.argument} has no column {show(name)}: it has no names")
        if name not in labels:
            raise ValueError(
                f"{self.argument} has no column {show(name)}: its columns are {show(labels)}"
            )
        if labels.count(name) > 1:
            raise ValueError(
                f"{self.argument} has more than one column {name!r}: rename or drop the others"
            )
        return labels.index(name)


def split(argument: str, data: Any) -> Source:
    """The columns of an array, list, dict, frame or series that was passed as `argument`."""
    if (source := _split_pandas(argument, data)) is not None:
        return source
    if (pairs := _labels.labelled(data)) is not None:
        names = [name for name, _ in pairs]
        return Source(argument, len(names), lambda j: _entry(argument, *pairs[j]), names)
    if isinstance(data, np.ndarray | range | PackedArray | memoryview | str | bytes):
        return _split_array(argument, data)
    if isinstance(data, Sequence):
        return _split_rows(argument, data)
    return _split_other_frame(argument, data) or _split_array(argument, data)


def only_column(source: Source) -> Any:
    if source.width != 1:
        raise ValueError(
            f"{source.argument} must be one column of values, of shape (n,) or (n, 1), "
            f"got {source.width} columns"
        )
    return source.column(0)


def _entry(argument: str, name: str, values: object) -> Any:
    """A column of a dict. A single value is a column of one row."""
    is_single = isinstance(values, str | bytes) or not isinstance(values, Sized)
    column = [values] if is_single or getattr(values, "ndim", 1) == 0 else values
    return only_column(split(f"column {name!r} of {argument}", column))


def _split_pandas(argument: str, data: Any) -> Source | None:
    if is_instance(data, "pandas", "DataFrame"):
        names = [str(label) for label in data.columns]
        are_integers = data.columns.inferred_type == "integer"
        numbered = bool(names) and are_integers and names == _labels.numbers(len(names))
        source = Source(argument, len(names), lambda j: data.iloc[:, j], numbered=numbered)
        return source if numbered else source._replace(names=names)
    if is_pandas_series(data):
        return _series(argument, data, data.name)
    return None


def _split_other_frame(argument: str, data: Any) -> Source | None:
    import narwhals.stable.v2 as nw  # Slow to import, and arrays never need it.

    if is_instance(data, "pyarrow", "Array"):
        data = sys.modules["pyarrow"].chunked_array([data])
    elif is_instance(data, "pyarrow", "RecordBatch"):
        data = sys.modules["pyarrow"].Table.from_batches([data])
    wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise TypeError(f"{argument} is a lazy frame: collect it, or feed its batches to a Stream")
    if isinstance(wrapped, nw.DataFrame):
        names = wrapped.columns
        return Source(argument, len(names), lambda j: wrapped.get_column(names[j]), names)
    if isinstance(wrapped, nw.Series):
        return _series(argument, wrapped, wrapped.name)
    return None


def _series(argument: str, series: object, name: object) -> Source:
    names = [name] if isinstance(name, str) and name else None
    return Source(argument, 1, lambda _: series, names, flat=True)


def _split_rows(argument: str, rows: Sequence[Any]) -> Source:
    """A list. NumPy alone would drop its rows' names and masks."""
    kinds = set(map(type, rows))
    if kinds <= _PLAIN_TYPES:
        return _split_array(argument, rows)
    examples = (next(row for row in rows if type(row) is kind) for kind in kinds)
    if any(_labels.labelled(row) is not None for row in examples):
        return _split_named_rows(argument, rows)
    if kinds <= {list, tuple}:
        kinds = set(map(type, chain.from_iterable(rows)))
    if any(issubclass(kind, np.ma.MaskedArray) or hasattr(kind, "as_py") for kind in kinds):
        rows = [_plain(row) for row in rows]
    return _split_array(argument, rows)


def _plain(value: Any) -> object:
    """`value` with None for whatever is masked or null."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ma.MaskedArray) else unwrap(value)


def _split_named_rows(argument: str, rows: Sequence[Any]) -> Source:
    """A row that lacks a name has a missing value there."""
    by_name = []
    for row in rows:
        pairs = _labels.labelled(row)
        if pairs is None or len(values := dict(pairs)) < len(pairs):
            raise ValueError(
                f"if one row of {argument} has names, each must have them, and each name once: "
                f"got {show(row)}"
            )
        by_name.append(values)
    names = list(dict.fromkeys(name for row in by_name for name in row))
    numbered = is_pandas_series(rows[0]) and names == _labels.numbers(len(names))

    def column(j: int) -> Any:
        return _entry(argument, names[j], [row.get(names[j]) for row in by_name])

    source = Source(argument, len(names), column, None if numbered else names, numbered=numbered)
    are_tuples = all(isinstance(row, tuple) for row in rows)
    return source._replace(ordered=are_tuples and all([*row] == names for row in by_name))


def _split_array(argument: str, data: object) -> Source:
    array = _as_array(argument, data)
    if array.ndim == 0:
        raise TypeError(
            f"{argument} must be an array, a list, a series, a data frame or a dict of columns, "
            f"got {type(data).__name__}"
        )
    if array.dtype.names is not None:
        return split(argument, {name: array[name] for name in array.dtype.names})
    if array.ndim == 1:
        return Source(argument, 1, lambda _: array, flat=True)
    if array.ndim == 2:
        return Source(argument, array.shape[1], lambda j: array[:, j])
    raise ValueError(
        f"{argument} must have shape (n,) or (n, columns), one row a person, got {array.shape}"
    )


def _as_array(argument: str, data: object) -> NDArray[Any]:
    try:
        array = np.asanyarray(data)
    except ValueError as error:
        raise ValueError(f"the rows of {argument} must all have the same length") from error
    if array.dtype.kind in "SU" and isinstance(data, Sequence):
        # NumPy has turned any numbers beside the text into text too.
        return np.asarray(data, dtype=object)
    # Other subclasses go, since a matrix would keep two dimensions in a column.
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)
