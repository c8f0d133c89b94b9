"""The collector's HTTP routes. They keep no state but caches."""

import inspect
import json
import logging
import math
import sqlite3
import uuid
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from http import HTTPStatus
from importlib.resources import files
from numbers import Integral
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from .. import Report, Result, Server, _core
from ._batches import Batcher
from ._collection import Collection
from ._commit import Refusal, Submission

# Twice what the 256 longest numbers of the largest report take.
MAX_BODY_BYTES = 16_384
CONFIDENCE_LEVEL = 0.95

_NO_STORE = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_logger = logging.getLogger("ldpsgd.web")


class Routes:
    def __init__(
        self,
        collection: Collection,
        identify: Callable[[Request], object] | None,
        has_covariates: bool,
    ) -> None:
        self._collection = collection
        self._identify = identify
        self._has_covariates = has_covariates
        self._script = files(__package__).joinpath("ldpsgd.js").read_bytes()
        self._commits = Batcher(collection.add)
        self._results: Batcher[None, str] = Batcher(lambda all: [self._describe()] * len(all))
        self._described: tuple[int | None, str] = (None, "")

    def application(self) -> Starlette:
        routes = [
            Route("/reports", self.post_report, methods=["POST"]),
            Route("/round", self.get_round),
            Route("/result", self.get_result),
            Route("/ldpsgd.js", self.get_script),
        ]
        handlers = {Refusal: _refuse, sqlite3.OperationalError: _ask_to_retry}
        return Starlette(routes=routes, exception_handlers=handlers, lifespan=self._lifespan)

    async def get_round(self, request: Request) -> Response:
        if not self._has_covariates:
            return _json(self._collection.current_round()[1])
        _, covariates = await self._person(request)
        try:
            return _json(self._collection.current_round()[0].at(covariates).to_json())
        except (TypeError, ValueError) as error:
            raise Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, str(error)) from None

    async def post_report(self, request: Request) -> Response:
        body = await _read_body(request)
        person, covariates = await self._person(request)
        try:
            report = Report.from_json(body)
        except ValueError as error:
            raise Refusal(HTTPStatus.BAD_REQUEST, str(error)) from None
        if refusal := await self._commits.submit(Submission(report, person, covariates)):
            raise refusal
        return Response(b"{}", media_type="application/json")

    async def get_result(self, request: Request) -> Response:
        return _json(await self._results.submit(None))

    async def get_script(self, request: Request) -> Response:
        return Response(self._script, media_type="text/javascript")

    @asynccontextmanager
    async def _lifespan(self, application: Starlette) -> AsyncIterator[None]:
        yield
        self._collection.close()
        self._described = (None, "")  # A new connection numbers its versions anew.

    async def _person(self, request: Request) -> tuple[bytes | None, Any]:
        """The sender's id and public covariates, as far as the host gives them."""
        if self._identify is None:
            return None, None
        # A plain function may block, so it gets a thread, as Starlette's own endpoints do.
        identify: Callable[[Request], Any] = self._identify
        is_async = bool(inspect.iscoroutinefunction(identify))
        found = identify(request) if is_async else await run_in_threadpool(identify, request)
        if inspect.isawaitable(found):
            found = await found
        covariates = None
        if self._has_covariates and found is not None:
            if not (isinstance(found, tuple | list) and len(found) == 2):
                raise TypeError("with public covariates, identify must return (id, x) or None")
            found, covariates = found
        if not (person := _id_bytes(found)):
            raise Refusal(HTTPStatus.FORBIDDEN, "the host did not identify this person")
        return person, covariates

    def _describe(self) -> str:
        version, server = self._collection.server_with_all_reports(self._described[0])
        if server is not None:
            self._described = (version, json.dumps(_describe(server), allow_nan=False))
        return self._described[1]


def _id_bytes(person: object) -> bytes | None:
    if person is None or isinstance(person, bytes):
        return person
    # Other types may print differently in each process, and False is more likely a refusal.
    if isinstance(person, bool) or not isinstance(person, str | Integral | uuid.UUID):
        raise TypeError(
            "identify must return None, or an id that is a string, bytes, an integer or a UUID, "
            f"got {type(person).__name__}"
        )
    return f"{person}".encode(errors="surrogatepass")


async def _read_body(request: Request) -> bytes:
    """Refuses at the header if that gives a length past the limit, and else at the first excess."""
    declared = request.headers.get("content-length", "")
    is_too_long = declared.isdecimal() and float(declared) > MAX_BODY_BYTES
    body = bytearray()
    while not is_too_long:
        message = await request.receive()
        if message["type"] != "http.request":
            raise Refusal(HTTPStatus.BAD_REQUEST, "the connection closed inside the body")
        body += message.get("body", b"")
        is_too_long = len(body) > MAX_BODY_BYTES
        if not is_too_long and not message.get("more_body"):
            return bytes(body)
    cause = f"the body is too large: a report has at most {MAX_BODY_BYTES} bytes"
    raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, cause)


def _describe(server: Server) -> dict[str, object]:
    names = _core.parameter_names(server.model._spec())
    params, intervals = [math.nan] * len(names), [[-math.inf, math.inf]] * len(names)
    try:
        # Not `server.result()`, which would also raise the warnings in the host's log.
        result = Result._from_core(server._state.result(), server.model)
        params, warnings = result.params.tolist(), result.warnings
        # The bootstrap would take longer as the reports grow.
        ends = result.conf_int(confidence_level=CONFIDENCE_LEVEL, method="plugin", anytime=True)
        intervals = ends.tolist()
    except ValueError as too_early:
        warnings = [str(too_early)]
    return {
        "nobs": server.nobs,
        "names": names,
        "params": _finite_or_null(params),
        "conf_int": [_finite_or_null(interval) for interval in intervals],
        "confidence_level": CONFIDENCE_LEVEL,
        "warnings": warnings,
    }


def _finite_or_null(values: list[float]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values]


def _json(text: str, status: int = HTTPStatus.OK) -> Response:
    return Response(text, status, _NO_STORE, media_type="application/json")


async def _refuse(request: Request, refusal: Exception) -> Response:
    assert isinstance(refusal, Refusal)
    return _json(json.dumps({"error": str(refusal)}), refusal.status)


async def _ask_to_retry(request: Request, error: Exception) -> Response:
    """The disk is full or failing, or another program holds the file."""
    _logger.error("cannot use the collection's file: %s", error)
    text = json.dumps({"error": f"the collector's storage failed ({error}): try again later"})
    return _json(text, HTTPStatus.SERVICE_UNAVAILABLE)
