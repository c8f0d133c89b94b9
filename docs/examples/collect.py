"""Run a whole collection on loopback: one server process and several client processes.

python docs/examples/collect.py --clients 4 --people 5000
"""

import argparse
import subprocess
import sys
import tempfile
from http.client import HTTPConnection
from pathlib import Path

HERE = Path(__file__).parent


def collect(port: str, clients: int, people: int) -> None:
    command = [sys.executable, HERE / "collect_client.py", "--port", port, "--people", str(people)]
    processes = [subprocess.Popen(command) for _ in range(clients)]
    statuses = [process.wait() for process in processes]
    if any(statuses):
        raise SystemExit("a client failed")
    connection = HTTPConnection("127.0.0.1", int(port), timeout=30)
    connection.request("GET", "/result")
    print(connection.getresponse().read().decode())
    connection.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clients", type=int, default=4)
    parser.add_argument("--people", type=int, default=5000, help="for each client process")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as directory:
        command = [sys.executable, HERE / "collect_server.py", Path(directory, "survey.ldp")]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                port = server.stdout.readline().split()[-1]
                collect(port, options.clients, options.people)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
