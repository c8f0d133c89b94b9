"""Collect the median commuting time over HTTP on loopback, and survive a crash.

    python docs/examples/collect_server.py survey.ldp --port 8000

POST /query returns a query, POST /report takes a report, and GET /result returns the estimate.
"""

import argparse
import json
import threading
import time
import warnings
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import ldpsgd as ld

MODEL = ld.Quantile(0.5, bounds=(0, 240))
EPSILON = 1
MAX_REPORT_BYTES = 4096


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 30
    survey: ld.Server

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or len(length) > 9 or int(length) > MAX_REPORT_BYTES:
            self.send_error(HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
            return
        body = self.rfile.read(int(length))
        if self.path == "/query":
            self.reply(HTTPStatus.OK, self.survey.query().to_json())
        elif self.path == "/report":
            self.take_report(body)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_GET(self) -> None:
        if self.path == "/result":
            self.reply(HTTPStatus.OK, json.dumps(describe(self.survey)))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def take_report(self, body: bytes) -> None:
        try:
            self.survey.update(ld.Report.from_json(body))
        except ValueError as error:
            self.reply(HTTPStatus.BAD_REQUEST, json.dumps({"error": str(error)}))
        else:
            self.reply(HTTPStatus.OK, "{}")

    def reply(self, status: HTTPStatus, text: str) -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Keep no log of who answered when."""


def describe(survey: ld.Server) -> dict[str, object]:
    try:
        result = survey.result()
        return {
            "reports": result.nobs,
            "median": result.params[0],
            "interval": result.conf_int()[0].tolist(),
            "warnings": result.warnings,
        }
    except ValueError as too_early:
        return {"reports": survey.nobs, "warnings": [str(too_early)]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkpoint", type=Path, help="resumed from, if it exists")
    parser.add_argument("--port", type=int, default=0, help="default: any free one")
    parser.add_argument("--save-every", type=float, default=1, metavar="SECONDS")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ld.InferenceWarning)  # /result carries them.

    if options.checkpoint.exists():
        survey = ld.Server.load(options.checkpoint)
    else:
        survey = ld.Server(MODEL, epsilon=EPSILON)
        survey.save(options.checkpoint)
    Handler.survey = survey
    http = ThreadingHTTPServer(("127.0.0.1", options.port), Handler)
    threading.Thread(target=http.serve_forever, daemon=True).start()
    print(f"listening on port {http.server_port}", flush=True)

    with suppress(KeyboardInterrupt):
        while True:
            time.sleep(options.save_every)
            survey.save(options.checkpoint)
    survey.save(options.checkpoint)


if __name__ == "__main__":
    main()
