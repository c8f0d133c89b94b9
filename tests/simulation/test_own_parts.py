"""Each kind of own part reproduces the built-in that it imitates, and is named when it fails."""

import math
import multiprocessing
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import ldpsgd as ld
from ldpsgd import populations as P

from .test_simulate import assert_same_runs, each_rule

# The false-alarm rate of each random comparison.
ALPHA = 1e-5
PAPER = ld.PolynomialStep()
MEDIAN = ld.Quantile(0.5, bounds=(-10, 10))
LINE = P.Linear([0.5, 1])
REGRESSION = ld.QuantileRegression(0.5, x_bounds=[(-1, 1)], y_bounds=(-9, 9))


def normal(rng, size):
    return rng.normal(size=size)


def line(rng, size):
    x = rng.uniform(-1, 1, (size, 1))
    return x, rng.normal(0.5 + x[:, 0])


def median_gradient(theta, x):
    return (x[:, None] <= theta) - 0.5


def regression_gradient(theta, records):
    X, y = records
    X = np.c_[np.ones(len(X)), X]
    return X * ((y <= (X * theta).sum(axis=1)) - 0.5)[:, None]


class Laplace:
    def __init__(self, epsilon):
        self.epsilon = epsilon

    def privatize(self, values, *, rng):
        return values + rng.laplace(0, 2 * values.shape[1] / self.epsilon, values.shape)

    def variance(self, d):
        return 2 * (2 * d / self.epsilon) ** 2


def equal_blocks(path, confidence_level):
    """The normal law that the block bootstrap approaches, with blocks of 500 steps."""
    ends = path.steps % 500 == 0
    sums = np.diff((path.means[ends] - path.means[-1]) * path.steps[ends, None], axis=0, prepend=0)
    margin = special.ndtri((1 + confidence_level) / 2) * np.linalg.norm(sums, axis=0)
    return path.means[-1][:, None] + np.outer(margin / path.steps[-1], [-1, 1])


OWN_MEDIAN = ld.Custom(median_gradient, dim=1, bound=0.5, vectorized=True)
OWN_REGRESSION = ld.Custom(regression_gradient, dim=2, bound=0.5, vectorized=True)


def simulate(model=MEDIAN, population=None, **options):
    defaults = {"n": 3000, "runs": 128, "epsilon": 3, "rng": 0, "threads": 1, "n_resamples": 199}
    return ld.simulate(model, population or P.Normal(), **defaults | options)


def assert_same_law(study, other):
    assert_allclose(study.truth, other.truth, atol=1e-9)
    first, second = (np.diff(each.intervals["block_bootstrap"])[..., 0] for each in (study, other))
    assert stats.ks_2samp(study.estimates, other.estimates).pvalue.min() > ALPHA
    assert stats.ks_2samp(first, second).pvalue.min() > ALPHA


@each_rule
@pytest.mark.parametrize(
    ("model", "own", "built_in", "options"),
    [
        (MEDIAN, stats.lognorm(1), P.LogNormal(), {}),
        (ld.Mean(bounds=(0, 4)), stats.expon(), P.Exponential(), {"server": True}),
        (ld.Quantile([0.3, 0.6], bounds=(-9, 9), resolution=1), stats.norm(), P.Normal(), {}),
        (MEDIAN, P.Sampler(normal, truth=0), P.Normal(), {"batch_size": 3, "privacy": "central"}),
        (REGRESSION, P.Sampler(line, truth=[0.5, 1]), LINE, {}),
    ],
    ids=["quantile", "mean", "levels", "batches", "regression"],
)
def test_a_population(model, own, built_in, options, step):
    assert_same_law(*(simulate(model, each, step=step, **options) for each in (own, built_in)))


def test_the_comparison_sees_another_budget():
    with pytest.raises(AssertionError):
        assert_same_law(simulate(population=stats.norm(), epsilon=1), simulate())


@each_rule
@pytest.mark.parametrize(("model", "population"), [(MEDIAN, P.Normal()), (REGRESSION, LINE)])
def test_a_mechanism(model, population, step):
    options = {"step": step, "epsilon": 8}
    own = simulate(model, population, mechanism=Laplace(8), **options)
    assert_same_law(own, simulate(model, population, mechanism="laplace", **options))
    assert "Laplace" in str(own.summary())


