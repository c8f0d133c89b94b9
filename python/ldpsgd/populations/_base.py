"""What every population shares."""

import math
from typing import Any

import numpy as np

from .._support import _checks
from .._support._checks import Rng

_LARGEST_SAMPLE = 10**10


class Population:
    """The base of the populations. For one of your own, use `Sampler`."""

    def sample(self, size: int, *, rng: Rng = None) -> Any:
        """Draw `size` people, as `fit` takes them: `x` for one variable, or else ``(X, y)``.

        Examples
        --------
        >>> from ldpsgd import populations as P
        >>> X, y = P.Linear([0, 1, -1]).sample(1000, rng=0)
        >>> X.shape, y.shape
        ((1000, 2), (1000,))
        """
        return self._draw(_generator(rng), _checks.integer("size", size, 0, _LARGEST_SAMPLE))

    def _draw(self, rng: np.random.Generator, size: int) -> Any:
        raise NotImplementedError

    def _spec(self) -> dict[str, Any]:
        """The core's `population`."""
        raise NotImplementedError


def _generator(rng: Rng) -> np.random.Generator:
    if isinstance(rng, np.random.Generator):
        return rng
    return np.random.default_rng(list(_checks.draw_seed(rng)))


def finite(name: str, value: object) -> tuple[float, ...]:
    numbers = _checks.reals(name, value, "a finite number")
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"{name} must hold finite numbers, got {_checks.show(value)}")
    return numbers
