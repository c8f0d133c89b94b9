"""Split whatever holds the user's data into columns, without converting or copying them."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# The values of a list that NumPy converts in about a tenth of a second.
_PIECE = 1 << 20


class Source(NamedTuple):
    """Columns of one argument. Each is a 1-d NumPy array, a pandas series or a narwhals series."""

    argument: str
    width: int
    # A function, so that the columns which a model ignores are never touched.
    column: Callable[[int], Any]
    names: list[str] | None = None
    # Whether the data has one dimension, as opposed to being a table with one column.
    flat: bool = False

    def label(self, position: int) -> str:
        """What an error message calls a column."""
        if self.names is not None:
            return f"column {self.names[position]!r} of {self.argument}"
        return self.argument if self.flat else f"column {position} of {self.argument}"


def split(argument: str, data: Any) -> Source:
    """The columns of an array, list, dict, frame or series that was passed as `argument`."""
    if isinstance(data, Mapping):
        values = list(data.values())
        names = [str(key) for key in data]
        return Source(argument, len(names), lambda j: _entry(argument, names[j], values[j]), names)
    if isinstance(data, np.ndarray | list | tuple | range):
        return _split_array(argument, data)
    return (
        _split_pandas(argument, data)
        or _split_other_frame(argument, data)
        or _split_array(argument, data)
    )


def only_column(source: Source) -> Any:
    if source.width != 1:
        raise ValueError(
            f"{source.argument} must be one column of values, of shape (n,) or (n, 1), "
            f"got {source.width} columns"
        )
    return source.column(0)


def is_pandas_series(value: object) -> bool:
    return _is_instance(value, "pandas", "Series")


def _is_instance(value: object, package: str, *classes: str) -> bool:
    """`isinstance` without an import: data from a package means that it is already loaded."""
    module = sys.modules.get(package)
    return module is not None and isinstance(value, tuple(getattr(module, c) for c in classes))


def _entry(argument: str, name: str, values: object) -> Any:
    """A column of a dict. A scalar is a column of one row."""
    column = [values] if values is None or np.isscalar(values) else values
    return only_column(split(f"column {name!r} of {argument}", column))


def _split_pandas(argument: str, data: Any) -> Source | None:
    if _is_instance(data, "pandas", "DataFrame"):
        labels = list(data.columns)
        # pandas numbers the columns of a frame that was given no names.
        numbered = bool(labels) and all(type(name) is int for name in labels)
        names = None if numbered and labels == list(range(len(labels))) else list(map(str, labels))
        return Source(argument, len(labels), lambda j: data.iloc[:, j], names)
    if is_pandas_series(data):
        return _series(argument, data, data.name)
    return None


def _split_other_frame(argument: str, data: Any) -> Source | None:
    import narwhals as nw  # Slow to import, and arrays never need it.

    if _is_instance(data, "pyarrow", "Array"):
        data = sys.modules["pyarrow"].chunked_array([data])
    elif _is_instance(data, "pyarrow", "RecordBatch"):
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
    if _is_instance(data, "numpy.ma", "MaskedArray") and isinstance(data, np.ndarray):
        return data
    try:
        array = _in_pieces(data) if isinstance(data, list | tuple | range) else np.asarray(data)
    except ValueError as error:
        raise ValueError(f"the rows of {argument} must all have the same length") from error
    if array.dtype.kind == "U" and not isinstance(data, np.ndarray):
        # NumPy has turned any numbers beside the text into text too.
        return np.asarray(data, dtype=object)
    return array


def _in_pieces(rows: Sequence[Any]) -> NDArray[Any]:
    """`np.asarray`, with pauses in which Python can see Ctrl-C."""
    if len(rows) == 0 or len(rows) <= (step := _PIECE // (np.size(rows[0]) + 1) + 1):
        return np.asarray(rows)
    array = np.zeros((len(rows), *np.shape(rows[0])), bool)
    for start in range(0, len(rows), step):
        piece = np.asarray(rows[start : start + step])
        if piece.dtype.kind not in "biuf" or piece.shape[1:] != array.shape[1:]:
            return np.asarray(rows)
        array = array.astype(np.result_type(array, piece), copy=False)
        array[start : start + step] = piece
    return array
