"""Start a collector on loopback, with a page that asks one question and shows the estimate.

Simulated people answer too, over HTTP, so that there is an estimate to watch.
"""

import argparse
import random
import socket
import tempfile
import threading
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.responses import FileResponse
from starlette.routing import Mount, Route

import ldpsgd as ld
from ldpsgd.web import collector

HOST = "127.0.0.1"
HERE = Path(__file__).parent
MODEL = ld.Quantile(0.5, bounds=(0, 240), resolution=1)
EPSILON = 2
TRUE_MEDIAN = 25


def application(path):
    survey = collector(path, MODEL, epsilon=EPSILON, people_per_round=500)
    return Starlette(
        routes=[
            Route("/", lambda request: FileResponse(HERE / "collect.html")),
            Route("/collect.js", lambda request: FileResponse(HERE / "collect.js")),
            Mount("/", survey),
        ]
    )


def answer(connection, minutes):
    """All that one device does, here in Python."""
    connection.request("GET", "/round")
    current = ld.Round.from_json(connection.getresponse().read())
    report = ld.Client(budget=EPSILON).respond(current, minutes)
    connection.request("POST", "/reports", report.to_json())
    connection.getresponse().read()


def simulate_people(port, people, per_second):
    with closing(HTTPConnection(HOST, port)) as connection, suppress(OSError, HTTPException):
        start = time.monotonic()
        for k in range(people):
            time.sleep(max(0, start + k / per_second - time.monotonic()))
            answer(connection, round(TRUE_MEDIAN * random.lognormvariate(0, 0.6)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--port", type=int, default=0, help="default: any free one")
    parser.add_argument("--people", type=int, default=30_000, help="how many to simulate")
    parser.add_argument("--per-second", type=float, default=250)
    options = parser.parse_args()

    # It listens from here on, so the first simulated person simply waits for uvicorn.
    listener = socket.create_server((HOST, options.port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    crowd = (port, options.people, options.per_second)
    threading.Thread(target=simulate_people, args=crowd, daemon=True).start()

    print(f"Open http://{HOST}:{port}/ in a browser. Ctrl-C ends the demo.", flush=True)
    with tempfile.TemporaryDirectory() as directory, suppress(KeyboardInterrupt):
        # An access log would keep addresses and times, which the collector itself does not.
        config = uvicorn.Config(
            application(Path(directory, "survey.db")), access_log=False, log_level="warning"
        )
        uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    main()
