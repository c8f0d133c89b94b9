"""The collector's file: what it holds, what it refuses, and what a crash does to it."""

import json
import os
import random
import sqlite3
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPException

import pytest

import ldpsgd as ld
from ldpsgd.web import _collection, collector
from tests.web import serving
from tests.web.asgi import call, current_round, post_together, result
from tests.web.test_collector import MEDIAN, answer, by_header


def open_at(path, model=MEDIAN, epsilon=2, **options):
    return collector(path, model, epsilon=epsilon, people_per_round=40, **options)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_it_refuses_a_file_that_is_not_its_own_and_leaves_it_alone(tmp_path):
    ours, newer, foreign, text = (tmp_path / name for name in ("a?b#c%41", "new", "other", "text"))
    open_at(ours)
    open_at(newer)
    execute(newer, "PRAGMA user_version = 2")
    execute(foreign, "CREATE TABLE orders (item)")
    text.write_text("minutes\n25\n" * 20)
    for path, options, match in [
        (ours, {"model": ld.Quantile(0.9, bounds=(0, 240))}, "holds a collection of Quantile"),
        (ours, {"model": ld.Quantile(0.5, bounds=(0, 241))}, "holds a collection of Quantile"),
        (ours, {"epsilon": 1}, "at epsilon=2, not"),
        (newer, {}, "format version 2"),
        (foreign, {}, "another program"),
        (text, {}, "not a database"),
    ]:
        before = path.read_bytes()
        with pytest.raises(ValueError, match=match):
            open_at(path, **options)
        assert path.read_bytes() == before
    with pytest.raises(ValueError, match="regular file"):
        open_at(tmp_path)


def test_workers_that_start_together_share_one_first_round(tmp_path):
    with ThreadPoolExecutor(6) as pool:
        workers = list(pool.map(open_at, [tmp_path / "survey.db"] * 6))
    assert len({current_round(worker).id for worker in workers}) == 1


def test_the_file_holds_no_person_address_or_report_and_no_order(tmp_path):
    app = open_at(path := tmp_path / "survey.db", identify=by_header)
    secrets = [b"192.0.2.77", b"someone"]
    for k in range(50):
        report = answer(current_round(app))
        assert call(app, "/reports", report, person=f"someone{k}")[0] == 200
        secrets += [(name := json.loads(report)["id"]).encode(), bytes.fromhex(name)]
    stored = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    assert [secret for secret in secrets if secret in stored] == []
    for table in ("people", "receipts"):
        rows = execute(path, f"SELECT * FROM {table}")
        assert (len(rows), rows) == (50, sorted(rows))
        with pytest.raises(sqlite3.OperationalError, match="no such column"):
            execute(path, f"SELECT rowid FROM {table}")
    if os.name == "posix":
        assert {file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {0o600}


def test_a_failed_commit_is_not_acknowledged_and_changes_nothing(tmp_path, monkeypatch):
    def fill_the_disk(*arguments):
        raise sqlite3.OperationalError("database or disk is full")

    app = open_at(tmp_path / "survey.db", identify=by_header)
    earlier, report = (answer(current_round(app)) for _ in range(2))
    call(app, "/reports", earlier, person="bob")
    with monkeypatch.context() as patch:  # The last step, when all else has been written.
        patch.setattr(_collection.Collection, "_open_round_if_full", fill_the_disk)
        status, text = call(app, "/reports", report, person="ann")
    assert (status, "disk is full" in text, result(app)["nobs"]) == (503, True, 1)
    assert (call(app, "/reports", report, person="ann")[0], result(app)["nobs"]) == (200, 2)


def test_workers_take_turns_in_a_round_and_the_last_round_stays_open(tmp_path, monkeypatch):
    monkeypatch.setattr(_collection, "MAX_ROUNDS", 3)
    workers, rng = [open_at(tmp_path / "survey.db") for _ in range(3)], random.Random(0)
    rounds, on_time = [current_round(workers[0])], Counter()
    for _ in range(220):
        if (current := current_round(rng.choice(workers))) != rounds[-1]:
            rounds.append(current)
        asked = rng.choice([*rounds, current, current])
        on_time[asked.id] += asked == current
        assert call(rng.choice(workers), "/reports", answer(asked))[0] == 200
    assert result(workers[0])["nobs"] == 220
    first, second, last = on_time.values()
    assert first == second == 40 < last


def test_reports_count_although_the_next_round_cannot_be_planned(tmp_path, monkeypatch, caplog):
    def give_up(server, people):
        raise ValueError("no design")

    first = current_round(app := open_at(tmp_path / "survey.db"))
    monkeypatch.setattr(ld.Server, "open_round", give_up)
    assert set(post_together(app, [(answer(first), {}) for _ in range(50)])) == {200}
    assert (result(app)["nobs"], current_round(app)) == (50, first)
    assert "no design" in caplog.text


def worker():
    return open_at(os.environ["SURVEY"])


SENDERS = 8


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_after_sigkill_under_load_every_acknowledged_report_counts_once(tmp_path):
    sent, acknowledged = set(), set()

    def post(port, report):
        status, text = serving.request(port, "/reports", report)
        assert status == 200, text
        acknowledged.add(report)

    def load(port, seed):
        rng = random.Random(seed)
        try:
            for _ in range(5000):
                current = ld.Round.from_json(serving.request(port, "/round")[1])
                sent.add(report := answer(current, rng.gauss(25, 5)))
                for _ in range(rng.choice([1, 1, 2])):
                    post(port, report)
        except (OSError, HTTPException):
            return
        raise AssertionError("the collector was not killed")

    def check_and_send_again(port):
        # Only a report that was in flight may be on disk without an acknowledgement.
        stored = serving.result(port)["nobs"]
        assert len(acknowledged) <= stored <= len(sent) <= len(acknowledged) + SENDERS
        # If an acknowledged report had been lost, it would count now.
        list(pool.map(lambda report: post(port, report), list(acknowledged)))
        assert serving.result(port)["nobs"] == stored
        list(pool.map(lambda report: post(port, report), [*(sent - acknowledged)] * 2))
        assert serving.result(port)["nobs"] == len(sent)

    def start(port):
        path = tmp_path / "survey.db"
        return serving.uvicorn(f"{__name__}:worker", port, "--workers", 2, SURVEY=path)

    with ThreadPoolExecutor(SENDERS) as pool:
        for life in range(2):
            with start(port := serving.free_port()):
                check_and_send_again(port)
                loads = [pool.submit(load, port, (life * SENDERS + k)) for k in range(SENDERS)]
                while len(acknowledged) < 400 * (life + 1) and not any(f.done() for f in loads):
                    time.sleep(0.01)
            for each in loads:
                each.result()
        with start(port := serving.free_port()):
            check_and_send_again(port)
    assert len({json.loads(report)["round"] for report in sent}) > 10
    assert execute(tmp_path / "survey.db", "PRAGMA integrity_check") == [("ok",)]
