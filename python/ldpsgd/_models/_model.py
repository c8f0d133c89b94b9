"""What every model shares, and the plain description that the core reads."""

import copy
import inspect
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from .. import _core
from .._support import _checks
from . import _covariates
from ._covariates import Bounds, Covariate, Level


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """An immutable description of what to estimate. It holds public facts only."""

    _kind: ClassVar[str]

    def _define(self, **values: object) -> None:
        """Set the frozen fields, and have the core check them."""
        vars(self).update(values)
        _core.parameter_names(self._spec())

    def _spec(self) -> dict[str, Any]:
        return {"kind": self._kind} | {f.name: getattr(self, f.name) for f in fields(self)}

    def _title(self) -> str:
        """A heading for a summary: the repr without the bounds and levels, which can be long."""
        shown = [name for name in ("tau", "huber", "resolution") if getattr(self, name, None)]
        options = ", ".join(f"{name}={_checks.show(getattr(self, name))}" for name in shown)
        return type(self).__name__ + f" ({options})" * bool(options)

    def __repr__(self) -> str:
        arguments = []
        for name, parameter in inspect.signature(type(self)).parameters.items():
            value = getattr(self, name)
            if value is not parameter.default:
                keyword = f"{name}=" if parameter.kind is parameter.KEYWORD_ONLY else ""
                arguments.append(f"{keyword}{value!r}")
        return f"{type(self).__name__}({', '.join(arguments)})"


@dataclass(frozen=True, init=False, repr=False)
class Regression(Model):
    """A model of an outcome given covariates."""

    _covariates: tuple[Covariate, ...]
    intercept: bool

    @property
    def x_bounds(self) -> tuple[Bounds, ...] | dict[str, Bounds]:
        """The bounds of the numeric columns, by name if they have names."""
        return _covariates.x_bounds_of(self._covariates)

    @property
    def categories(self) -> dict[str, tuple[Level, ...]] | None:
        """The levels of the categorical columns."""
        return _covariates.categories_of(self._covariates)

    def _define_regression(
        self, x_bounds: object, categories: object, intercept: object, **values: object
    ) -> None:
        self._define(
            _covariates=_covariates.from_arguments(x_bounds, categories),
            intercept=_checks.boolean("intercept", intercept),
            **values,
        )

    def _spec(self) -> dict[str, Any]:
        spec = super()._spec()
        spec["covariates"] = [covariate.spec() for covariate in spec.pop("_covariates")]
        return spec

    def _named(self, names: Sequence[str]) -> Self:
        """The same model with these names on its covariates."""
        named = copy.copy(self)
        pairs = zip(self._covariates, names, strict=True)
        named._define(_covariates=tuple(column._replace(name=name) for column, name in pairs))
        return named


def to_spec(model: object) -> dict[str, Any]:
    """The model as the core takes it."""
    return check_model(model)._spec()


def check_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise TypeError(
            "model must be a model such as ldpsgd.Quantile(0.5, bounds=(0, 100)), "
            f"got {_checks.show(model)}"
        )
    return model
