"""Regressions with private covariates, and means, on designs that once gave wrong answers."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

P = ld.populations
FALSE_ALARM = 1e-4
PAPER = P.Linear([0, 0, 1, -1], covariates=P.TruncatedNormal(-1, 1), noise=P.Normal())


def median(box, y_bounds=(-500, 1000), **options):
    return ld.QuantileRegression(0.5, x_bounds=box, y_bounds=y_bounds, **options)


def mirrored(x, truth, noise):
    """With each residual's mirror image in the population, the truth is exact."""
    mean = truth[0] + x @ truth[1:]
    return P.Empirical(np.r_[x, x], np.r_[mean + noise, mean - noise], truth=truth)


def assert_covers(intervals, truth):
    """Fails by chance at the rate `FALSE_ALARM` if each 90% interval covers 87% of the time."""
    low, high = np.moveaxis(np.array(intervals), -1, 0)
    hits = np.sum((low <= truth) & (truth <= high), axis=0)
    assert hits.min() >= stats.binom(len(low), 0.87).ppf(FALSE_ALARM / len(hits)), hits


def lengths(model, people, runs, **options):
    """The median length of each interval, once their coverage has been checked."""
    options |= {"runs": runs, "confidence_level": 0.9, "rng": 0, "progress": False}
    study = ld.simulate(model, people, **options)
    intervals = study.intervals["block_bootstrap"]
    assert_covers(intervals, study.truth)
    return np.quantile(np.diff(intervals)[..., 0], 0.5, axis=0, method="higher")


def test_a_rare_baseline_with_loose_bounds_covers():
    rng = np.random.default_rng(0)
    size, kind = rng.random(20_000), rng.choice(3, 20_000, p=[0.03, 0.37, 0.6])
    x = np.c_[size, kind == 1, kind == 2]
    people = mirrored(x, [-2500, 7000, 700, 900], 500 * rng.laplace(size=len(x)))
    assert np.isfinite(
        lengths(median([(0, 1)] * 3, (-5000, 2e5)), people, 30, n=200_000, epsilon=2)[1]
    )


@pytest.mark.parametrize("robust", [False, True])
def test_a_rare_outcome_with_loose_bounds_covers(robust):
    people = P.Logistic([-10, 5.5], covariates=P.TruncatedNormal(0, 2.7, loc=0.8, scale=0.5))
    model = ld.LogisticRegression(x_bounds=[(0, 6)], robust=robust)
    lengths(model, people, 40, n=300_000, epsilon=3)


def test_a_small_group_with_low_odds_is_not_biased():
    truth, runs, rows = [-1.7, -1.0], 80, []
    for group, people in enumerate([85_000, 15_000]):
        cases = round(people * special.expit(truth[0] + truth[1] * group))
        rows += [(group, 1)] * cases + [(group, 0)] * (people - cases)
    model, people = (
        ld.LogisticRegression(x_bounds=[(0, 1)]),
        P.Empirical(*np.transpose(rows), truth=truth),
    )
    study = ld.simulate(model, people, n=300_000, runs=runs, epsilon=4, rng=0, progress=False)
    allowed = 0.25 + stats.norm.isf(FALSE_ALARM) / np.sqrt(runs)
    assert np.all(abs(study.bias) < allowed * study.estimates.std(axis=0))


def test_loose_bounds_without_an_intercept():
    people = P.Linear([0, 1, 2], covariates=P.TruncatedNormal(-1, 1), noise=P.Normal())
    model = median([(-1, 1)] * 2, intercept=False)
    assert lengths(model, people, 40, n=50_000, epsilon=2).max() < 0.2


def test_the_search_without_an_intercept_ends_although_the_noise_is_strong():
    people = P.Linear([0, 1, 2, 0, -1])
    model = median([(-1, 1)] * 4, (-8, 8), intercept=False)
    assert lengths(model, people, 40, n=100_000, epsilon=1).max() < 0.6


def test_only_what_is_not_identified_is_unbounded_and_named():
    rng, n = np.random.default_rng(0), 200_000
    x = {"a": rng.random(n), "c": rng.random(n)}
    x["copy"] = x["a"]
    model = median(dict.fromkeys(x, (-0.1, 1.1)))
    with pytest.warns(ld.DataWarning):
        fits = [ld.fit(model, x, x["c"] + rng.normal(size=n), epsilon=4, rng=k) for k in range(5)]
    # Noise makes up a slope, or turns it toward another parameter, in about 5% of fits.
    right = [fit for fit in fits if np.isinf(fit.bse).tolist() == [False, True, False, True]]
    assert len(right) >= 2
    (warning,) = right[0].warnings
    assert warning.startswith("'a', 'copy' are not identified")
    assert "robust=True" in warning
    assert "public_covariates=True" in warning
    assert "tau" not in warning


