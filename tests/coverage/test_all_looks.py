"""Exact and anytime intervals hold at all looks at once. Each check's false-alarm rate is 1e-4."""

import numpy as np
import pytest
import quantiles
from scipy import stats

import ldpsgd as ld
from tests.coverage.test_calibration import FALSE_ALARM, assert_share
from tests.reference.thresholds import exact
from tests.reference.thresholds.rule import ANSWER

pytestmark = pytest.mark.filterwarnings(
    "ignore::ldpsgd.InferenceWarning", "ignore::ldpsgd.DataWarning"
)

P = ld.populations
SIZES = np.geomspace(100, 20_000, 5).astype(int)
LAWS = {
    "smooth": (lambda rng, n: rng.normal(size=n), 0.9, stats.norm.ppf(0.9)),
    "five-point scale": (lambda rng, n: rng.integers(1, 6, n), 0.57, 3),
    "half at zero": (lambda rng, n: rng.normal(size=n).clip(0), 0.45, 0),
    # F is exactly τ all over the gap, so every bet there is fair.
    "gap": (lambda rng, n: rng.random(n) + 5 * rng.integers(2, size=n), 0.5, 1),
}


def ever_misses(ends, truth):
    return np.any((truth < ends[..., 0]) | (ends[..., 1] < truth))


@pytest.mark.parametrize("law", LAWS)
def test_an_exact_quantile_covers_at_all_looks(law):
    (draw, tau, truth), rng = LAWS[law], np.random.default_rng(0)
    model = ld.Quantile(tau, bounds=(-20, 50))
    runs = [
        quantiles.looks(model, lambda n: [draw(rng, n)], SIZES, rng, 2, method="exact")
        for _ in range(50)
    ]
    assert_share(np.mean([not ever_misses(ends, truth) for ends in runs]), 50, 0.9)
    assert np.median([np.ptp(ends[-1]) for ends in runs]) < (20 if law == "gap" else 1)


def test_an_exact_quantile_closes_on_one_point_of_a_scale():
    model, scale = ld.Quantile(0.5, bounds=(1, 5)), P.Empirical([1, 2, 3, 4, 5])
    ends, _, _ = quantiles.study(model, scale, method="exact", n=200_000, epsilon=1, runs=50)
    assert_share(np.mean(abs(ends - 3).max(axis=-1) < 0.01), 50, 0.9)


def test_an_exact_median_is_short():
    model, options = ld.Quantile(0.5, bounds=(-400, 950)), {"n": 200_000, "epsilon": 1}
    ends, _, _ = quantiles.study(model, P.Normal(), method="exact", runs=300, **options)
    shortest = quantiles.bound(0.5, 1, 200_000, stats.norm.pdf(0))
    assert np.median(quantiles.lengths(ends)) < 6 * shortest


def peeking_stakes(answers, gain):
    """A broken stake: it is set after the answer is known."""
    return exact.stakes_of(answers, gain) * (answers.aim * answers.z > 0)


@pytest.mark.parametrize(
    ("stakes_of", "is_sound"), [(exact.stakes_of, True), (peeking_stakes, False)]
)
def test_a_broken_stake_fails(stakes_of, is_sound):
    """The hardest case: F is just below τ at every threshold, and all bets say that it is not."""
    rng, gain, rounds, people = np.random.default_rng(0), 2.0, 40, 100
    answers, accounts = np.zeros(rounds, ANSWER).view(np.recarray), np.array([[0], [1]])
    answers.round_, answers.aim = np.arange(rounds), 0.1
    answers.people = answers.information = people
    covered = []
    for _ in range(100):
        answers.z = gain * (rng.binomial(people, 0.5, rounds) / people - 0.5)
        looks = [answers[:count] for count in range(5, rounds + 1, 5)]
        highs = [exact.quantile(each, accounts, gain, 0.5, 0.1, stakes_of)[1] for each in looks]
        covered.append(min(highs) > 0)
    assert (sum(covered) >= stats.binom.ppf(FALSE_ALARM, 100, 0.95)) == is_sound


@pytest.mark.parametrize(
    "options",
    [{}, {"mechanism": "laplace"}, {"batch_size": 10, "privacy": "central"}, {"rounds": 5}],
    ids=str,
)
@pytest.mark.parametrize("model", [ld.Mean(bounds=(0, 20)), ld.Quantile(0.6, bounds=(0, 20))])
def test_exact_intervals_serve_every_option(model, options):
    options = options | {"method": "exact", "n": 50_000, "epsilon": 2, "runs": 60}
    ends, covered, _ = quantiles.study(model, P.Exponential(4), **options)
    assert_share(covered.mean(), 60, 0.9)
    assert np.median(quantiles.lengths(ends)) < 3


def test_an_exact_mean_allows_for_people_with_no_value():
    """They answer with θ, so reports from a wrong θ look as if the mean were near it."""
    rng, server = np.random.default_rng(0), ld.Server(ld.Mean(bounds=(0, 100)), epsilon=4)
    for x in np.where(rng.random(15_000) < 0.2, np.nan, 10):
        server.update(ld.Client(4).respond(server.query(), x, rng=rng))
        if server.nobs % 2500 == 0:
            result = server.result()
            low, high = result.conf_int(method="exact", confidence_level=0.9999)[0]
            assert low <= 10 <= high
    assert result.conf_int(method="exact")[0, 1] < 25


def test_anytime_intervals_cover_at_all_looks():
    rng, model = np.random.default_rng(0), ld.Quantile(0.5, bounds=(-20, 50))
    sizes, options = np.arange(1, 21) * 500, {"method": "plugin", "anytime": True}
    runs = [
        quantiles.looks(model, lambda n: [rng.normal(size=n)], sizes, rng, 2, **options)
        for _ in range(50)
    ]
    assert_share(np.mean([not ever_misses(ends, 0) for ends in runs]), 50, 0.9)
    assert all(exact.anytime_widening(0.1, 10**k) < 2.05 for k in range(4, 9))


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (ld.Quantile(0.5), {"step": ld.PolynomialStep()}, "step='auto'"),
        (ld.LogisticRegression(x_bounds=[(0, 1)]), {}, "Quantile and Mean"),
    ],
)
def test_exact_is_refused_where_it_is_not_proved(model, options, cause):
    x = np.arange(1000) % 2
    data = (x,) if isinstance(model, ld.Quantile) else (x, x[::-1])
    with pytest.raises(ValueError, match=cause):
        ld.fit(model, *data, epsilon=1, rng=0, **options).conf_int(method="exact")
