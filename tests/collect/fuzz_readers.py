"""Mutation fuzzing of the message and checkpoint readers.

A reader may accept its input or raise ValueError, and what it accepts must then work or raise
ValueError. test_readers.py has a short run. A long one is

    python -m tests.collect.fuzz_readers --seconds 120
"""

import argparse
import faulthandler
import json
import math
import pickle
import random
import struct
import sys
import time
import warnings
import zlib
from collections import Counter
from contextlib import suppress
from functools import cache
from itertools import count, takewhile

import numpy as np

import ldpsgd as ld
from ldpsgd._results import _result

READERS = ["query", "report", "round", "report of a round", "tally", "checkpoint"]
COLUMNS = {"x_bounds": {"a": (-1, 1)}, "categories": {"g": ["u", "v"]}}
PAPER = {"step": ld.PolynomialStep()}
DESIGNS = [
    (ld.Quantile(0.5, bounds=(-5, 5)), {}),
    (ld.Quantile(0.5), PAPER),
    (ld.Quantile([0.2, 0.8], bounds=(-5, 5), resolution=1), {}),
    (ld.Mean(bounds=(-5, 5)), {"mechanism": "laplace"}),
    (ld.QuantileRegression(0.5, y_bounds=(-5, 5), **COLUMNS), {}),
    (ld.LogisticRegression(**COLUMNS), {"mechanism": "cube"}),
    (ld.LinearRegression(y_bounds=(-5, 5), huber=1, **COLUMNS), PAPER | {"block_length": 50}),
]
ROUND_DESIGNS = [
    *(design for design in DESIGNS if "step" not in design[1]),
    (ld.Quantile([0.2, 0.5, 0.8], bounds=(-5, 5)), {"mechanism": "bins"}),
    (ld.LinearRegression(y_bounds=(-5, 5), robust=True, **COLUMNS), {}),
    (ld.QuantileRegression(0.5, y_bounds=(-5, 5), public_covariates=True, **COLUMNS), {}),
    (ld.LinearRegression(y_bounds=(-5, 5), public_covariates=True, robust=True, **COLUMNS), {}),
]
FLOATS = [0.0, -0.0, 1.0, -1.0, 0.5, 5e-324, 1e-300, 1e19, 1e308, -1e308, math.inf, math.nan]
INTEGERS = [0, 1, 2, 23, 255, 2**31, 2**32, 2**53, 2**63 - 1, 2**63, 2**64 - 1]
JSON_VALUES = [*FLOATS, *INTEGERS, -1, None, True, "", "inf", "\ud800", "0" * 99, [], {}, [[]]]
JSON_VALUES += ["laplace", "cube", "one_bit", "randomized_response", "custom", "mean", "auto"]
JSON_VALUES += ["bins", "none", 4096, 2**53 + 1]


def record_for(model):
    if not hasattr(model, "intercept"):
        return (0.3,)
    levels = [levels[-1] for levels in (model.categories or {}).values()]
    return [0.3] * len(model.x_bounds or ()) + levels, 1


def split_record(model):
    """What the analyst knows of the one record, and what the device holds."""
    record = record_for(model)
    return (record[:1], record[1:]) if getattr(model, "public_covariates", False) else ((), record)


def answer(current, rng=None):
    """A report to a round, and the covariates that go with it."""
    known, private = split_record(current.model)
    seen = current.at(*known) if known else current
    return ld.Client(math.inf).respond(seen, *private, rng=rng), *known


def feed(collector, people):
    record = record_for(collector.model)
    if isinstance(collector, ld.Stream):
        collector.update(*([part] * people for part in record))
        return
    known, private = split_record(collector.model)
    for seed in range(people):
        collector.update(ld.Client(math.inf).respond(collector.query(*known), *private, rng=seed))


class Corpus:
    """Valid inputs of every kind."""

    def __init__(self):
        self.servers, self.checkpoints = [], [(ld.Client, to_bytes(ld.Client(2, spent=1)))]
        for model, options in DESIGNS:
            server = ld.Server(model, epsilon=2, max_pending=8, **options)
            stream = ld.Stream(model, epsilon=2, rng=0, batch_size=3, **options)
            feed(server, 300)
            feed(stream, 2000)
            server.query()
            self.servers.append(to_bytes(server))
            self.checkpoints += [(ld.Server, to_bytes(server)), (ld.Stream, to_bytes(stream))]
            self.checkpoints.append((ld.Result, stream.result().__reduce__()[1][0]))
        self.rounds = [Rounds(model, **options) for model, options in ROUND_DESIGNS]
        self.checkpoints += [(ld.Server, each.server) for each in self.rounds]


