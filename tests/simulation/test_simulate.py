"""`simulate` has the law of `fit`, and a run depends only on the seed and its number."""

import math
import signal
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import ldpsgd as ld
from ldpsgd import _core
from ldpsgd import populations as P

# The false-alarm rate of each random comparison.
ALPHA = 1e-5
MEDIAN = ld.Quantile(0.5, bounds=(-10, 10))
BOX = {"x_bounds": [(-1, 1)]}
LINE = P.Linear([0.5, 1])
ROWS = np.random.default_rng(0).uniform(-1, 1, size=(500, 2))
DESIGNS = {
    "quantile": (MEDIAN, P.Normal(), {}),
    "Cauchy": (MEDIAN, P.Cauchy(1), {}),
    "quantiles": (ld.Quantile([0.3, 0.6], bounds=(0, 10)), P.LogNormal(), {}),
    "heaped": (ld.Quantile(0.5, bounds=(-9, 9), resolution=1), P.Empirical(range(-2, 4)), {}),
    "Laplace": (MEDIAN, P.StudentT(3), {"mechanism": "laplace"}),
    "mean": (ld.Mean(bounds=(0, 4)), P.Exponential(), {}),
    "local batches": (MEDIAN, P.Uniform(-2, 3), {"batch_size": 3}),
    "central batches": (MEDIAN, P.Normal(), {"batch_size": 3, "privacy": "central"}),
    "quantile regression": (ld.QuantileRegression(0.5, **BOX, y_bounds=(-9, 9)), LINE, {}),
    "least squares": (ld.LinearRegression(**BOX, y_bounds=(-6, 7)), LINE, {"mechanism": "cube"}),
    "Huber": (ld.LinearRegression(**BOX, y_bounds=(-6, 7), huber=1), LINE, {}),
    "logistic": (ld.LogisticRegression(**BOX), P.Logistic([0.5, 1]), {"mechanism": "one_bit"}),
    "rows": (
        ld.LinearRegression(**BOX, y_bounds=(-2, 2)),
        P.Empirical(*ROWS.T, truth=np.polyfit(*ROWS.T, deg=1)[::-1]),
        {},
    ),
}
each_design = pytest.mark.parametrize("design", DESIGNS)
each_rule = pytest.mark.parametrize("step", ["auto", ld.PolynomialStep()], ids=["auto", "paper"])


def simulate(design="quantile", **options):
    model, population, settings = DESIGNS[design]
    defaults = {"n": 5003, "runs": 19, "epsilon": 3, "rng": 0, "threads": 1, "n_resamples": 199}
    return ld.simulate(model, population, **defaults | settings | options)


def assert_same_runs(study, other):
    runs = len(other.estimates)
    assert_array_equal(study.estimates[:runs], other.estimates)
    assert_array_equal(study.warned[:runs], other.warned)
    for method, intervals in other.intervals.items():
        assert_array_equal(study.intervals[method][:runs], intervals)


@each_rule
@each_design
def test_every_model_finds_its_truth(design, step):
    runs = 48
    study = simulate(design, step=step, n=60_000, runs=runs)
    assert np.all(study.length["block_bootstrap"] < 1.2)
    # At this size the paper's 95% interval covers at least 80% of the time.
    least = stats.binom.ppf(ALPHA, runs, 0.93 if step == "auto" else 0.8) / runs
    assert np.all(study.coverage["block_bootstrap"] >= least)


@each_rule
@pytest.mark.parametrize("design", ["quantile", "heaped", "central batches", "Huber"])
def test_runs_have_the_law_of_real_fits(design, step):
    (model, _, settings), rng, n = DESIGNS[design], np.random.default_rng(1), 6000

    def sample():
        if design == "Huber":
            x = rng.uniform(-1, 1, n)
            return x, rng.normal(0.5 + x)
        return [rng.integers(-2, 4, n) if design == "heaped" else rng.normal(size=n)]

    with warnings.catch_warnings(action="ignore"):
        options = {"epsilon": 3, "step": step, "rng": rng, **settings}
        fits = [ld.fit(model, *sample(), **options) for _ in range(80)]
    study = simulate(design, step=step, n=n, runs=400)
    lengths = [np.diff(fit.conf_int(n_resamples=199))[-1, 0] for fit in fits]
    simulated = np.diff(study.intervals["block_bootstrap"])[:, -1, 0]
    assert stats.ks_2samp([fit.params[-1] for fit in fits], study.estimates[:, -1]).pvalue > ALPHA
    assert stats.ks_2samp(lengths, simulated).pvalue > ALPHA


