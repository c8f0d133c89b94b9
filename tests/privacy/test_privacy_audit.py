"""The shipped samplers follow their tables, and the same audit catches too little noise."""

import math
import multiprocessing
import os
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import ldpsgd as ld
from ldpsgd import _core
from tests.privacy import mechanism_tables as tables

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

# For each comparison of a sample with its table or with ε. There are under a thousand.
FALSE_ALARM = 1e-9
PEOPLE = 100_000
CLASSES = {
    "one_bit": ld.mechanisms.OneBit,
    "cube": ld.mechanisms.Cube,
    "laplace": ld.mechanisms.Laplace,
}
CASES = [
    ("randomized_response", 1, 1),
    ("one_bit", 1, 3),
    ("one_bit", 4, 3),
    ("cube", 1, 2),
    ("cube", 1, 3),
    ("cube", 2, 4),
    ("laplace", 1, 1),
    ("laplace", 2, 2),
]
EXTREMES = [(name, epsilon, 2) for name in CLASSES for epsilon in (1e-6, 1000)]


def tally(integers, mechanism, epsilon):
    """How often each output of the table occurs."""
    if mechanism == "laplace":
        constants = _core.mechanism_constants(mechanism, epsilon, integers.shape[1])
        integers = np.digitize(integers, tables.laplace_edges(**constants))
    shape = [8] * integers.shape[1]
    counts = np.bincount(np.ravel_multi_index(integers.astype(int).T + 1, shape))
    return Counter(
        {
            tuple(int(i) - 1 for i in np.unravel_index(cell, shape)): int(counts[cell])
            for cell in np.flatnonzero(counts)
        }
    )


def sample(mechanism, epsilon, point, rng, *, noise=1.0):
    """Reports of `point` that claim `epsilon`. With `noise` below 1 they spend more."""
    values, spent = np.tile(point, (PEOPLE, 1)), epsilon / noise
    if mechanism == "randomized_response":
        reports = ld.mechanisms.RandomizedResponse(spent).privatize(values > 0, rng=rng) - 0.5
    else:
        reports = CLASSES[mechanism](spent).privatize(values, rng=rng)
    if mechanism != "laplace":
        return tally(np.sign(reports), mechanism, epsilon)
    integers = reports * _core.mechanism_constants(mechanism, epsilon, len(point))["grid"]
    assert noise != 1 or np.all(integers == integers.round())
    return tally(integers, mechanism, epsilon)


def follows(counts, table):
    """An exact binomial test of every cell."""
    cells = list(counts.keys() | table.keys())
    law = stats.binom(counts.total(), [float(table.get(cell, 0)) for cell in cells])
    found = np.array([counts[cell] for cell in cells])
    return min(law.cdf(found).min(), law.sf(found - 1).min()) > FALSE_ALARM / (2 * len(cells))


def audited_loss(mechanism, epsilon, d, *, noise):
    """A lower confidence bound on the loss. The tables choose the event, and nothing else."""
    up, down = (tables.table(mechanism, epsilon, [x] * d) for x in (1, -1))
    event = [cell for cell in up if up[cell] > 0.999 * math.exp(epsilon) * down[cell]]
    samples = (sample(mechanism, epsilon, [x] * d, x + 1, noise=noise) for x in (1, -1))
    likely, unlikely = (
        stats.binomtest(sum(counts[cell] for cell in event), PEOPLE).proportion_ci(1 - FALSE_ALARM)
        for counts in samples
    )
    return math.log(likely.low / unlikely.high)


@pytest.mark.parametrize(("mechanism", "epsilon", "d"), CASES + EXTREMES)
def test_samplers_follow_their_tables(mechanism, epsilon, d):
    inside = [-1] if mechanism == "randomized_response" else [0.3, -0.6, 0.0, 1.0][:d]
    # The unseeded sampler is the one that protects people, so it is audited too.
    for point, rng in (([1] * d, 0), (inside, 1), ([-1] * d, None)):
        table = tables.table(mechanism, epsilon, point)
        assert follows(sample(mechanism, epsilon, point, rng), table)


