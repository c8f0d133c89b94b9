"""The local privacy mechanisms on their own: each turns a person's values into a noisy report.

Every report is unbiased, and ε-locally differentially private for the whole row.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._input import _data
from ._support import _checks
from ._support._checks import Array, Rng
from ._support._progress import reporting

__all__ = ["Cube", "Laplace", "OneBit", "RandomizedResponse"]


@dataclass(frozen=True)
class RandomizedResponse:
    """Flip each bit with probability 1/(1 + e^ε), then debias it.

    Parameters
    ----------
    epsilon : float
        The budget for each bit. A row of k bits from one person costs k·ε.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> mechanism = ld.mechanisms.RandomizedResponse(1)
    >>> reports = mechanism.privatize([1, 0, 0, 1, 0] * 20_000, rng=0)
    >>> print(reports.mean().round(1), round(mechanism.variance(), 2))
    0.4 0.92
    """

    epsilon: float

    def __post_init__(self) -> None:
        vars(self).update(epsilon=_checks.epsilon(self.epsilon))
        self.variance()  # The core knows the valid range.

    def privatize(self, values: ArrayLike, *, rng: Rng = None) -> Array:
        """Unbiased reports of `values`, an array of 0s and 1s, in the same shape.

        With ``rng=None`` the noise is secure. A seed makes it repeatable, and not private from
        anyone who knows the seed.
        """
        columns, source = _data.read_numbers("values", values)
        bits = np.column_stack(columns)
        reports = _privatize("randomized_response", self.epsilon, 1.0, [bits.ravel()], rng)
        return reports.ravel() if source.flat else reports.reshape(bits.shape)

    def variance(self, d: int = 1) -> float:
        """The variance of one report, e^ε/(e^ε - 1)². Bits go one by one, so `d` has no effect."""
        _checks.integer("d", d)
        return _core.mechanism_variance("randomized_response", self.epsilon, 1.0, 1)


@dataclass(frozen=True)
class _BoxMechanism:
    """A mechanism for rows in the box [-bound, bound]^d."""

    _name: ClassVar[str]
    epsilon: float
    bound: float = 1.0

    def __post_init__(self) -> None:
        vars(self).update(
            epsilon=_checks.epsilon(self.epsilon),
            bound=_checks.real("bound", self.bound, "a positive number"),
        )
        self.variance(1)  # The core knows the valid ranges.

    def privatize(self, values: ArrayLike, *, rng: Rng = None) -> Array:
        """Unbiased reports of `values`, in the same shape.

        Parameters
        ----------
        values : array of shape (n, d) or (n,)
            One person a row, in [-bound, bound].
        rng : optional
            None draws secure noise. A seed makes it repeatable, and not private from anyone who
            knows the seed.
        """
        columns, source = _data.read_numbers("values", values)
        reports = _privatize(self._name, self.epsilon, self.bound, columns, rng)
        return reports.ravel() if source.flat else reports

    def variance(self, d: int) -> float:
        """The worst-case variance of one coordinate of a report, for rows of `d` values."""
        return _core.mechanism_variance(
            self._name, self.epsilon, self.bound, _checks.integer("d", d)
        )


class Laplace(_BoxMechanism):
    """Add discrete Laplace noise of scale 2·d·bound/ε to each coordinate, on a fine grid.

    Parameters
    ----------
    epsilon : float
        The budget for each row.
    bound : float
        Values lie in [-bound, bound].

    Examples
    --------
    >>> import ldpsgd as ld
    >>> round(ld.mechanisms.Laplace(1).variance(4))
    128
    """

    _name = "laplace"


class OneBit(_BoxMechanism):
    """Report the noisy sign of one random coordinate, or of a few at large ε, and 0 elsewhere.

    Parameters
    ----------
    epsilon, bound : float
        As in `Laplace`.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> report = ld.mechanisms.OneBit(1).privatize([[0.3, -0.8, 0.0, 1.0]])
    >>> sorted(abs(report[0]).round(2).tolist())
    [0.0, 0.0, 0.0, 8.66]
    """

    _name = "one_bit"


class Cube(_BoxMechanism):
    """Report a corner of a cube, favouring by e^ε those that mostly agree with the row's signs.

    Parameters
    ----------
    epsilon, bound : float
        As in `Laplace`.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> round(ld.mechanisms.Cube(4).variance(4), 2)
    1.69
    """

    _name = "cube"


def _privatize(name: str, epsilon: float, bound: float, columns: list[Array], rng: Rng) -> Array:
    with reporting("auto", len(columns[0])) as report:
        return _core.privatize(name, epsilon, bound, columns, _checks.seed(rng), report)
