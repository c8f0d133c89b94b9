"""The exact table of `bins` shows a loss of at most ε and no bias, and clients follow it."""

import json
import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import ldpsgd as ld
from ldpsgd import _core
from tests.privacy import mechanism_tables as tables
from tests.privacy.test_privacy_audit import FALSE_ALARM, follows
from tests.privacy.test_privacy_loss import BIAS, EPSILONS

TAUS, THRESHOLDS, PEOPLE = [0.2, 0.5, 0.9], [10.0, 20.0, 30.0], 8000


def point_of(own_bin, levels):
    return [-1] * own_bin + [1] * (levels - own_bin)


@pytest.mark.parametrize("levels", [1, 2, 3, 9, 256])
def test_the_loss_is_at_most_epsilon_and_none_is_wasted(levels):
    for epsilon in EPSILONS if levels < 256 else EPSILONS[::4]:
        constants = _core.mechanism_constants("bins", epsilon, levels)
        # Each output is likeliest for its own bin, and equally unlikely for all others.
        replaced = Fraction(constants["threshold"], tables.FLIP)
        least = {k: replaced * chance for k, chance in tables.uniform_bins(levels + 1).items()}
        loss = tables.loss([least, {k: chance + 1 - replaced for k, chance in least.items()}])
        assert 0.9999 * min(epsilon, 20) <= loss <= Decimal(epsilon)
        if levels < 256:
            points = [point_of(k, levels) for k in range(levels + 1)] + [[0.3] * levels]
            assert tables.loss([tables.bins(point, **constants) for point in points]) == loss


def test_a_table_shows_the_smallest_excess():
    constants = _core.mechanism_constants("bins", 1, 3)
    constants["threshold"] -= constants["threshold"] >> 42
    assert tables.loss([tables.bins(point_of(k, 3), **constants) for k in range(4)]) > 1


@pytest.mark.parametrize("point", [point_of(0, 3), point_of(2, 3), [-0.6, 0.0, 0.8]])
def test_each_sign_is_unbiased(point):
    for epsilon in EPSILONS:
        unit = Fraction(_core.mechanism_constants("bins", epsilon, 3)["unit"])
        law = tables.table("bins", epsilon, point)
        for j, x in enumerate(point):
            mean_sign = 2 * sum(law[k] for k in range(j + 1)) - 1
            offset = (1 - unit) * (Fraction(j + 1, 2) - 1)
            assert abs(unit * mean_sign + offset - Fraction(x)) < BIAS


def sample(value, epsilon, rng):
    """How often a client with this value reports each bin."""
    model = ld.Quantile(TAUS, bounds=(0, 100))
    message = json.loads(ld.Server(model, epsilon=epsilon, mechanism="bins").query().to_json())
    query = ld.Query.from_json(json.dumps(message | {"theta": THRESHOLDS}))
    client, rng = ld.Client(math.inf), rng and np.random.default_rng(rng)
    reports = np.array([client.respond(query, value, rng=rng).values for _ in range(PEOPLE)])
    assert np.all(np.diff(reports) >= 0)
    return Counter(np.sum(reports < 0, axis=1).tolist())


@pytest.mark.parametrize(
    ("value", "point", "rng"),
    [
        (-math.inf, point_of(0, 3), 1),
        (20, point_of(1, 3), 2),
        # The unseeded sampler is the one that protects people, so it is audited too.
        (1e308, point_of(3, 3), None),
        (math.nan, [2 * tau - 1 for tau in TAUS], 3),
    ],
)
def test_a_client_follows_the_table_whatever_it_holds(value, point, rng):
    counts = sample(value, 2, rng)
    assert follows(counts, tables.table("bins", 2, point))
    assert not follows(counts, tables.table("bins", 2, point_of(2, 3)))


def test_the_audit_passes_the_sampler_and_fails_a_fifth_less_noise():
    def audited_loss(spent):
        likely, unlikely = (
            stats.binomtest(sample(value, spent, value)[0], PEOPLE).proportion_ci(1 - FALSE_ALARM)
            for value in (5, 25)
        )
        return math.log(likely.low / unlikely.high)

    assert 0.75 * 2.5 < audited_loss(2.5) <= 2.5
    assert audited_loss(3 / 0.8) > 3
