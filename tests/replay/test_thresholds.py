"""The package and the NumPy reference ask the same thresholds, and conclude the same."""

import json

import numpy as np
import pytest
from scipy import stats

import ldpsgd as ld
from tests.reference.thresholds import exact
from tests.reference.thresholds.rule import Thresholds

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

# Each round starts from the last, so rounding errors grow.
TOLERANCE = 1e-6
LATENCY = stats.lognorm(0.7, scale=200).cdf


def clusters(t):
    return 0.54 * stats.norm.cdf(t, 10, 2) + 0.46 * stats.norm.cdf(t, 200, 20)


def draw_ones(rule, law, people, rng):
    """How many report 1 at each threshold. Under `bins` a 1 implies a 1 at each higher level."""
    shift = law(rule.designs[-1].thresholds) - rule.taus[:, None]
    chances = rule.chances[:, None] + shift / rule.gain
    if not rule.uses_bins:
        return rng.binomial(people, chances)
    bins = np.diff(chances, axis=0, prepend=0, append=1).clip(0)
    return rng.multinomial(people[0], bins.T).T.cumsum(axis=0)[:-1]


def answer_round(server, rule, law, size, rng):
    design, round_ = rule.plan(size), server.open_round(people=size)
    questions = json.loads(round_.to_json())["questions"]
    expected = design.thresholds.T if rule.uses_bins else design.thresholds.reshape(-1, 1)
    np.testing.assert_allclose([each["theta"] for each in questions], expected, rtol=TOLERANCE)
    assert [each["share"] for each in questions] == np.tile(design.shares, rule.ways).tolist()

    people = rng.poisson(design.shares) * np.ones((len(rule.taus), 1), int)
    ones = draw_ones(rule, law, people, rng)
    rule.take(people, ones)
    counts = people[: rule.ways].ravel()
    asked = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(asked)) - (counts.cumsum() - counts)[asked]
    is_one = place[:, None] < (ones.T if rule.uses_bins else ones.reshape(-1, 1))[asked]
    tally = ld.Tally(round_)
    tally.add_arrays(asked, 2 * is_one - 1)
    server.update(tally)


def assert_agree(result, rule):
    params, covariance, df = rule.estimate()
    bse = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(result.params, params, rtol=TOLERANCE)
    np.testing.assert_allclose(result.cov_params(), covariance, rtol=100 * TOLERANCE)
    np.testing.assert_allclose(result.df, df, rtol=100 * TOLERANCE)
    np.testing.assert_allclose(np.linalg.norm(result._fit.blocks, axis=0), bse, 100 * TOLERANCE)
    ends = [rule.exact(rank, 0.05) for rank in range(len(params))]
    ends = np.clip(ends, *(rule.bounds or (None, None)))
    np.testing.assert_allclose(result.conf_int(method="exact"), ends, rtol=TOLERANCE)


@pytest.mark.parametrize(
    ("taus", "epsilon", "mechanism", "bounds", "start", "law", "sizes"),
    [
        ([0.5], 1, "auto", (0, 60_000), None, LATENCY, [20_000] * 3),
        ([0.9], 2, "auto", None, None, LATENCY, [300 * 3**k for k in range(6)]),
        ([0.3], 1, "auto", (-1000, 500), 450, LATENCY, [3000] * 8),
        ([0.5], 2, "auto", (0, 1000), None, clusters, [500 * k for k in range(1, 12)]),
        ([0.2, 0.7], 2, "randomized_response", (0, 5000), None, LATENCY, [8000] * 5),
        ([0.1, 0.5, 0.52, 0.9], 3, "bins", (0, 5000), None, LATENCY, [8000] * 5),
    ],
)
def test_published_rounds(taus, epsilon, mechanism, bounds, start, law, sizes):
    model, rng = ld.Quantile(taus, bounds=bounds), np.random.default_rng(0)
    server = ld.Server(model, epsilon=epsilon, mechanism=mechanism, start=start and [start])
    rule = Thresholds(taus, epsilon, bounds=bounds, start=start, uses_bins=mechanism == "bins")
    for size in sizes:
        answer_round(server, rule, law, size, rng)
    rule.plan()
    assert_agree(server.result(), rule)


def test_rounds_of_the_rules_own_size():
    server = ld.Server(ld.Quantile(0.6, bounds=(0, 60_000)), epsilon=2)
    rule, rng = Thresholds([0.6], 2, bounds=(0, 60_000)), np.random.default_rng(0)
    while server.nobs < 4000:
        design = rule.plan()
        ones = draw_ones(rule, LATENCY, design.shares[None], rng)
        rule.take(design.shares[None], ones)
        queries = sorted(
            (server.query() for _ in range(design.shares.sum())), key=lambda q: q.theta[0]
        )
        order = np.argsort(design.thresholds[0], kind="stable")
        thresholds = np.repeat(design.thresholds[0, order], design.shares[order])
        np.testing.assert_allclose([query.theta[0] for query in queries], thresholds, TOLERANCE)
        bits = np.concatenate([np.arange(design.shares[j]) < ones[0, j] for j in order])
        for query, bit in zip(queries, bits, strict=True):
            report = {"version": 1, "ticket": query.ticket, "values": [1 if bit else -1]}
            server.update(ld.Report.from_json(json.dumps(report)))
    rule.plan()
    assert_agree(server.result(), rule)


@pytest.mark.parametrize("n", [30, 50_000])
def test_the_exact_interval_of_a_mean_and_the_anytime_factor(n):
    values, gain = np.random.default_rng(0).uniform(10, 16, n), 1 / np.tanh(1 / 2)
    result = ld.fit(ld.Mean(bounds=(10, 30)), values, epsilon=np.inf, rng=0)
    ends = 10 + 20 * np.array(exact.mean(np.sum(values - 10) / 20, n, np.inf, 0.05))
    np.testing.assert_allclose(result.conf_int(method="exact")[0], ends, rtol=1e-9)

    result = ld.fit(ld.Mean(bounds=(10, 30)), values, epsilon=1, rng=0)
    if n > 1000:
        # The estimate is the mean report, so it tells how many bits were 1.
        ones = n * (0.5 + ((result.params[0] - 10) / 20 - 0.5) / gain)
        ends = 10 + 20 * np.array(exact.mean(ones, n, 1, 0.05))
        np.testing.assert_allclose(result.conf_int(method="exact")[0], ends, rtol=1e-6)
        once, always = (np.ptp(result.conf_int(anytime=each)) for each in (False, True))
        assert always / once == pytest.approx(exact.anytime_widening(0.05, n), rel=1e-8)
