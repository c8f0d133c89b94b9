"""The collector under load on loopback, and a Tally filled from arrays. It needs Debian's wrk.

    python -m benches.collector

The file lies in --directory, which should be on a real disk: the commits are flushed to it.
"""

import argparse
import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

import ldpsgd as ld
from ldpsgd.web import collector
from tests.web import serving

MODEL = ld.Quantile(0.5, bounds=(0, 240))
STACKS = {"httptools, uvloop": ("httptools", "uvloop"), "h11, asyncio": ("h11", "asyncio")}

# More than a second's worth. Reports that came twice would look like a law with gaps, whose search
# makes large rounds.
BURST = 20_000
# wrk sends honest reports in turn, each under a new id.
LOAD = """
local reports = {%s}
local count = 0
request = function()
  count = count + 1
  local body = string.format(reports[count %% #reports + 1], count)
  return wrk.format("POST", "/reports", {["Content-Type"] = "application/json"}, body)
end
"""


def real():
    people = int(os.environ["PEOPLE"])
    return collector(os.environ["SURVEY"], MODEL, epsilon=2, people_per_round=people)


def idle():
    async def do_nothing(request):
        return Response(b"{}", media_type="application/json")

    return Starlette(routes=[Route("/reports", do_nothing, methods=["POST"])])


def answers(current, people):
    client = ld.Client(np.inf)
    return [
        client.respond(current, x)
        for x in np.random.default_rng().lognormal(np.log(25), 0.6, people)
    ]


def current_round(port):
    return ld.Round.from_json(serving.request(port, "/round")[1])


def burst(port, current, options):
    """Requests a second, over one second."""
    prefix = os.urandom(12).hex()
    texts = (r.to_json().replace(r.ticket, prefix + "%08x") for r in answers(current, BURST))
    script = options.directory / "load.lua"
    script.write_text(LOAD % ",".join(f"'{text}'" for text in texts))
    command = ["wrk", "-t1", f"-c{options.connections}", "-d1s", "--timeout", "30s", "-s", script]
    output = subprocess.check_output([*command, f"http://{serving.HOST}:{port}"], text=True)
    assert "Non-2xx" not in output, output
    return float(re.search(r"Requests/sec:\s*([\d.]+)", output)[1])


def serve(name, port, stack, path, people=10**7):
    """By default the first round never ends. It has the most questions, so it is the slowest."""
    http, loop = STACKS[stack]
    options = ["--http", http, "--loop", loop, "--no-access-log"]
    return serving.uvicorn(f"benches.collector:{name}", port, *options, SURVEY=path, PEOPLE=people)


def compare_rates(stack, options):
    path = options.directory / f"{stack}.db"
    with serve("real", port := serving.free_port(), stack, path):  # noqa: SIM117
        with serve("idle", other := serving.free_port(), stack, path):
            # Turn about, so that both meet the same load on the machine.
            pairs = [
                [burst(each, current_round(port), options) for each in (port, other)]
                for _ in range(5)
            ]
            stored = serving.result(port)["nobs"]
    rate, idle_rate = np.median(pairs, axis=0)
    ratios = sorted(ours / theirs for ours, theirs in pairs)
    print(
        f"{stack}: {rate:,.0f} durable reports a second ({stored:,} stored), an idle route "
        f"{idle_rate:,.0f}: ratio {ratios[2]:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    )


def result_seconds(port):
    """A new report comes before each call, so that none is served from the cache."""
    times = []
    for report in answers(current_round(port), 41):
        serving.request(port, "/reports", report.to_json())
        start = time.perf_counter()
        serving.request(port, "/result")
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def compare_sizes(options):
    path, port = options.directory / "growing.db", serving.free_port()
    with serve("real", port, "httptools, uvloop", path, people=5000) as process:
        target = options.reports
        for _ in range(2):
            while (nobs := serving.result(port)["nobs"]) < target:
                rate = burst(port, current_round(port), options)
            seconds, memory = result_seconds(port), psutil.Process(process.pid).memory_info().rss
            print(
                f"{nobs:>9,} reports: memory {memory / 1e6:.1f} MB, "
                f"/result {seconds * 1e3:.2f} ms, "
                f"file {path.stat().st_size / 1e6:.1f} MB, {rate:,.0f} reports a second"
            )
            target = 10 * nobs


def compare_tallies():
    current = ld.Server(MODEL, epsilon=2).open_round(people=10**6)
    reports = answers(current, 50_000)
    questions = np.tile([report.question for report in reports], 20)
    values = np.tile([report.values for report in reports], (20, 1))

    def one_by_one(tally):
        for report in reports:
            tally.add(report)

    def rate(fill):
        tally, start = ld.Tally(current), time.process_time()
        fill(tally)
        return tally.nobs / (time.process_time() - start)

    fills = (one_by_one, lambda tally: tally.add_arrays(questions, values))
    slow, fast = (max(rate(fill) for _ in range(5)) for fill in fills)
    print(
        f"Tally: {slow:,.0f} reports a second singly, {fast:,.0f} from arrays: {fast / slow:.0f}x"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--connections", type=int, default=256)
    parser.add_argument("--reports", type=int, default=20_000, help="then ten times as many")
    parser.add_argument("--directory", default=".")
    options = parser.parse_args()
    if shutil.which("wrk") is None:
        raise SystemExit("this benchmark needs wrk: apt-get install wrk")
    compare_tallies()
    with tempfile.TemporaryDirectory(dir=options.directory) as directory:
        options.directory = Path(directory).absolute()
        for stack in STACKS:
            compare_rates(stack, options)
        compare_sizes(options)


if __name__ == "__main__":
    main()