@each_rule
@each_design
def test_a_run_is_the_same_on_any_threads_and_among_any_number_of_runs(design, step):
    study = simulate(design, step=step, runs=35)
    assert len(np.unique(study.estimates[:, 0])) > 30
    for runs, threads in [(35, 2), (35, 7), (17, None), (1, 1)]:
        assert_same_runs(study, simulate(design, step=step, runs=runs, threads=threads))


@each_rule
@each_design
def test_a_run_is_the_same_at_any_vector_width_and_in_any_lane(design, step, monkeypatch):
    calls, real = [], _core.simulate
    monkeypatch.setattr(_core, "simulate", lambda *call: calls.append(call) or real(*call))
    study = simulate(design, step=step)
    spec, columns, seed, *_ = calls[0]
    for level in _core.simd_levels():
        estimates, intervals, warned = real(spec, columns, seed, 5, 14, 1, level, None)
        assert estimates.tobytes() == study.estimates[5:].tobytes()
        assert intervals.tobytes() == study.intervals["block_bootstrap"][5:].tobytes()
        assert_array_equal(warned, study.warned[5:])


def test_an_interval_does_not_depend_on_the_other_methods():
    options = {"step": ld.PolynomialStep()}
    every = simulate(methods=["self_normalized", "batch_means", "block_bootstrap"], **options)
    for method in every.intervals:
        assert_same_runs(every, simulate(methods=method, **options))


def test_seeds():
    assert_same_runs(simulate(rng=7), simulate(rng=np.random.default_rng(7)))
    for seeds in [(7, 8), (None, None)]:
        first, second = (simulate(rng=seed).estimates for seed in seeds)
        assert not np.isin(first, second).any()


@each_rule
@pytest.mark.parametrize("design", ["quantile", "quantiles", "local batches", "Huber"])
@pytest.mark.parametrize("n", [3, 4, 10])
def test_a_tiny_sample_warns_and_gives_no_nan(design, step, n):
    study = simulate(design, step=step, n=n)
    assert study.warned.all()
    assert not np.isnan(study.estimates).any()
    assert not np.isnan(study.intervals["block_bootstrap"]).any()
    assert "nan" not in str(study.summary())


@each_rule
@pytest.mark.parametrize("epsilon", [1e-6, 1000, math.inf])
@pytest.mark.parametrize(
    "law", [P.LogNormal(20, 1e100), P.StudentT(0.5), P.Normal(0, 1e-100)], ids=repr
)
def test_extreme_populations_give_no_nan(law, epsilon, step):
    regression = DESIGNS["Huber"][0], P.Linear([1e100, -1e100], covariates=law, noise=law)
    for model, population in [(MEDIAN, law), regression]:
        study = ld.simulate(model, population, n=5000, runs=3, epsilon=epsilon, step=step, rng=0)
        assert not np.isnan([study.truth, *study.estimates, *study.length.values()]).any()


def test_progress_rises_to_all_the_people():
    reports = []
    simulate("Huber", n=10**6, runs=16, progress=lambda *report: reports.append(report))
    done, totals = zip(*reports, strict=True)
    assert set(totals) == {16 * 10**6} == {done[-1]}
    assert list(done) == sorted(done)


def test_a_bar_shows_only_when_asked_for(capsys):
    simulate()
    assert capsys.readouterr().err == ""
    simulate(progress=True)
    assert "100%" in capsys.readouterr().err


@each_rule
@pytest.mark.parametrize("design", ["Laplace", "Huber"])
def test_ctrl_c_stops_one_long_run_and_the_library_goes_on(design, step):
    before, seen = simulate(design, step=step), []

    def press_ctrl_c(done, total):
        seen.append(done)
        if done > 0:
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            simulate(design, step=step, n=10**9, runs=1, progress=press_ctrl_c)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 0 < seen[-1] < 10**9
    assert_same_runs(before, simulate(design, step=step))


@each_rule
@pytest.mark.parametrize("design", ["quantile", "heaped", "Huber"])
def test_a_signal_stops_a_study_that_would_take_days(design, step):
    # The timer fires outside any Python callback, and the test ends only if the workers do.
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            simulate(design, step=step, n=10**12, runs=10**5, threads=2, progress=False)
    finally:
        signal.signal(signal.SIGALRM, previous)
