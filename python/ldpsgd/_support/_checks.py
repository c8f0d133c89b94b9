"""Turn arguments into plain Python values. The core checks their ranges."""

import reprlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from numbers import Integral, Real
from typing import Any, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Reals: TypeAlias = Sequence[float] | NDArray[Any]
Rng: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | NDArray[np.integer[Any]]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)

_LARGEST_COUNT = 2**63 - 1
_LONGEST_SEQUENCE = 10_000


class _Shortener(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        # Python refuses to print an integer of thousands of digits.
        return f"an integer of {x.bit_length()} bits" if x.bit_length() > 128 else repr(x)


def show(value: object) -> str:
    """A repr short enough for an error message."""
    shortener = _Shortener()
    shortener.maxlist = 12
    shortener.maxstring = shortener.maxother = 60
    return shortener.repr(unwrap(value))


def is_sequence(value: object) -> bool:
    """Whether `value` is a list, tuple, array or series, as opposed to text or a scalar."""
    if isinstance(value, Sequence):
        return not isinstance(value, str | bytes)
    return hasattr(value, "__array__") and np.ndim(np.asarray(value)) > 0


def real(name: str, value: object, expected: str = "a real number") -> float:
    """`value` as a float. `expected` describes the valid values in the error."""
    number = unwrap(value)
    if isinstance(number, bool | np.timedelta64) or not isinstance(number, Real | Decimal):
        raise TypeError(f"{name} must be {expected}, got {show(value)}")
    try:
        return float(number)
    except (OverflowError, ValueError):  # The second is for a decimal's signalling NaN.
        raise ValueError(
            f"{name} must be {expected} below 1.8e308 in size, got {show(value)}"
        ) from None


def optional_real(name: str, value: object, expected: str = "a real number") -> float | None:
    return None if value is None else real(name, value, f"None or {expected}")


def reals(name: str, value: Any, expected: str = "a real number") -> tuple[float, ...]:
    """One number or a sequence of them, as a tuple."""
    if not is_sequence(value):
        return (real(name, value, f"{expected}, or a sequence of them"),)
    return tuple(real(f"{name}[{i}]", item, expected) for i, item in enumerate(items(name, value)))


def items(name: str, values: Any) -> list[Any]:
    """A sequence of options as a list. One far past the core's limits is not even read."""
    first = list(islice(values, _LONGEST_SEQUENCE + 1))
    if len(first) > _LONGEST_SEQUENCE:
        raise ValueError(f"{name} has too many entries: over {_LONGEST_SEQUENCE:,}")
    return first


def integer(name: str, value: object, minimum: int = 1, maximum: int = _LARGEST_COUNT) -> int:
    """`value` as an int. A whole float such as 1e6 is accepted."""
    expected = f"an integer of at least {minimum}"
    number = unwrap(value)
    if isinstance(number, Integral) and not isinstance(number, bool | np.timedelta64):
        count = int(number)
    elif (approximate := real(name, number, expected)).is_integer():
        count = int(approximate)
    else:
        raise ValueError(f"{name} must be {expected}, got {show(value)}")
    if count < minimum:
        raise ValueError(f"{name} must be {expected}, got {show(value)}")
    if count > maximum:
        raise ValueError(f"{name} must be {expected} and at most {maximum:,}, got {show(value)}")
    return count


def optional_integer(name: str, value: object, minimum: int = 1) -> int | None:
    return None if value is None else integer(name, value, minimum)


def boolean(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {show(value)}")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return str(value)
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(map(repr, options))}, got {show(value)}")


def one_of(literal: object) -> Callable[[str, object], str]:
    """The check of an option whose type is this `Literal`."""
    return lambda name, value: choice(name, value, get_args(literal))


def bounds(name: str, value: Any) -> tuple[float, float]:
    """A (low, high) pair."""
    if not is_sequence(value) or len(items(name, value)) != 2:
        error = ValueError if is_sequence(value) else TypeError
        raise error(f"{name} must be a pair (low, high), got {show(value)}")
    # The range of a column of booleans is (False, True).
    ends = [int(end) if isinstance(end, bool) else end for end in map(unwrap, value)]
    low, high = reals(name, ends, "a finite number")
    return low, high


def optional_bounds(name: str, value: object) -> tuple[float, float] | None:
    return None if value is None else bounds(name, value)


def epsilon(value: object) -> float:
    """A privacy budget. None is refused, so that privacy is never turned off by accident."""
    return real("epsilon", value, "a positive number, or math.inf for no privacy")


def confidence_level(value: object) -> float:
    return real("confidence_level", value, "a number between 0 and 1")


def seed(rng: Rng) -> bytes | None:
    """The core's 32-byte seed. None stays None, which asks for secure noise."""
    return None if rng is None else draw_seed(rng)


def resampling_seed(rng: Rng) -> bytes:
    """The seed of a bootstrap. That is post-processing, so a public default costs no privacy."""
    return seed(rng) or bytes(32)


def draw_seed(rng: Rng) -> bytes:
    """The core's 32-byte seed, from fresh entropy if `rng` is None."""
    try:
        # NumPy reads False as the seed 0, which would make public the noise of "no seed".
        if isinstance(rng, bool):
            raise TypeError
        return np.random.default_rng(rng).bytes(32)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"rng must be None, a non-negative integer or a numpy.random.Generator, got {show(rng)}"
        ) from None


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock an array that a result hands out."""
    array.flags.writeable = False
    return array


def unwrap(value: Any) -> Any:
    """The Python value inside a scalar of NumPy or Arrow, or an array of no dimensions."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]  # A masked value stays an array, and so is no number.
    if isinstance(value, np.generic):
        return value.item() if value.dtype.kind in "biufSU" else value
    if hasattr(type(value), "as_py"):
        with suppress(OverflowError, ValueError):  # Arrow's dates reach further than Python's.
            return value.as_py()
    return value
