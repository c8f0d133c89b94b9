"""The HTTP example, as real processes on loopback, and what a crash does to it."""

import json
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import numpy as np
import pytest

import ldpsgd as ld

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"

# Runs the example's server, which is killed at a chosen point of the first save after the file
# `trigger` appears.
DIE_IN_A_SAVE = """
import os, runpy, signal, sys

point, trigger = sys.argv[1:3]
sys.argv = sys.argv[3:]
fsync, replace = os.fsync, os.replace

def die_at(here, before=lambda: None):
    if here == point and os.path.exists(trigger):
        before()
        os.kill(os.getpid(), signal.SIGKILL)

def dying_fsync(file):
    if os.path.isfile(file):
        die_at("half written", lambda: os.ftruncate(file, os.fstat(file).st_size // 2))
    fsync(file)

def dying_replace(source, target):
    die_at("before the rename")
    replace(source, target)
    die_at("after the rename")

os.fsync, os.replace = dying_fsync, dying_replace
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@contextmanager
def running_server(checkpoint, *launcher, save_every=0):
    script = EXAMPLES / "collect_server.py"
    command = [sys.executable, *launcher, script, checkpoint, f"--save-every={save_every}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = int(process.stdout.readline().split()[-1])
            with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
                yield process, connection
        finally:
            process.kill()


def call(connection, method, path, body=b""):
    connection.request(method, path, body)
    response = connection.getresponse()
    return response.status, response.read()


def new_report(connection):
    query = ld.Query.from_json(call(connection, "POST", "/query")[1])
    return ld.Client(budget=1).respond(query, 30).to_json().encode()


def accepts(connection, report):
    return call(connection, "POST", "/report", report)[0] == 200


def count(connection):
    return json.loads(call(connection, "GET", "/result")[1])["reports"]


def test_a_server_process_and_client_processes_estimate_the_median():
    command = [sys.executable, EXAMPLES / "collect.py", "--clients=2", "--people=1000"]
    lines = subprocess.check_output(command, text=True, timeout=120).splitlines()
    assert lines[:2] == ["1000 of 1000 reports accepted"] * 2
    result = json.loads(lines[2])
    assert result["reports"] == 2000
    # The truth is 25 and the standard error about 1. The search starts from 120.
    assert 10 < result["median"] < 50
    assert result["interval"][0] < result["median"] < result["interval"][1]


def test_bad_requests_are_refused_and_the_server_goes_on(tmp_path):
    with running_server(tmp_path / "survey.ldp", save_every=60) as (_, connection):
        for body in (b"", b"\xff", b"{}", b"[" * 4000):
            status, reply = call(connection, "POST", "/report", body)
            assert status == 400
            assert json.loads(reply)["error"]
        connection.request("POST", "/report", headers={"Content-Length": "1000000"})
        assert connection.getresponse().status == 413
        connection.close()
        assert count(connection) == 0
        assert accepts(connection, new_report(connection))
        assert count(connection) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_after_sigkill_the_checkpoint_opens_and_no_report_counts_twice(tmp_path):
    checkpoint, trigger = tmp_path / "survey.ldp", tmp_path / "trigger"
    rng = np.random.default_rng(0)
    # Reports are sent one at a time, so a checkpoint of k reports holds the first k of `counted`.
    made, counted = [], []

    def send(connection, report):
        counted.append(report)  # A crash may come between counting it and saying so.
        if not accepts(connection, report):
            counted.pop()

    def send_everything_again(connection):
        assert count(connection) == len(counted)
        # New tickets are out by now: none of them may let an old report in.
        made.extend(new_report(connection) for _ in range(20))
        for report in made:
            send(connection, report)
        assert count(connection) == len(counted) == len(set(counted))

    def answer_one_more(connection):
        made.append(new_report(connection))
        send(connection, made[-1])

    for point in ("anywhere", "half written", "before the rename", "after the rename", "anywhere"):
        launcher = ("-c", DIE_IN_A_SAVE, point, trigger)
        with running_server(checkpoint, *launcher) as (process, connection):
            send_everything_again(connection)
            for _ in range(rng.integers(20, 60)):
                answer_one_more(connection)
            if point == "anywhere":
                process.kill()
            trigger.touch()
            with pytest.raises((OSError, HTTPException)):  # noqa: PT012
                for _ in range(100_000):
                    answer_one_more(connection)
            assert process.wait(60) == -signal.SIGKILL
        trigger.unlink()
        survivors = ld.Server.load(checkpoint).nobs
        assert survivors <= len(counted)
        del counted[survivors:]

    with running_server(checkpoint) as (_, connection):
        assert counted
        send_everything_again(connection)
    # The two deaths before a rename really were inside a save.
    assert len(list(tmp_path.glob(".survey.ldp.*.tmp"))) >= 2
