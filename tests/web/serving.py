"""Real servers on loopback, for the tests and the benchmark."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

HOST = "127.0.0.1"
ROOT = Path(__file__).parents[2]
START_SECONDS = 120


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def request(port, path, body=None, headers=None):
    """GET, or POST if there is a body. Returns the status and the reply's text."""
    with closing(HTTPConnection(HOST, port, timeout=60)) as connection:
        method = "GET" if body is None else "POST"
        connection.request(method, path, body, {"Connection": "close"} | (headers or {}))
        response = connection.getresponse()
        return response.status, response.read().decode()


def result(port):
    status, text = request(port, "/result")
    assert status == 200, text
    return json.loads(text)


@contextmanager
def running(arguments, port, **environment):
    """Run Python with these arguments until it serves `port`. On leaving, SIGKILL all of it."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=ROOT,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        start_new_session=True,
    ) as process:
        try:
            deadline = time.monotonic() + START_SECONDS
            while not is_serving(port):
                assert process.poll() is None, "the server ended"
                assert time.monotonic() < deadline, "the server did not start"
                time.sleep(0.05)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def uvicorn(factory, port, *options, **environment):
    """Serve what the function named `factory` returns."""
    address = ["--host", HOST, "--port", port, "--log-level", "warning"]
    return running(["-m", "uvicorn", "--factory", factory, *address, *options], port, **environment)


def is_serving(port):
    with suppress(OSError, HTTPException):
        return bool(request(port, "/"))
    return False
