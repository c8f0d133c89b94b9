"""Requests to an ASGI application in this process, with no socket."""

import asyncio
import json

import ldpsgd as ld


async def send(app, path, body=None, **headers):
    """GET, or POST a body, which may be an iterator of pieces. Returns the status and the text."""
    pieces = iter([body.encode()] if isinstance(body, str) else body or [])
    replies = []

    async def receive():
        piece = next(pieces, None)
        return {"type": "http.request", "body": piece or b"", "more_body": piece is not None}

    async def reply(message):
        replies.append(message)

    scope = {
        "type": "http",
        "method": "GET" if body is None else "POST",
        "path": path,
        "query_string": b"",
        "client": ("192.0.2.77", 4321),
        "headers": [(k.replace("_", "-").encode(), str(v).encode()) for k, v in headers.items()],
    }
    await app(scope, receive, reply)
    return replies[0]["status"], b"".join(each.get("body", b"") for each in replies).decode()


def call(app, path, body=None, **headers):
    return asyncio.run(send(app, path, body, **headers))


def post_together(app, posts):
    """The statuses of pairs of a body and headers, sent at once so that they share commits."""

    async def post_all():
        return await asyncio.gather(*(send(app, "/reports", body, **more) for body, more in posts))

    return [status for status, _ in asyncio.run(post_all())]


def get(app, path, **headers):
    status, text = call(app, path, **headers)
    assert status == 200, text
    return text


def result(app):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(get(app, "/result"), parse_constant=refuse)


def current_round(app, **headers):
    return ld.Round.from_json(get(app, "/round", **headers))
