"""What a study reports about its runs."""

import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ldpsgd as ld
from ldpsgd import populations as P

NAME = "<b>$a_$</b>"
METHODS = ["batch_means", "block_bootstrap"]
RUNS = 40


def simulate(**options):
    model = ld.QuantileRegression(0.5, x_bounds={NAME: (-1, 1)})
    defaults = {"n": 20_000, "runs": RUNS, "methods": METHODS, "confidence_level": 0.8, "rng": 0}
    step = ld.PolynomialStep()
    return ld.simulate(model, P.Linear([1, 2]), epsilon=4, step=step, **defaults | options)


@pytest.fixture(scope="module")
def study():
    return simulate()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_measures_follow_from_the_intervals(study):
    assert (study.estimates.shape, study.warned.shape) == ((RUNS, 2), (RUNS,))
    assert list(study.intervals) == METHODS
    for method, intervals in study.intervals.items():
        assert intervals.shape == (RUNS, 2, 2)
        low, high = intervals[:, :, 0], intervals[:, :, 1]
        covers = (low <= [1, 2]) & (high >= [1, 2])
        assert_allclose(study.coverage[method], covers.mean(axis=0))
        assert_allclose(study.coverage_se[method], stats.sem(covers, ddof=0))
        assert_allclose(study.length[method], (high - low).mean(axis=0))
        assert_allclose(study.length_se[method], stats.sem(high - low))


def test_the_frame_holds_the_measures(study):
    row = study.to_frame().loc["block_bootstrap", NAME]
    assert row.truth == pytest.approx(2)
    for measure in ["coverage", "coverage_se", "length", "length_se"]:
        assert row[measure] == getattr(study, measure)["block_bootstrap"][1]


def test_the_summary_describes_the_study(study):
    text, html = str(study.summary()), study.summary()._repr_html_()
    for fact in ["40 of 20,000 people, seeded", "Linear([1.0, 2.0]", "80%", "gamma=0.51", NAME]:
        assert fact in text
    assert f"{study.coverage['batch_means'][1]:.3f}" in text
    assert "<b>" not in html
    assert "&lt;b&gt;" in html
    assert "seeded" not in str(simulate(rng=None, runs=1).summary())
    assert repr(study).startswith("<Study runs=40, n=20000, coverage={'batch_means': [0.")


def test_simultaneous_intervals_report_their_joint_coverage():
    study = simulate(methods="block_bootstrap", simultaneous=True)
    low, high = np.moveaxis(study.intervals["block_bootstrap"], -1, 0)
    share = ((low <= study.truth) & (study.truth <= high)).all(axis=1).mean()
    assert f"all parameters at once in {share:.1%}" in str(study.summary())


@pytest.mark.filterwarnings("error")
def test_unbounded_intervals_and_single_runs_have_infinite_errors():
    unbounded = simulate(n=3)
    assert unbounded.length["block_bootstrap"].tolist() == [math.inf] * 2
    assert unbounded.length_se["block_bootstrap"].tolist() == [math.inf] * 2
    assert "40 run(s) warned" in str(unbounded.summary())
    assert "40 run(s) have an unbounded interval" in str(unbounded.summary())
    assert [lines.get_label() for lines in unbounded.plot().collections] == ["unbounded"]
    assert simulate(runs=1).length_se["block_bootstrap"].tolist() == [math.inf] * 2


def test_a_study_is_immutable_also_after_pickling(study):
    copy = pickle.loads(pickle.dumps(study))
    pd.testing.assert_frame_equal(copy.to_frame(), study.to_frame())
    for array in [copy.truth, copy.estimates, copy.warned, copy.intervals["batch_means"]]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        copy.truth = 0
    with pytest.raises(TypeError, match="a Study comes from simulate"):
        ld.Study()


def test_a_study_keeps_no_rows_of_its_population():
    people = P.Empirical(np.arange(100_000.0))
    study = ld.simulate(ld.Mean(bounds=(0, 1e5)), people, n=1000, runs=2, epsilon=1)
    assert len(pickle.dumps(study)) < 5000


def test_the_plot_separates_the_misses(study):
    _, given = plt.subplots()
    ax = study.plot(param=NAME, method="block_bootstrap", ax=given)
    assert ax is given
    ax.figure.canvas.draw()
    drawn = {lines.get_label(): np.array(lines.get_segments()) for lines in ax.collections}
    intervals = study.intervals["block_bootstrap"][:, 1]
    misses = (intervals[:, 0] > 2) | (intervals[:, 1] < 2)
    assert_array_equal(drawn["misses"][:, :, 1], intervals[misses])
    assert_array_equal(drawn["covers"][:, 0, 0], np.flatnonzero(~misses))
    assert ax.lines[0].get_ydata() == pytest.approx([2, 2])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"param": "age"}, ValueError, r"param must be one of \['intercept', .*got 'age'"),
        ({"param": 2}, ValueError, "param must be an integer .*at most 1, got 2"),
        (
            {"method": "plugin"},
            ValueError,
            "method must be one of 'batch_means', 'block_bootstrap'",
        ),
        ({"ax": 1}, TypeError, "ax must be None or matplotlib axes"),
    ],
)
def test_bad_plot_options(study, options, error, message):
    with pytest.raises(error, match=message):
        study.plot(**options)


def test_bias_and_rmse(study):
    errors = study.estimates - [1, 2]
    assert_allclose(study.bias, errors.mean(axis=0))
    assert_allclose(study.rmse, np.sqrt((errors**2).mean(axis=0)))
    single = simulate(runs=1)
    assert_allclose(single.rmse, abs(single.bias))


def test_frames_join_into_a_grid(study):
    small = simulate(n=100)
    grid = pd.concat([small.to_frame(), study.to_frame()]).set_index(["n", "epsilon"], append=True)
    for n, each in [(100, small), (20_000, study)]:
        row = grid.sort_index().loc["batch_means", NAME, n, 4]
        assert (row.bias, row.rmse, row.warned) == (each.bias[1], each.rmse[1], each.warned.mean())
