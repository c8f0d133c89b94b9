"""Play the devices of some people who answer collect_server.py, each with a made-up commute.

python docs/examples/collect_client.py --port 8000 --people 5000
"""

import argparse
import random
import time
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException

import ldpsgd as ld

TRUE_MEDIAN = 25
ATTEMPTS = 50


def post(connection: HTTPConnection, path: str, body: str = "") -> tuple[int, bytes]:
    """Send a request, and the very same one again while the server is away."""
    for _ in range(ATTEMPTS):
        try:
            connection.request("POST", path, body.encode())
            response = connection.getresponse()
            return response.status, response.read()
        except (OSError, HTTPException):
            connection.close()
            time.sleep(0.2)
    raise SystemExit(f"no server on port {connection.port}")


def answer(connection: HTTPConnection, minutes: float) -> bool:
    """All that one device does. Returns whether the server took the report."""
    client = ld.Client(budget=1)  # A real device loads this, and saves it before it sends.
    _, text = post(connection, "/query")
    report = client.respond(ld.Query.from_json(text), minutes)
    # Sending a report again is free. A second call of `respond` would cost ε again.
    status, _ = post(connection, "/report", report.to_json())
    return status == HTTPStatus.OK


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--port", type=int, required=True)
    parser.add_argument("--people", type=int, default=5000)
    options = parser.parse_args()

    connection = HTTPConnection("127.0.0.1", options.port, timeout=30)
    commutes = (TRUE_MEDIAN * random.lognormvariate(0, 0.6) for _ in range(options.people))
    accepted = sum(answer(connection, minutes) for minutes in commutes)
    print(f"{accepted} of {options.people} reports accepted")


if __name__ == "__main__":
    main()