class Rounds:
    """A server that has counted one round, and valid messages of its second."""

    def __init__(self, model, **options):
        server = ld.Server(model, epsilon=2, **options)
        for is_last in (False, True):
            self.round = server.open_round(people=200)
            self.tally = ld.Tally(self.round)
            for seed in range(200):
                self.report, *known = answer(self.round, seed)
                self.tally.add(self.report, *known)
            if not is_last:
                server.update(self.tally)
        self.server = to_bytes(server)


def to_bytes(saved):
    return saved.__getstate__()["checkpoint"]


def from_bytes(kind, data):
    """`kind.load` without the file."""
    if kind is ld.Result:
        return _result._restore(data)
    loaded = kind.__new__(kind)
    loaded.__setstate__({"checkpoint": data, "gradient": None})
    return loaded


def mutate_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        size = rng.choice([1, 1, 2, 9, 64])
        edits = [b"", rng.randbytes(size), data[other : other + size], data[at : at + size] * 2]
        data[at : at + size] = rng.choice(edits)
    return bytes(data)


def mutate_json(rng, value):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.05:
        return rng.choice(JSON_VALUES)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    action = rng.random()
    if action < 0.1:
        del value[key]
    elif action < 0.2 and isinstance(value, list):
        value += [value[key]] * rng.choice([1, 50])
    else:
        value[key] = mutate_json(rng, value[key])
    return value


def mutate_message(rng, text):
    if rng.random() < 0.3:
        return mutate_bytes(rng, text.encode())
    return json.dumps(mutate_json(rng, json.loads(text)))


def mutate_tally(rng, text):
    """Random changes rarely leave a possible tally, so some scale one, which can."""
    if rng.random() < 0.7:
        return mutate_message(rng, text)
    tally, factor = json.loads(text), rng.choice([1, 3, 10**4, 10**9, 10**12])
    sign = rng.choice([1, -1])
    tally["counts"] = [factor * count for count in tally["counts"]]
    tally["sums"] = [[sign * factor * term for term in terms] for terms in tally["sums"]]
    tally["squares"] = [[factor * term for term in terms] for terms in tally["squares"]]
    return json.dumps(tally)


def seal(header, body):
    """A checkpoint whose length and checksum are right, so that its body is read."""
    content = header[:9] + struct.pack("<Q", len(body)) + body
    return content + struct.pack("<I", zlib.crc32(content))


@cache
def numbers_by_field(body):
    """Where each number and each array's length stands in a CBOR body, by the key before it."""
    spans, key, at = {}, b"", 0
    while at < len(body):
        major, short = divmod(body[at], 32)
        end = at + 1 + (2 ** (short - 24) if 24 <= short <= 27 else 0)
        if major == 3:
            size = short if short < 24 else int.from_bytes(body[at + 1 : end])
            key, end = body[end : end + size], end + size
        elif major != 5:
            spans.setdefault(key, []).append((at, end))
        at = end
    return list(spans.values())


def mutate_field(rng, body):
    """Change numbers and leave the CBOR valid, which random bytes rarely do."""
    spans = {rng.choice(rng.choice(numbers_by_field(body))) for _ in range(rng.choice([1, 1, 3]))}
    for at, end in sorted(spans, reverse=True):
        if body[at] >> 5 == 4:  # One more item in an array.
            length = int.from_bytes(body[at + 1 : end]) if end > at + 1 else body[at] & 31
            new = b"\x9b" + struct.pack(">Q", length + 1) + rng.choice([b"\0", b"\xf9\0\0"])
        elif body[at] >> 5 == 7:
            new = b"\xfb" + struct.pack(">d", rng.choice(FLOATS))
        else:
            new = b"\x1b" + struct.pack(">Q", rng.choice(INTEGERS))
        body = body[:at] + new + body[end:]
    return body


def mutate_checkpoint(rng, data):
    if (choice := rng.random()) < 0.05:
        return mutate_bytes(rng, data)
    return seal(data, (mutate_bytes if choice < 0.3 else mutate_field)(rng, data[17:-4]))


