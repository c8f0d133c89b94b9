"""Fit data that arrives in chunks."""

import threading
from typing import Any, Unpack

from .. import _core
from .._input import _data, _screening
from .._input._data import NanPolicy
from .._models._catalogue import Custom, from_settings
from .._models._model import Model, Regression
from .._results import _result
from .._results._result import Result
from .._settings import FitOptions, estimation_settings
from .._support import _checks
from .._support._checkpoint import Checkpointed, FilePath
from .._support._checks import Rng
from .._support._keywords import spell_out
from .._support._progress import reporting

_SCREENED_ROWS = 1000
# A chunk of this size needs no progress bar.
_FEW_ROWS = 100_000


class Stream(Checkpointed):
    """`fit` for data that arrives in chunks or does not fit in memory.

    Rows are taken in the order given, since a stream cannot shuffle. They may follow a daily
    cycle, but must not be sorted. How they are cut into chunks makes no difference to the result.

    Parameters
    ----------
    model, epsilon, nan_policy, **options
        As in `fit`.
    rng : optional
        None draws secure noise, whose state is never saved. A seed makes the run repeatable, and
        is saved with it.

    Examples
    --------
    >>> import numpy as np
    >>> import ldpsgd as ld
    >>> stream = ld.Stream(ld.Quantile(0.5, bounds=(0, 100)), epsilon=1, rng=0)
    >>> people = np.random.default_rng(1)
    >>> for _ in range(10):
    ...     stream.update(people.normal(40, 10, size=50_000))
    >>> stream.result().params.round()
    array([40.])
    """

    _core_type = _core.Stream
    _state: _core.Stream
    _model: Model
    # The core holds no code, so a Custom model's own arguments stay here.
    _code: dict[str, Any] | None = None
    # While the model awaits its columns: the settings and the seed with which to begin.
    _postponed: tuple[dict[str, Any], bytes | None] | None = None

    @spell_out
    def __init__(
        self,
        model: Model,
        *,
        epsilon: float,
        nan_policy: NanPolicy = "raise",
        rng: Rng = None,
        **options: Unpack[FitOptions],
    ) -> None:
        awaits_columns = isinstance(model, Regression) and model._awaits_columns
        if awaits_columns and options.get("start") is not None:
            raise ValueError(
                "start needs the columns to be known: list them in x_bounds, as in {'age': None}"
            )
        settings = estimation_settings(model, epsilon=epsilon, **options)
        omit, seed = _data.omits_missing(nan_policy), _checks.seed(rng)
        if isinstance(model, Custom):
            self._code = {"gradient": model.gradient, "vectorized": model.vectorized}
        self._adopt(_core.Stream(settings, seed, omit))
        if awaits_columns:
            self._model, self._postponed = model, (settings, seed)

    def _adopt(self, state: _core.Stream) -> None:
        super()._adopt(state)
        if state.settings["model"]["kind"] == "custom" and self._code is None:
            raise ValueError("it is a Stream of a Custom model, which only a pickle can restore")
        self._model = from_settings(state.settings, **self._code or {})
        self._updating = threading.Lock()

    @property
    def model(self) -> Model:
        """What is being estimated, with the column names of the first chunk that had any."""
        return self._model

    @property
    def nobs(self) -> int:
        """The number of rows taken."""
        return self._state.nobs

    def update(self, x: object, y: object = None) -> None:
        """Take a chunk: ``update(x)``, or ``update(X, y)`` for a regression, as in `fit`.

        A bad chunk is refused whole, and leaves the stream as it was. Threads take turns.
        A first chunk of at least 1,000 rows can give a `DataWarning`, as in `fit`.
        """
        with self._updating:
            if self._takes_quickly(x, y):
                return
            omit = self._state.omit_missing
            table = _data.pick(self._model, x, y, has_seen_rows=self.nobs > 0)
            data = _data.convert(table, nan_policy="omit" if omit else "raise", allow_empty=True)
            if self.nobs < _SCREENED_ROWS <= data.rows:
                _screening.warn(data.model, data.columns)
            state = self._state
            if self._postponed is not None:
                if data.rows == 0:  # An empty list says nothing of the columns.
                    return
                settings, seed = self._postponed
                state = _core.Stream(settings | data.model._settings(), seed, omit)
            with reporting("auto", data.rows) as report:
                state.update(data.columns, data.names, data.gradient, report)
                self._state, self._model, self._postponed = state, data.model, None

    def _takes_quickly(self, x: object, y: object) -> bool:
        """Hand a small, later chunk straight to the core. Reading it would cost more than its rows.

        If the core refuses it, the usual way drops its missing values or names its fault.
        """
        columns = _data.ready_columns(self._model, x, y)
        if columns is None or len(columns[-1]) > _FEW_ROWS or self.nobs < _SCREENED_ROWS:
            return False
        try:
            self._state.update(columns, None, None, None)
        except ValueError:
            return False
        return True

    def result(self) -> Result:
        """The fit from the rows so far. It costs no privacy, and the stream can go on."""
        result = Result._from_core(self._state.result(), self._model)
        _result.warn(result)
        return result

    def save(self, path: FilePath) -> None:
        """Write the state to `path`, atomically: after a crash it holds the old state or the new.

        The file holds no row. A stream of a `Custom` model can be pickled, but not saved.
        """
        if self._code is not None:
            raise ValueError(
                "a Stream of a Custom model cannot be saved, because a checkpoint holds no code: "
                "pickle it instead"
            )
        if self._postponed is not None:
            raise ValueError(
                "this Stream takes its columns from its first chunk, so it cannot be saved before "
                "that: list the numeric columns in x_bounds, as in {'age': None}, or {} for none"
            )
        super().save(path)

    def __getstate__(self) -> dict[str, Any]:
        pickled = super().__getstate__() | (self._code or {})
        if self._postponed is not None:
            pickled |= {"model": self._model, "postponed": self._postponed}
        return pickled

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        if pickled.get("gradient") is not None:
            self._code = {key: pickled.get(key, False) for key in ("gradient", "vectorized")}
        super().__setstate__(pickled)
        if "postponed" in pickled:
            self._model, self._postponed = pickled["model"], pickled["postponed"]

    def __repr__(self) -> str:
        epsilon = self._state.settings["epsilon"]
        return f"<Stream of {self._model!r}, epsilon={epsilon:g}: {self.nobs:,} rows>"