@pytest.mark.parametrize(
    "model", [ld.Mean(bounds=(0, 1)), ld.LogisticRegression(x_bounds=[(0, 1)])]
)
def test_pure_noise_points_to_unreadable_records(model):
    rng, server, client = np.random.default_rng(0), ld.Server(model, epsilon=4), ld.Client(np.inf)
    record = ["unreadable"] * (1 if isinstance(model, ld.Mean) else 2)
    for _ in range(3000):
        server.update(client.respond(server.query(), *record, rng=rng))
    result = server.result()
    assert np.isinf(result.bse).all()
    assert "missing or unreadable" in " ".join(result.warnings)


def test_robust_least_squares_covers_and_is_far_shorter():
    rng = np.random.default_rng(0)
    x = np.c_[rng.lognormal(10.5, 1, 20_000).clip(0, 1e6), rng.random(20_000) < 0.3]
    noise = (0.5 + x[:, 1]) * rng.standard_t(3, len(x))
    people, box = mirrored(x, [1, 2e-5, -1], noise), {"x_bounds": [(0, 1e6), (0, 1)]}
    model = ld.LinearRegression(**box, y_bounds=(-300, 500), robust=True)
    design = np.c_[np.ones(len(x)), x]
    plain = 3.29 * noise.std() * np.sqrt(np.diag(np.linalg.inv(design.T @ design)) / 10)
    assert np.all(lengths(model, people, 40, n=200_000, epsilon=2) < 10 * plain)


def test_the_clipping_says_what_was_learnt_and_survives_a_pickle():
    rng, n = np.random.default_rng(0), 100_000
    x = np.c_[rng.normal(40, 10, n), rng.random(n) < 0.05]
    y = x @ [0.5, 3] + rng.normal(0, 2, n)
    model = ld.LinearRegression(x_bounds=[(-500, 900), (0, 1)], y_bounds=(-900, 900), robust=True)
    stream = ld.Stream(model, epsilon=4, rng=0)
    for rows in np.split(np.arange(n), [100, 1500, 4000]):
        stream = pickle.loads(pickle.dumps(stream))
        stream.update(x[rows], y[rows])
    clipping = stream.result().clipping
    (low, high), dummy = clipping["features"]
    assert 20 < low < 38 < 42 < high < 60
    assert tuple(dummy) == (0, 1)
    assert 1.5 < clipping["residual"] < 12


def test_the_papers_regression_in_fifteen_rounds():
    # The bound for a slope is 0.133, and these medians have a standard error near 0.005.
    found = lengths(median([(-1, 1)] * 3), PAPER, 40, n=210_000, epsilon=1, rounds=15)
    assert found[1:].mean() < 2 * 0.133


def test_rounds_whose_reports_come_late_or_never():
    rng, truth = np.random.default_rng(0), [3, 2]
    server, waiting = ld.Server(median([(0, 1)], (-50, 100)), epsilon=4), []
    client = ld.Client(np.inf)
    for day in range(32):
        asked = server.open_round(people=800)
        tally = ld.Tally(asked)
        for x in rng.random([800, 300, 0, 800][day % 4]):
            tally.add(client.respond(asked, x, 3 + 2 * x + rng.normal(), rng=rng))
        for late in waiting:
            server.update(late)
        waiting = [tally]
    result = server.result()
    assert np.all(abs(result.params - truth) < 4.5 * result.bse)
    assert result.bse.max() < 0.5


def over_time(shifts, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, len(shifts))
    y = shifts + x + 0.7 * rng.normal(size=len(shifts))
    return ld.fit(median([(-1, 1)]), x, y, epsilon=2, shuffle=False, rng=seed)


def test_a_daily_cycle_neither_biases_nor_warns():
    swing = 0.2 * np.sin(np.arange(100_000) / 100_000 * 28 * np.pi)
    results = [over_time(swing, seed) for seed in range(40)]
    assert_covers(
        [result.conf_int(confidence_level=0.9, method="plugin") for result in results], [0, 1]
    )
    assert sum(bool(result.warnings) for result in results) <= stats.binom(40, 0.02).isf(
        FALSE_ALARM
    )


def test_a_trend_warns_in_words_for_a_live_collection():
    (warning,) = over_time(np.linspace(-0.2, 0.2, 200_000), 0).warnings
    assert "If the population is changing" in warning
