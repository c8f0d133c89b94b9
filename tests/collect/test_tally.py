"""Tallies can be filled anywhere, merged in any order, and count once."""

import copy
import functools
import json
import math
import operator
import os
import pickle
import random
import signal
from contextlib import suppress
from fractions import Fraction

import distributed
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ldpsgd as ld
from tests.collect.fuzz_readers import to_bytes
from tests.collect.test_readers import any_json, seeded

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

MEDIAN = ld.Quantile(0.5, bounds=(0, 100))
LINE = ld.LinearRegression(x_bounds=[(0, 1), (0, 1)], y_bounds=(0, 100))
DESIGNS = {
    "median": (MEDIAN, {"epsilon": 1}),
    "bins": (ld.Quantile([0.2, 0.5, 0.8], bounds=(0, 100)), {"epsilon": 4, "mechanism": "bins"}),
    "one_bit": (LINE, {"epsilon": 1, "mechanism": "one_bit"}),
    "cube": (LINE, {"epsilon": 1, "mechanism": "cube"}),
    # The sums of these two do not fit a double.
    "laplace": (LINE, {"epsilon": 0.01, "mechanism": "laplace"}),
    "no privacy": (LINE, {"epsilon": math.inf}),
}
each_design = pytest.mark.parametrize("design", DESIGNS)


def start(design="median", people=300):
    """A server, its first round, and the reports to it."""
    model, options = DESIGNS[design]
    server, rng = ld.Server(model, **options), np.random.default_rng(0)
    current, client = server.open_round(people=people), ld.Client(math.inf)
    records = [(rng.random(2), y)[model is not LINE :] for y in rng.uniform(0, 100, people)]
    return server, current, [client.respond(current, *record, rng=rng) for record in records]


def tally_of(current, reports):
    tally = ld.Tally(current)
    for report in reports:
        tally.add(report)
    return tally


def arrays(reports):
    return np.array([r.question for r in reports]), np.array([r.values for r in reports])


def params_after(server, *tallies):
    server = copy.deepcopy(server)
    for tally in tallies:
        server.update(tally)
    return server.result().params.tobytes()


def assert_refused(server, tally, match):
    before = to_bytes(server)
    with pytest.raises(ValueError, match=match):
        server.update(tally)
    assert to_bytes(server) == before


@each_design
def test_merging_is_exact_in_any_order_and_by_any_route(design):
    server, current, reports = start(design)
    whole, rng = tally_of(current, reports), random.Random(0)
    exact = [Fraction()] * len(stored := json.loads(whole.to_json())["sums"])
    for report in reports:
        for j, value in enumerate(report.values, report.question * len(report.values)):
            exact[j] += Fraction(value)
    assert [sum(map(Fraction, terms)) for terms in stored] == exact

    for pieces in (2, 7):
        rng.shuffle(reports)
        parts = [tally_of(current, reports[k::pieces]) for k in range(pieces)]
        parts[0] = ld.Tally(ld.Round.from_json(current.to_json()))
        parts[0].add_arrays(*arrays(reports[::pieces]))
        parts[1] = pickle.loads(pickle.dumps(ld.Tally.from_json(parts[1].to_json())))
        assert sum(parts) == functools.reduce(operator.add, reversed(parts)) == whole != parts[0]
        assert params_after(server, *parts) == params_after(server, whole)


def test_a_tally_of_another_round_or_server_is_refused():
    server, first, reports = start()
    _, foreign, foreign_reports = start()
    tally, second = tally_of(first, reports), server.open_round(people=300)
    assert_refused(server, tally_of(foreign, foreign_reports), "unknown")
    with pytest.raises(ValueError, match="another round"):
        tally + ld.Tally(second)
    with pytest.raises(ValueError, match="answers round"):
        tally.add(foreign_reports[0])
    altered = json.loads(tally.to_json())
    altered["round"]["questions"][0]["theta"][0] += 1
    assert_refused(server, ld.Tally.from_json(json.dumps(altered)), "altered")
    server.update(tally)  # Late, but its own.
    assert server.nobs == 300


def test_what_was_counted_in_whole_or_in_part_is_refused(tmp_path):
    server, current, reports = start()
    a, b, c = (tally_of(current, reports[k:299:3]) for k in range(3))
    server.update(a + b)
    server.open_round(people=300)
    server.save(tmp_path / "server.ldp")
    grown = ld.Tally.from_json(a.to_json())
    grown.add(reports[299])
    for restored in (server, ld.Server.load(tmp_path / "server.ldp")):
        for again in (a, b + a, b + c, grown, copy.deepcopy(b)):
            assert_refused(restored, again, "already counted")
        restored.update(c)
        assert restored.nobs == 299
    with pytest.raises(ValueError, match="already counted"):
        (a + c) + (b + c)


