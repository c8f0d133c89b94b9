"""A collection over HTTP: an ASGI application, and the browser client that it serves."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from .._models._model import Model
from .._support import _checks, _optional
from .._support._checkpoint import FilePath, _check_path

if TYPE_CHECKING:
    from starlette.applications import Starlette
    from starlette.requests import Request

__all__ = ["collector"]


def collector(
    path: FilePath,
    model: Model,
    *,
    epsilon: float,
    people_per_round: int,
    identify: "Callable[[Request], object] | None" = None,
) -> "Starlette":
    """An ASGI application that publishes rounds, stores reports and serves the estimate.

    Its routes are ``GET /round``, ``POST /reports``, ``GET /result`` and ``GET /ldpsgd.js``. A
    report is acknowledged only once it is on disk, and counts once however often it is sent. The
    host must add TLS.

    Parameters
    ----------
    path : path
        The SQLite file that holds the collection. It is created, or else continued. Several worker
        processes on one machine can share it.
    model, epsilon
        As in `Server`. A file that was begun with others is refused.
    people_per_round : int
        The next round opens when the current one has this many reports.
    identify : function, optional
        The host's own check of a Starlette request, plain or async. It returns the person's id (a
        string, bytes, an integer or a UUID), or None to refuse them. Each id answers once. With
        public covariates it is required, and returns ``(id, x)``. Without it, anyone can answer
        any number of times.
    """
    _optional.require("starlette", "web.collector")
    from ._collection import Collection
    from ._routes import Routes

    people = _checks.integer("people_per_round", people_per_round)
    if identify is not None and not callable(identify):
        raise TypeError(f"identify must be a function of a request, got {_checks.show(identify)}")
    has_covariates = getattr(model, "public_covariates", False)
    if has_covariates and identify is None:
        raise ValueError(
            "a model with public covariates needs identify, which returns (id, x) for a request"
        )
    collection = Collection(_check_path(path), model, epsilon, people)
    return Routes(collection, identify, has_covariates).application()