class RandomizedResponse:
    unit = 1 / math.tanh(3 / 2)

    def privatize(self, values, *, rng):
        is_up = rng.random(values.shape) < (1 + values / self.unit) / 2
        return np.where(is_up, self.unit, -self.unit)

    def variance(self, d):
        return self.unit**2


@each_rule
@pytest.mark.parametrize(
    "model", [ld.Quantile(0.8, bounds=(-9, 9)), ld.Mean(bounds=(-2, 2))], ids=repr
)
def test_a_mechanism_whose_variance_depends_on_the_point(model, step):
    own = simulate(model, mechanism=RandomizedResponse(), step=step)
    assert_same_law(own, simulate(model, mechanism="one_bit", step=step))


def test_the_packages_mechanisms_are_the_named_ones():
    assert_same_runs(simulate(mechanism=ld.mechanisms.Laplace(3)), simulate(mechanism="laplace"))


@pytest.mark.parametrize("options", [{}, {"batch_size": 2}, {"methods": "perturbed"}], ids=str)
@pytest.mark.parametrize(
    ("own", "model", "population"),
    [
        (OWN_MEDIAN, MEDIAN, P.Sampler(normal, truth=0)),
        (OWN_REGRESSION, REGRESSION, P.Sampler(line, truth=[0.5, 1])),
    ],
    ids=["quantile", "regression"],
)
def test_a_gradient_takes_the_papers_steps(own, model, population, options):
    options = options | {
        "step": PAPER,
        "epsilon": math.inf,
        "n": 1100,
        "runs": 40,
        "n_resamples": 5,
    }
    first, second = (simulate(each, population, **options) for each in (own, model))
    assert_allclose(first.estimates, second.estimates, atol=1e-9)
    assert_allclose(*(list(study.intervals.values()) for study in (first, second)), atol=1e-9)


def test_a_gradient_gets_the_same_noise():
    own = simulate(OWN_MEDIAN, P.Sampler(normal, truth=0), step=PAPER, mechanism="one_bit")
    assert_same_law(own, simulate(step=PAPER))


def test_a_self_tuning_gradient_has_the_law_of_real_fits():
    rng, n = np.random.default_rng(1), 6000
    with warnings.catch_warnings(action="ignore"):
        fits = [ld.fit(OWN_REGRESSION, *line(rng, n), epsilon=3, rng=rng) for _ in range(50)]
    study = simulate(OWN_REGRESSION, P.Sampler(line, truth=[0.5, 1]), n=n)
    lengths = [np.diff(fit.conf_int(n_resamples=199))[:, 0] for fit in fits]
    simulated = np.diff(study.intervals["block_bootstrap"])[..., 0]
    assert stats.ks_2samp([fit.params for fit in fits], study.estimates).pvalue.min() > ALPHA
    assert stats.ks_2samp(lengths, simulated).pvalue.min() > ALPHA
    assert study.coverage["block_bootstrap"].min() >= stats.binom.ppf(ALPHA, 128, 0.93) / 128


@each_rule
def test_vectorizing_a_gradient_changes_nothing(step):
    plain = ld.Custom(
        lambda theta, record: regression_gradient(theta[None], (record[0][None], record[1]))[0],
        dim=2,
        bound=0.5,
    )
    (X, y), options = LINE.sample(1500, rng=0), {"epsilon": 3, "step": step, "rng": 0}
    with warnings.catch_warnings(action="ignore"):
        fits = [ld.fit(model, X, y, **options) for model in (plain, OWN_REGRESSION)]
        streams = [ld.Stream(model, **options) for model in (plain, OWN_REGRESSION)]
        streams[0].update(X, y)
        streams[1].update(X[:77], y[:77])
        streams[1] = pickle.loads(pickle.dumps(streams[1]))
        streams[1].update(X[77:], y[77:])
        assert_array_equal(*(stream.result().params for stream in streams))
    assert_array_equal(*(fit.params for fit in fits))
    people = P.Empirical(X, y, truth=[0.5, 1])
    assert_same_runs(
        *(simulate(m, people, n=500, runs=2, step=step) for m in (plain, OWN_REGRESSION))
    )


@pytest.mark.parametrize("form", [np.asfortranarray, np.ndarray.tolist, pd.DataFrame])
def test_a_gradient_may_return_any_form_of_array(form):
    model = ld.Custom(
        lambda *call: form(regression_gradient(*call)), dim=2, bound=0.5, vectorized=True
    )
    options = {"population": P.Sampler(line, truth=[0.5, 1]), "n": 50, "runs": 3, "step": PAPER}
    assert_same_runs(simulate(model, **options), simulate(OWN_REGRESSION, **options))