@each_design
def test_a_tally_that_no_reports_could_make_is_refused(design):
    _, current, reports = start(design)
    honest = json.loads(tally_of(current, reports).to_json())
    counts, sums, squares = honest["counts"], honest["sums"], honest["squares"]
    changes = [
        {"counts": [0] * len(counts)},
        {"counts": [-1, *counts[1:]]},
        {"counts": [2**63] * len(counts)},
        {"counts": [*counts, 0]},
        {"sums": sums[1:]},
        {"sums": [[1e15], *sums[1:]]},
        {"sums": [[1e308, 1e308], *sums[1:]]},
        {"squares": [*squares, [1]]},
        {"parts": []},
        {"parts": honest["parts"] * 2},
    ]
    if design != "no privacy":
        changes.append({"sums": [[*sums[0], 0.5], *sums[1:]]})
    if design in ("median", "bins", "one_bit", "cube"):  # A sum of signs has its count's parity.
        changes.append({"sums": [[*sums[0], 1], *sums[1:]]})
    if squares:
        changes.append({"squares": [[-1], *squares[1:]]})
    for change in changes:
        with pytest.raises(ValueError, match=r"(impossible|malformed) tally"):
            ld.Tally.from_json(json.dumps(honest | change))


@pytest.mark.parametrize("design", ["median", "bins", "one_bit", "laplace"])
def test_one_bad_row_refuses_the_arrays_whole(design):
    _, current, reports = start(design, people=50)
    tally, (questions, values) = tally_of(current, reports[:5]), arrays(reports)
    before = tally.to_json()
    for bad in (-1, 0.5, 10**6, math.nan):
        with pytest.raises(ValueError, match="row 49"):
            tally.add_arrays([*questions[1:], bad], values)
    for bad in (0.5, 1e300, math.nan, math.inf):
        with pytest.raises(ValueError, match="row 49"):
            tally.add_arrays(questions, [*values[1:], np.full_like(values[0], bad)])
    with pytest.raises(ValueError, match="49"):
        tally.add_arrays(questions[1:], values)
    assert tally.to_json() == before


@pytest.mark.parametrize("kind", [ld.LinearRegression, ld.QuantileRegression])
def test_with_public_covariates_of_any_scale_merging_is_exact_too(kind):
    levels = [0.5] * (kind is ld.QuantileRegression)
    model = kind(*levels, x_bounds=[(0, 1), (0, 1)], y_bounds=(0, 100), public_covariates=True)
    server, rng = ld.Server(model, epsilon=2), np.random.default_rng(0)
    current, X = server.open_round(people=200), rng.lognormal(0, 8, (200, 2))
    reports = [ld.Client(2).respond(current.at(x), 50, rng=rng) for x in X]
    whole, odd, even = (ld.Tally(current) for _ in range(3))
    whole.add_arrays(*arrays(reports), X)
    for k in rng.permutation(200):
        (odd if k % 2 else even).add(reports[k], X[k])
    assert whole == even + ld.Tally.from_json(odd.to_json())
    assert params_after(server, odd, even) == params_after(server, whole)
    with pytest.raises(ValueError, match="covariates"):
        whole.add(reports[0])
    with pytest.raises(ValueError, match=r"round\.at"):
        ld.Client(2).respond(current, X[0], 50)


def test_a_million_reports_in_one_call():
    server, current, reports = start(people=1000)
    questions, values = arrays(reports)
    tally = ld.Tally(current)
    tally.add_arrays(np.tile(questions, 1000), np.tile(values.astype(np.int8), (1000, 1)))
    once, found = (json.loads(each.to_json()) for each in (tally_of(current, reports), tally))
    assert [sum(terms) for terms in found["sums"]] == [1000 * sum(terms) for terms in once["sums"]]
    server.update(tally)
    assert server.nobs == 10**6


@functools.cache
def small_collection():
    server, current, reports = start("cube", people=20)
    return (
        server,
        json.loads(tally_of(current, reports).to_json()),
        json.loads(reports[0].to_json()),
    )


@seeded
@given(st.data(), st.sampled_from([ld.Tally, ld.Report]), any_json)
def test_with_any_field_replaced_a_message_counts_or_changes_nothing(data, kind, value):
    server, tally, report = copy.deepcopy(small_collection())
    holder = message = tally if kind is ld.Tally else report
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        inner = holder[key := data.draw(st.sampled_from(keys))]
        if not (isinstance(inner, dict | list) and inner and data.draw(st.booleans())):
            break
        holder = inner
    holder[key], before = value, to_bytes(server)
    with suppress(ValueError):
        server.update(kind.from_json(json.dumps(message)))
    assert server.nobs == (20 if kind is ld.Tally else 1) or to_bytes(server) == before


def tally_file(current, path):
    """A worker that finds a note beside the file takes it, and dies with its work half done."""
    tally = tally_of(current, map(ld.Report.from_json, path.read_text().splitlines()))
    with suppress(FileNotFoundError):
        path.with_suffix(".die").unlink()
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return tally


def test_a_dask_cluster_tallies_a_folder_although_a_worker_is_killed(tmp_path):
    server, current, reports = start("laplace", people=1600)
    paths = [tmp_path / f"{k}.jsonl" for k in range(16)]
    for k, path in enumerate(paths):
        path.write_text("\n".join(report.to_json() for report in reports[k::16]))

    def tally_folder(client):
        parts = client.map(functools.partial(tally_file, current), paths, pure=False)
        while len(parts) > 1:
            parts = client.map(operator.add, parts[::2], parts[1::2])
        return parts[0].result(timeout=120)

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        calm = tally_folder(client)
        (note := paths[11].with_suffix(".die")).touch()
        troubled = tally_folder(client)
    assert not note.exists(), "no worker died"
    assert calm == troubled == (whole := tally_of(current, reports))
    assert params_after(server, troubled) == params_after(server, whole)
