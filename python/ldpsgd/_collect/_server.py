"""The analyst's side of a collection, which never sees a record."""

from typing import Literal

from .. import _core
from .._models._catalogue import Custom, from_spec
from .._models._model import Model
from .._results import _result
from .._results._result import Result
from .._settings import PolynomialStep, estimation_settings
from .._support import _checks
from .._support._checkpoint import Checkpointed
from .._support._checks import Reals
from ._messages import Query, Report


class Server(Checkpointed):
    """Fits a model from private reports, which may come late, out of order, twice or never.

    Every method is safe to call from several threads.

    Parameters
    ----------
    model : model
        Any but `Custom`, whose code cannot be sent to a client.
    epsilon, mechanism, step, start, block_length
        As in `fit`.
    max_pending : int
        The most unanswered queries to remember. Past it the oldest expires, which bounds memory.

    Examples
    --------
    >>> import numpy as np
    >>> import ldpsgd as ld
    >>> server = ld.Server(ld.Quantile(0.5, bounds=(0, 100)), epsilon=2)
    >>> for age in np.random.default_rng(0).normal(40, 10, size=10_000):
    ...     report = ld.Client(budget=2).respond(server.query(), age)  # On the person's device.
    ...     server.update(report)
    >>> server.nobs
    10000
    """

    _core_type = _core.Server
    _state: _core.Server

    def __init__(
        self,
        model: Model,
        *,
        epsilon: float,
        mechanism: str = "auto",
        step: Literal["auto"] | PolynomialStep = "auto",
        start: float | Reals | None = None,
        block_length: int | None = None,
        max_pending: int = 100_000,
    ) -> None:
        if isinstance(model, Custom):
            raise ValueError(
                "a Server cannot take a Custom model, because a query carries no code: "
                "use a built-in model, or fit or Stream"
            )
        settings = estimation_settings(
            model,
            epsilon=epsilon,
            mechanism=mechanism,
            step=step,
            start=start,
            block_length=block_length,
        )
        self._adopt(_core.Server(settings, _checks.integer("max_pending", max_pending)))

    @property
    def model(self) -> Model:
        """What is being estimated."""
        return from_spec(self._state.settings["model"])

    @property
    def nobs(self) -> int:
        """The number of reports accepted."""
        return self._state.nobs

    def query(self) -> Query:
        """A query for one person, under a new ticket."""
        return Query._from_core(self._state.query())

    def update(self, report: Report) -> None:
        """Count a report.

        Raises
        ------
        ValueError
            If its ticket is unknown, expired or used, or if the mechanism could not have produced
            its values. Nothing is then changed.
        """
        if not isinstance(report, Report):
            raise TypeError(
                f"report must be a Report, got {type(report).__name__}: "
                "read JSON with Report.from_json"
            )
        self._state.update(report._message)

    def result(self) -> Result:
        """The fit from the reports so far. It costs no privacy, and the collection can go on."""
        result = Result._from_core(self._state.result(), self.model)
        _result.warn(result, stacklevel=2)
        return result

    def __repr__(self) -> str:
        epsilon = self._state.settings["epsilon"]
        return f"<Server of {self.model!r}, epsilon={epsilon:g}: {self.nobs:,} reports>"