def use_query(text):
    query = ld.Query.from_json(text)
    assert ld.Query.from_json(query.to_json()) == query
    report = ld.Client(math.inf).respond(query, *record_for(query.model))
    assert ld.Report.from_json(report.to_json()) == report


def use_round(text):
    current = ld.Round.from_json(text)
    assert ld.Round.from_json(current.to_json()) == current
    report, *known = answer(current)
    tally = ld.Tally(current)
    try:
        tally.add(ld.Report.from_json(report.to_json()), *known)
        assert ld.Tally.from_json(tally.to_json()) == tally
    except ValueError as error:
        raise AssertionError("an honest report to a valid round was refused") from error


def count_and_go_on(server, counted):
    """Whatever a server takes, it can still plan, estimate and be restored."""
    before = to_bytes(server)
    try:
        server.update(counted)
    except ValueError:
        assert to_bytes(server) == before
        raise
    try:
        from_bytes(ld.Server, to_bytes(server)).open_round(people=100)
    except ValueError as error:
        raise AssertionError("the server took what it cannot go on from") from error
    with suppress(ValueError):
        assert not np.isnan(server.result().conf_int(anytime=True)).any()


def use_result(result):
    for method in ("block_bootstrap", "batch_means", "self_normalized", "plugin"):
        with suppress(ValueError):
            result.conf_int(method=method, n_resamples=50)
    result._fit.trace(0.9)
    result.wald_test(np.eye(len(result.params)))


def use_checkpoint(kind, data):
    loaded = from_bytes(kind, data)
    repr(loaded)
    if kind is ld.Client:
        loaded.respond(ld.Server(ld.Mean(bounds=(0, 1)), epsilon=1).query(), 0.3)
    elif kind is ld.Result:
        use_result(loaded)
    else:
        for people in (0, 700 if kind is ld.Stream else 60):
            feed(loaded, people)
            with suppress(ValueError):
                use_result(loaded.result())
    if kind is ld.Server:
        with suppress(ValueError):
            loaded.open_round(people=100)
    pickle.loads(pickle.dumps(loaded))


def attempt(corpus, seed):
    """One mutated input. Returns its reader's name, and whether it was accepted and worked."""
    rng = random.Random(seed)
    server = from_bytes(ld.Server, rng.choice(corpus.servers))
    reader, rounds = rng.choice([*READERS, "checkpoint"]), rng.choice(corpus.rounds)
    try:
        if reader == "query":
            use_query(mutate_message(rng, server.query().to_json()))
        elif reader == "report":
            report = ld.Client(math.inf).respond(server.query(), *record_for(server.model), rng=0)
            server.update(ld.Report.from_json(mutate_message(rng, report.to_json())))
        elif reader == "round":
            use_round(mutate_message(rng, rounds.round.to_json()))
        elif reader == "report of a round":
            report = ld.Report.from_json(mutate_message(rng, rounds.report.to_json()))
            count_and_go_on(from_bytes(ld.Server, rounds.server), report)
        elif reader == "tally":
            tally = ld.Tally.from_json(mutate_tally(rng, rounds.tally.to_json()))
            count_and_go_on(from_bytes(ld.Server, rounds.server), tally)
        else:
            kind, data = rng.choice(corpus.checkpoints)
            use_checkpoint(kind, mutate_checkpoint(rng, data))
    except ValueError:
        return reader, False
    except BaseException as error:
        error.add_note(
            f"repeat it with: python -m tests.collect.fuzz_readers --first {seed} --seconds 0"
        )
        raise
    return reader, True


def fuzz(seeds):
    """Count the outcomes. A hang ends the process with a traceback."""
    outcomes = Counter()
    with warnings.catch_warnings(action="ignore"):
        corpus = Corpus()
        try:
            for seed in seeds:
                faulthandler.dump_traceback_later(60, exit=True, file=sys.__stderr__)
                outcomes[attempt(corpus, seed)] += 1
        finally:
            faulthandler.cancel_dump_traceback_later()
    return outcomes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    end = time.monotonic() + options.seconds
    seeds = takewhile(lambda k: k == options.first or time.monotonic() < end, count(options.first))
    for (name, worked), times in sorted(fuzz(seeds).items()):
        print(f"{name}: {times:,} {'worked' if worked else 'refused'}")