@pytest.mark.parametrize(("mechanism", "epsilon", "d"), CASES)
def test_the_audit_passes_the_samplers_and_fails_a_fifth_less_noise(mechanism, epsilon, d):
    assert 0.8 * epsilon < audited_loss(mechanism, epsilon, d, noise=1) <= epsilon
    assert audited_loss(mechanism, epsilon, d, noise=0.8) > epsilon
    weak = sample(mechanism, epsilon, [1] * d, 0, noise=0.8)
    assert not follows(weak, tables.table(mechanism, epsilon, [1] * d))


@pytest.mark.parametrize("mechanism", CLASSES)
def test_a_client_follows_the_tables_whatever_it_holds(mechanism):
    model = ld.QuantileRegression(0.5, x_bounds=[(0, 100)], y_bounds=(0, 100))
    query = ld.Server(model, epsilon=2, mechanism=mechanism).query()
    client, rng = ld.Client(math.inf), np.random.default_rng(0)
    for record, point in [
        ((math.inf, -1e308), [1, 1]),
        ((25, 1e9), [-1, 0.5]),
        ((math.nan, 3), [0, 0]),
    ]:
        reports = [client.respond(query, *record, rng=rng).values for _ in range(4000)]
        counts = tally(np.array(reports), mechanism, 2)
        assert follows(counts, tables.table(mechanism, 2, point))
        if any(point):
            assert not follows(counts, tables.table(mechanism, 2, [-x for x in point]))


@pytest.mark.parametrize("mechanism", CLASSES)
@pytest.mark.parametrize("bounds", [(0, 100), (-1e6, 1), (1e9, 1e9 + 1)])
@pytest.mark.parametrize("epsilon", [0.2, 1000])
def test_lopsided_bounds_get_the_noise_of_their_width(mechanism, bounds, epsilon):
    (low, high), n = bounds, 50_000
    stream = ld.Stream(ld.Mean(bounds=bounds), epsilon=epsilon, mechanism=mechanism, rng=0)
    stream.update(np.full(n, (low + high) / 2))
    result = stream.result()
    error = math.sqrt(CLASSES[mechanism](epsilon, (high - low) / 2).variance(1) / n)
    # Six standard errors. That of a Laplace sample's standard deviation is √(5/4n), or 0.5%.
    assert result.bse[0] == pytest.approx(error, rel=0.03)
    assert abs(result.params[0] - (low + high) / 2) < 6 * error


@pytest.mark.parametrize("mechanism", CLASSES)
@pytest.mark.parametrize("epsilon", [1e-6, 1, 1000])
def test_a_client_maps_lopsided_bounds_onto_the_box(mechanism, epsilon):
    query = ld.Server(ld.Mean(bounds=(0, 100)), epsilon=epsilon, mechanism=mechanism).query()
    client, rng = ld.Client(math.inf), np.random.default_rng(0)
    for value, point in ((-1e9, 1), (75, -0.5), (100, -1)):
        reports = [client.respond(query, value, rng=rng).values for _ in range(500)]
        counts = tally(np.array(reports), mechanism, epsilon)
        assert follows(counts, tables.table(mechanism, epsilon, [point]))


MEAN = ld.Mean(bounds=(0, 100))
NOISY = {"epsilon": 1, "mechanism": "laplace"}


def noise_of(stream, client, server):
    """Four outputs, each with over 20 bits of noise."""
    stream.update(np.full(1000, 50.0))
    query = server.query()
    return (
        stream.result().params[0],
        tuple(client.respond(query, 50).values[0] for _ in range(3)),
        query.ticket,
        tuple(ld.mechanisms.Laplace(1).privatize([0, 0, 0])),
    )


def used_objects():
    objects = ld.Stream(MEAN, **NOISY), ld.Client(100), ld.Server(MEAN, **NOISY)
    noise_of(*objects)
    return objects


def assert_all_differ(outputs):
    assert all(len(set(output)) == len(outputs) for output in zip(*outputs, strict=True))


def test_noise_is_fresh_after_an_unpickle():
    objects = used_objects()
    copies = [pickle.loads(pickle.dumps(objects)) for _ in range(2)]
    assert_all_differ([noise_of(*each) for each in (objects, *copies)])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_noise_is_fresh_after_a_fork():
    objects, context = used_objects(), multiprocessing.get_context("fork")
    outputs = context.Queue()
    children = [context.Process(target=lambda: outputs.put(noise_of(*objects))) for _ in range(2)]
    for child in children:
        child.start()
    assert_all_differ([noise_of(*objects), *(outputs.get(timeout=60) for _ in children)])
    for child in children:
        child.join()
