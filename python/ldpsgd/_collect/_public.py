"""One person's public covariates, as the analyst's side of a collection reads them."""

from .._input import _data
from .._models._model import Model, Regression


def public_regression(model: Model) -> Regression:
    if not (isinstance(model, Regression) and model.public_covariates):
        raise TypeError(
            "covariates are only for a model with public_covariates=True: otherwise they stay on "
            "the person's device. If they are public, use the round itself, and not round.at(x)"
        )
    return model


def read(model: Model, x: object) -> list[float] | None:
    return None if x is None else _data.read_row(public_regression(model), x)
