"""What is kept of the iterates under the paper's rule."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._support._checks import Array, read_only


@dataclass(frozen=True, eq=False, repr=False)
class AveragedPath:
    """The running mean of the iterates under `PolynomialStep`, at up to about 4,000 steps.

    The iterates between two of these steps sum to the difference of ``steps * means`` there,
    which is all that a method built on blocks needs.

    Attributes
    ----------
    steps : ndarray of shape (k,)
        Evenly spaced steps that end at the last one, before which the gap may be shorter. A
        step takes `batch_size` people, and each level of a `Quantile` counts its own steps.
    means : ndarray of shape (k, d)
        The mean of the iterates up to each of them.
    """

    steps: NDArray[np.int64]
    means: Array

    def __post_init__(self) -> None:
        read_only(self.steps)
        read_only(self.means)

    def __repr__(self) -> str:
        count, dim = self.means.shape
        return f"<AveragedPath of {dim} parameter(s) at {count:,} of {self.steps[-1]:,} steps>"

    def __reduce__(self) -> tuple[type["AveragedPath"], tuple[object, ...]]:
        # Unpickled arrays are writeable until __post_init__ has run.
        return type(self), (self.steps, self.means)
