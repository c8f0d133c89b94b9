"""The interval methods of a study, sorted by who computes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from .. import _settings
from .._support import _checks, _user_code
from .._support._checks import show
from ._job import IntervalFunction

StudyMethod: TypeAlias = _settings.Method | Literal["perturbed"] | IntervalFunction

PERTURBED = "perturbed"


@dataclass(frozen=True)
class Methods:
    """`names` is in the user's order. Each is in the core's `intervals`, a function or Fang's."""

    names: list[str]
    intervals: list[dict[str, Any]]
    functions: list[IntervalFunction]
    # The options that they all share, as the core's `interval`.
    options: dict[str, Any]

    @classmethod
    def of(cls, methods: Any, *, is_polynomial: bool, **options: object) -> "Methods":
        listed: Sequence[Any] = list(methods) if _checks.is_sequence(methods) else [methods]
        functions = [method for method in listed if callable(method)]
        known = (*_settings.METHODS, PERTURBED)
        names = [
            _user_code.name_of(method)
            if callable(method)
            else _checks.choice("methods", method, known)
            for method in listed
        ]
        if not names or len(set(names)) < len(names):
            raise ValueError(f"methods must name at least one method, each once, got {show(names)}")
        if PERTURBED in map(_user_code.name_of, functions):
            raise ValueError(f"a function in methods cannot be named {PERTURBED!r}: rename it")
        built_in = [method for method in listed if not callable(method) and method != PERTURBED]
        others = [name for name in names if name not in built_in]
        if others and not is_polynomial:
            raise ValueError(
                f"methods {show(others)} work on a path of iterates: pass step=PolynomialStep()"
            )
        shared = _settings.interval_spec(**options)
        if others and shared.get("anytime"):
            raise ValueError(f"anytime=True is not available for the methods {show(others)}")
        intervals = [_settings.interval_spec(method=method, **options) for method in built_in]
        return cls(names, intervals, functions, shared)

    @property
    def order(self) -> list[int]:
        """Where each of `names` is found among the intervals, the functions and then Fang's."""
        computed = [interval["method"] for interval in self.intervals]
        computed += [*map(_user_code.name_of, self.functions), PERTURBED]
        return [computed.index(name) for name in self.names]
