"""Mutation fuzzing of the message and checkpoint readers.

A reader may accept its input or raise ValueError, and what it accepts must then work or raise
ValueError. `python tests/fuzz_readers.py --seconds 60` is a long run. test_readers.py has a short one.
"""

import argparse
import faulthandler
import json
import math
import pickle
import random
import struct
import time
import warnings
import zlib
from collections import Counter
from contextlib import suppress

import numpy as np

import ldpsgd as ld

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
FLOATS = [0.0, -0.0, 1.0, -1.0, 0.5, 5e-324, 1e-300, 1e19, 1e308, -1e308, math.inf, math.nan]
INTEGERS = [0, 1, 2, 23, 255, 2**31, 2**32, 2**53, 2**63 - 1, 2**63, 2**64 - 1]
JSON_VALUES = [*FLOATS, *INTEGERS, -1, None, True, "", "inf", "\ud800", "0" * 99, [], {}, [[]]]
JSON_VALUES += ["laplace", "cube", "one_bit", "randomized_response", "custom", "mean", "auto"]


def record_for(model):
    if not hasattr(model, "intercept"):
        return (0.3,)
    levels = [levels[-1] for levels in (model.categories or {}).values()]
    return [0.3] * len(model.x_bounds) + levels, 1


def feed(collector, people):
    record = record_for(collector.model)
    if isinstance(collector, ld.Stream):
        collector.update(*([part] * people for part in record))
        return
    for seed in range(people):
        collector.update(ld.Client(math.inf).respond(collector.query(), *record, rng=seed))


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
            self.servers.append(server)
            self.checkpoints += [(ld.Server, to_bytes(server)), (ld.Stream, to_bytes(stream))]


def to_bytes(saved):
    return saved.__getstate__()["checkpoint"]


def from_bytes(kind, data):
    """`kind.load` without the file."""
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


def use_query(text):
    query = ld.Query.from_json(text)
    assert ld.Query.from_json(query.to_json()) == query
    report = ld.Client(math.inf).respond(query, *record_for(query.model))
    assert ld.Report.from_json(report.to_json()) == report


def use_checkpoint(kind, data):
    loaded = from_bytes(kind, data)
    repr(loaded)
    if kind is ld.Client:
        loaded.respond(ld.Server(ld.Mean(bounds=(0, 1)), epsilon=1).query(), 0.3)
        return
    for people in (0, 700 if kind is ld.Stream else 30):
        feed(loaded, people)
        with suppress(ValueError):
            result = loaded.result()
            for method in ("block_bootstrap", "batch_means", "self_normalized", "plugin"):
                with suppress(ValueError):
                    result.conf_int(method=method, n_resamples=50)
    pickle.loads(pickle.dumps(loaded))