def test_a_vectorized_gradient_gets_many_rows_in_a_self_tuning_fit():
    sizes = []
    model = ld.Custom(
        lambda theta, x: sizes.append(len(x)) or theta[:, 0] - x, dim=1, bound=1, vectorized=True
    )
    ld.fit(model, P.Normal().sample(200_000, rng=0), epsilon=3, rng=0)
    assert sum(sizes) == 200_000
    assert len(sizes) < 1000


@pytest.mark.parametrize("population", [P.Normal(2), stats.norm(2)], ids=["built in", "SciPy"])
def test_a_gradients_truth_is_estimated_if_nobody_states_it(population):
    study = simulate(OWN_MEDIAN, population, runs=100)
    assert "one run on 300,000 people" in str(study.summary())
    # Twice the standard error of a sample median, for the cost of self-tuning.
    error = 2 * math.sqrt(math.pi / 2 / 300_000)
    assert study.truth == pytest.approx(2, abs=stats.norm.isf(ALPHA / 2) * error)


@pytest.mark.parametrize(
    ("model", "population"),
    [(REGRESSION, LINE), (ld.Quantile(0.5), stats.norm()), (ld.Quantile(0.5), P.Normal())],
)
def test_an_interval_function(model, population):
    options = {"step": PAPER, "n": 20_000, "runs": 3, "block_length": 500, "n_resamples": 10**5}
    study = simulate(model, population, methods=[equal_blocks, "block_bootstrap"], **options)
    assert list(study.intervals) == ["equal_blocks", "block_bootstrap"]
    own, built_in = (ends - study.estimates[..., None] for ends in study.intervals.values())
    # The quantiles' relative error is 0.4%, and uniform multipliers shorten them by up to 3%.
    assert_allclose(own, built_in, rtol=0.05)
    assert_same_runs(study, simulate(model, population, **options))


OWN_STUDIES = {
    "population": {"population": stats.norm()},
    "sampler": {"model": REGRESSION, "population": P.Sampler(line, truth=[0.5, 1])},
    "gradient": {"model": OWN_MEDIAN, "population": P.Empirical(range(-5, 6), truth=0)},
    "mechanism": {"mechanism": Laplace(3)},
}


@each_rule
@pytest.mark.parametrize("part", OWN_STUDIES)
def test_a_seed_repeats_the_study_on_any_executor(part, step):
    options = OWN_STUDIES[part] | {"step": step, "n": 500, "runs": 300 if step == PAPER else 5}
    if step == PAPER:
        options["methods"] = ["block_bootstrap", equal_blocks]
    study = simulate(**options)
    assert len(np.unique(study.estimates[:, 0])) == options["runs"]
    assert not np.isin(simulate(**options | {"rng": 1}).estimates, study.estimates).any()
    forked = ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork"))
    for executor in [ThreadPoolExecutor(2), forked]:
        with executor:
            assert_same_runs(study, simulate(**options, executor=executor))
    assert_same_runs(study, simulate(**options | {"threads": 2}))
    if part != "mechanism":
        assert_same_runs(study, simulate(**options | {"runs": 3}))


def test_a_sampler_may_return_a_frame_with_categories():
    def draw(rng, size):
        frame = pd.DataFrame({"x": rng.random(size), "arm": rng.choice(["a", "b"], size)})
        return frame, rng.normal(frame.x + 2 * (frame.arm == "b"))

    model = ld.QuantileRegression(
        0.5, x_bounds=[(0, 1)], categories={"arm": ["a", "b"]}, y_bounds=(-9, 9)
    )
    study = simulate(model, P.Sampler(draw, truth=[0, 1, 2]), n=30_000, runs=10)
    assert study.names == ["intercept", "x", "arm[b]"]
    assert study.rmse.max() < 0.3


def test_a_study_is_pickled_without_its_code():
    model = ld.Custom(lambda theta, x: theta - x[:, None], dim=1, bound=1, vectorized=True)
    people = P.Sampler(lambda rng, size: rng.normal(size=size), truth=0)
    study = simulate(model, people, n=500, runs=2, step=PAPER, methods=lambda path, level: [-1, 1])
    copy = pickle.loads(pickle.dumps(study))
    assert str(copy.summary()) == str(study.summary())
    assert copy.coverage == {"<lambda>": [1]}


