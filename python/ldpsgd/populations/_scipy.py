"""A frozen continuous distribution of SciPy as a population."""

import sys
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._models import Mean, Quantile
from .._support import _user_code
from .._support._checks import show
from .._support._optional import require
from ._base import Population


class FrozenLaw(Protocol):
    """A frozen continuous distribution of `scipy.stats`, such as ``stats.gamma(2)``."""

    def ppf(self, q: Any, /) -> Any: ...


@dataclass(frozen=True, repr=False)
class SciPyLaw(Population):
    """Draws with the law's `rvs`, and finds the truth from its `cdf` and `ppf`."""

    law: Any

    @staticmethod
    def accepts(law: object) -> bool:
        # Whoever holds such a law has already imported SciPy.
        stats = sys.modules.get("scipy.stats")
        return stats is not None and isinstance(getattr(law, "dist", None), stats.rv_continuous)

    def __post_init__(self) -> None:
        median = self._quantile(0.5)
        if np.ndim(median) or not np.isfinite(median):
            raise ValueError(f"population must be one law with valid parameters, got {self!r}")

    def __repr__(self) -> str:
        keywords = [f"{name}={show(value)}" for name, value in self.law.kwds.items()]
        return f"{self.law.dist.name}({', '.join([*map(show, self.law.args), *keywords])})"

    def truth_of(self, model: Quantile | Mean) -> list[float]:
        """The target that a built-in law would have."""
        if isinstance(model, Mean):
            # Clipped to (a, b), the mean is m + ∫ₘᵇ (1 - F) - ∫ₐᵐ F for any m between them.
            low, high = model.bounds
            middle = min(max(float(self._quantile(0.5)), low), high)
            above = self._integral(self.law.sf, middle, high)
            return [middle + above - self._integral(self.law.cdf, low, middle)]
        return [self._dithered_quantile(tau, model.resolution) for tau in np.ravel(model.tau)]

    def _draw(self, rng: np.random.Generator, size: int) -> Any:
        return self.law.rvs(size=size, random_state=rng)

    def _quantile(self, tau: Any) -> Any:
        return _user_code.call(f"the population {self!r}", self.law.ppf, tau)

    def _dithered_quantile(self, tau: float, resolution: float | None) -> float:
        plain = float(self._quantile(tau))
        if resolution is None:
            return plain

        def excess(shift: float) -> float:
            low = plain + (shift - 0.5) * resolution
            return self._integral(self.law.cdf, low, low + resolution) / resolution - tau

        # Dithering moves a quantile by at most half the resolution.
        shift = require("scipy.optimize", "a SciPy population").brentq(excess, -1, 1)
        return plain + float(shift) * resolution

    def _integral(self, function: object, low: float, high: float) -> float:
        # Between loose bounds, quadrature would step over the law unless told where it lies.
        tails = np.logspace(-12, -1, 12)
        landmarks = self._quantile([0, *tails, *(1 - tails), 1])
        points = landmarks[(low < landmarks) & (landmarks < high)]
        quad = require("scipy.integrate", "a SciPy population").quad
        return float(quad(function, low, high, points=points, epsabs=0, full_output=True)[0])

    def _spec(self) -> dict[str, Any]:
        return {"kind": "empirical", "truth": None}
