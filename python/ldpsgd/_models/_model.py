"""What every model shares, and the plain description that the core reads."""

import copy
import inspect
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from .. import _core
from .._support import _checks
from . import _covariates
from ._covariates import Bounds, Covariate
from ._levels import Level

# A regression's arguments that the core keeps in its settings, since they change no query's model.
ANALYST_OPTIONS = ("public_covariates", "robust")


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """An immutable description of what to estimate. It holds public facts only."""

    _kind: ClassVar[str]

    def __init__(self) -> None:
        raise TypeError("Model is only the models' common type: use one such as Quantile or Mean")

    def _define(self, **values: object) -> None:
        """Set the frozen fields, and have the core check them."""
        vars(self).update(values)
        self._names()

    def _names(self) -> list[str]:
        return _core.parameter_names(self._spec())

    def _settings(self) -> dict[str, Any]:
        """The part of the core's `settings` that the model decides."""
        return {"model": self._spec()}

    def _spec(self) -> dict[str, Any]:
        return {"kind": self._kind} | {f.name: getattr(self, f.name) for f in fields(self)}

    def _title(self) -> str:
        """A heading for a summary: the repr without the bounds and levels, which can be long."""
        telling = ("tau", "huber", "resolution", "robust")
        shown = [name for name in telling if getattr(self, name, None)]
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


@dataclass(frozen=True, init=False, repr=False, kw_only=True)
class Regression(Model):
    """A model of an outcome given covariates."""

    _covariates: tuple[Covariate, ...]
    intercept: bool
    # With these defaults, a model that release 0.1 pickled keeps its meaning.
    public_covariates: bool = False
    robust: bool = False
    # Whether the numeric columns are still to be taken from the data.
    _awaits_columns: bool = False

    @property
    def x_bounds(self) -> tuple[Bounds | None, ...] | dict[str, Bounds | None] | None:
        """The bounds of the numeric columns, by name if they have names."""
        return None if self._awaits_columns else _covariates.x_bounds_of(self._covariates)

    @property
    def categories(self) -> dict[str, tuple[Level, ...]] | None:
        """The levels of the categorical columns."""
        return _covariates.categories_of(self._covariates)

    def _define_regression(
        self,
        x_bounds: object,
        categories: object,
        intercept: object,
        public_covariates: object,
        robust: object,
        **values: object,
    ) -> None:
        public = _checks.boolean("public_covariates", public_covariates)
        self._define(
            _covariates=_covariates.from_arguments(x_bounds, categories, public=public),
            intercept=_checks.boolean("intercept", intercept),
            public_covariates=public,
            robust=_checks.boolean("robust", robust),
            _awaits_columns=public and x_bounds is None,
            **values,
        )

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {name: True for name in ANALYST_OPTIONS if getattr(self, name)}

    def _spec(self) -> dict[str, Any]:
        spec = super()._spec()
        for name in (*ANALYST_OPTIONS, "_awaits_columns"):
            del spec[name]
        covariates = spec.pop("_covariates")
        if self._awaits_columns and not covariates and not self.intercept:
            # The core refuses a model with no parameter, and the data must bring at least one.
            covariates = [Covariate(None)]
        return spec | {"covariates": [covariate.spec() for covariate in covariates]}

    def _with_covariates(self, covariates: Sequence[Covariate]) -> Self:
        """The same model on the columns that the data turned out to have."""
        settled = copy.copy(self)
        settled._define(_covariates=tuple(covariates), _awaits_columns=False)
        return settled


def check_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise TypeError(
            "model must be a model such as ldpsgd.Quantile(0.5, bounds=(0, 100)), "
            f"got {_checks.show(model)}"
        )
    return model