def test_sample_size_takes_own_parts(monkeypatch):
    monkeypatch.setattr("ldpsgd._simulation._sample_size._RUNS", 8)
    n = ld.sample_size(OWN_MEDIAN, stats.norm(), epsilon=8, width=0.02, mechanism=Laplace(8))
    # With the density known, the length is 3.92·√(1 + 1/8)·1.253/√n.
    assert 0.7 < n / (3.92**2 * 1.125 * 1.253**2 / 0.02**2) < 2.5


def test_progress_and_ctrl_c():
    def press_ctrl_c(done, total):
        if done > 0:
            raise KeyboardInterrupt

    for step in ["auto", PAPER]:
        with pytest.raises(KeyboardInterrupt):
            simulate(population=stats.norm(), n=10**11, step=step, progress=press_ctrl_c, threads=2)
    seen = []
    simulate(
        step=PAPER,
        methods=["plugin", "perturbed"],
        n_resamples=2,
        runs=40,
        progress=lambda *r: seen.append(r),
    )
    assert seen == sorted(seen)
    assert seen[-2:] == [(120_000, 120_000)] * 2


def broken(part, behave):
    """The options of a study whose one own part returns ``behave(what it should)``."""

    def faulty(right, *arguments, **options):
        return behave(np.array(right(*arguments, **options), dtype=float))

    if part == "population":
        return {"population": P.Sampler(partial(faulty, normal), truth=0)}
    if part == "gradient":
        model = ld.Custom(partial(faulty, median_gradient), dim=1, bound=1, vectorized=True)
        return {"model": model, "population": P.Sampler(normal, truth=0)}
    if part == "mechanism":
        mechanism = Laplace(3)
        mechanism.privatize = partial(faulty, mechanism.privatize)
        return {"mechanism": mechanism}
    return {"methods": [partial(faulty, equal_blocks)], "step": PAPER}


@each_rule
@pytest.mark.parametrize("part", ["population", "gradient", "mechanism", "interval function"])
@pytest.mark.parametrize(
    ("behave", "error", "cause"),
    [
        (lambda values: 1 / 0, ZeroDivisionError, "division by zero"),
        (lambda values: b"\xff".decode(), RuntimeError, "UnicodeDecodeError"),
        (lambda values: np.r_[values, values], ValueError, "shape|rows"),
        (lambda values: values * np.nan, ValueError, "NaN"),
        (lambda values: None, ValueError, "None"),
    ],
    ids=["raises", "raises oddly", "shape", "NaN", "None"],
)
def test_a_broken_part_is_named(part, behave, error, cause, step):
    with pytest.raises(error, match=f"the {part} .*(faulty|Laplace).*({cause})"):
        simulate(**{"step": step, "n": 500, "runs": 2} | broken(part, behave))


class Silent(Laplace):
    def variance(self, d):
        return math.nan


class Unbounded(Laplace):
    def privatize(self, values, *, rng):
        return values + math.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mechanism": Silent(1)}, "Silent's variance must be finite"),
        ({"mechanism": Unbounded(1)}, "mechanism.*inf"),
        ({"mechanism": Unbounded(1), "step": PAPER}, "mechanism.*inf"),
        ({"mechanism": Laplace(1), "privacy": "central"}, "mechanism.*central"),
        ({"mechanism": Laplace(1), "methods": "perturbed", "step": PAPER}, "perturbed.*mechanism"),
        ({"mechanism": Laplace(1), "methods": "exact"}, "'exact' is proved only"),
        ({"methods": equal_blocks}, r"\['equal_blocks'\].*step=PolynomialStep"),
        ({"methods": [equal_blocks] * 2, "step": PAPER}, "each once"),
        ({"methods": lambda path, level: [1, 0], "step": PAPER}, r"rows of \(low, high\)"),
        ({"population": P.Sampler(normal, truth=[0, 1])}, r"truth must have 1 value\(s\)"),
        ({"population": P.Sampler(line, truth=0)}, "population Sampler.*takes one variable"),
        ({"population": stats.norm(0, -1)}, r"valid parameters, got norm\(0, -1\)"),
        ({"population": stats.norm([0, 1])}, "must be one law"),
        ({"model": REGRESSION, "population": stats.norm()}, "has one variable"),
        (
            {"model": ld.Custom(np.subtract, dim=1, bound=1, vectorized=True)},
            "subtract must return shape.*a column of theta",
        ),
    ],
)
def test_bad_parts(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(**options)
