"""Summaries, plots, progress, and what happens without the optional packages."""

import math
import os
import re
import subprocess
import sys
import time
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

X = np.random.default_rng(0).uniform(size=(4, 50_000))
MEDIAN = ld.Quantile(0.5, bounds=(0, 1))
NAMES = ["<script>alert(1)</script> & co", r"$\notmath{$ in US$", "_two\nlines"]
SHOWN = ["intercept", NAMES[0], NAMES[1], r"_two\nlines"]
KINDS = ["trace", "coefficients", "bootstrap"]


@pytest.fixture(scope="module")
def result():
    model = ld.QuantileRegression(0.5, x_bounds=dict.fromkeys(NAMES, (0, 1)), y_bounds=(0, 1))
    return ld.fit(model, X[:3].T, X[3], epsilon=4, rng=0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_summary_states_the_run(result):
    text = str(result.summary(confidence_level=0.9, method="plugin", simultaneous=True))
    facts = dict(re.findall(r"^(\w+): +(.*)$", text, re.MULTILINE))
    assert text.startswith("QuantileRegression (tau=0.5)\n")
    assert (facts["People"], facts["Epsilon"]) == ("50,000", "4 (local)")
    assert (facts["Mechanism"], facts["Interval"]) == (result.mechanism, "simultaneous 90%, plugin")
    assert facts["Noise"].startswith("seeded")


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({}, "Noise:     secure"),
        ({"epsilon": math.inf}, "inf (no privacy)"),
        ({"privacy": "central", "batch_size": 5}, "1 (central, batches of 5)"),
        ({"step": ld.PolynomialStep(2)}, "polynomial (c=2, gamma=0.51)"),
        ({"epsilon": 0.001, "rng": 0}, "Warning: "),
    ],
)
def test_a_summary_shows_what_matters(options, phrase):
    summary = ld.fit(MEDIAN, X[0], **{"epsilon": 1} | options).summary()
    assert phrase in str(summary)
    assert phrase.split("  ")[-1].strip() in summary._repr_html_()


@pytest.mark.parametrize(("low", "width"), [(0, 1), (0, 1e-30), (0, 1e30), (1e9, 1)])
def test_a_summary_keeps_the_digits_that_matter(low, width):
    result = ld.fit(ld.Mean(bounds=(low, low + width)), low + width * X[0], epsilon=1, rng=0)
    shown = re.search(r"^mean(.*)", str(result.summary()), re.MULTILINE)[1].split()
    del shown[2:4]  # The degrees of freedom and the p-value.
    exact = result.to_frame().iloc[0]
    np.testing.assert_allclose(np.array(shown, float), exact, rtol=0, atol=exact.bse / 100)


def test_names_stay_text_in_html(result):
    page = ElementTree.fromstring(result.summary()._repr_html_())
    assert [cell.text for cell in page.findall(".//tbody/tr/th")] == SHOWN
    assert page.find(".//script") is None


def test_repr():
    result = ld.fit(ld.Quantile(np.arange(1, 9) / 10, bounds=(0, 1)), X[0, :9], epsilon=1, rng=0)
    pattern = r"<Result \{'q0.1': .*, \.\.\.\}, nobs=9, epsilon=1, seeded, \d+ warning\(s\)>"
    assert re.fullmatch(pattern, repr(result))


@pytest.mark.parametrize("kind", KINDS)
def test_names_stay_text_in_plots(result, kind, tmp_path):
    ax = plt.subplots()[1]
    assert result.plot(kind, ax=ax) is ax
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(tmp_path / "plot.svg")
    assert set(SHOWN) <= set(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())


@pytest.mark.parametrize("step", ["auto", ld.PolynomialStep()])
def test_a_trace_ends_at_the_estimate(step):
    result = ld.fit(MEDIAN, X[0], epsilon=1, step=step, rng=0)
    people, estimates = result.plot().lines[0].get_data()
    assert (np.diff(people) > 0).all()
    assert (people[-1], estimates[-1]) == (result.nobs, pytest.approx(result.params[0]))


def test_plots_show_the_intervals(result):
    intervals = result.conf_int(confidence_level=0.8)
    ax = result.plot("coefficients", params=[3, "intercept"], confidence_level=0.8)
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), result.params[[3, 0]])
    bars = np.array(ax.collections[0].get_segments())
    np.testing.assert_array_equal(bars[..., 0], intervals[[3, 0]])
    ax = result.plot("bootstrap", params=1, confidence_level=0.8)
    assert [line.get_xdata()[0] for line in ax.lines] == intervals[1].tolist()


def test_the_plot_of_a_stored_path_has_the_level_between_its_lines():
    result = ld.block_bootstrap(X.T)
    ax = result.plot(params=2, confidence_level=0.8)
    density, edges, _ = ax.patches[0].get_data()
    ends = [line.get_xdata()[0] for line in ax.lines]
    below = np.interp(ends, edges, np.r_[0, np.cumsum(density * np.diff(edges))])
    np.testing.assert_allclose(below, [0.1, 0.9], atol=(density * np.diff(edges)).max())
    assert ax.get_title() == "theta2"


@pytest.mark.parametrize("has_axes", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_each_parameter_has_a_scale_that_shows_its_interval(kind, has_axes):
    model = ld.QuantileRegression(0.5, x_bounds=[(0, 1000)], y_bounds=(-20, 20))
    result = ld.fit(model, 1000 * X[0], -10 + 5 * X[0] + X[1], epsilon=4, rng=0)
    ax = result.plot(kind, ax=plt.subplots()[1] if has_axes else None)
    assert isinstance(ax, plt.Axes)
    panels = ax.child_axes if has_axes else ax.figure.axes
    assert [panel.get_title() for panel in panels] == result.names
    for panel, (low, high) in zip(panels, result.conf_int(), strict=True):
        left, right = panel.get_ylim() if kind == "trace" else panel.get_xlim()
        assert left < low < high < right < left + 30 * (high - low)
        assert panel.get_legend() is None


@pytest.mark.parametrize("has_axes", [False, True])
@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_plot_says_whether_the_fit_has_warnings(kind, has_axes):
    for people, has_warnings in [(3, True), (50_000, False)]:
        result = ld.fit(MEDIAN, X[0, :people], epsilon=4, rng=0)
        figure = result.plot(kind, ax=plt.subplots()[1] if has_axes else None).figure
        assert (
            any("warning" in text.get_text() for text in figure.findobj(plt.Text)) == has_warnings
        )


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_unbounded_interval_can_be_drawn(kind):
    ax = ld.fit(MEDIAN, X[0, :3], epsilon=1, rng=0).plot(kind)
    ax.figure.canvas.draw()
    assert np.isfinite(ax.axis()).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore::ldpsgd.DataWarning")
def test_an_unbounded_parameter_is_labelled(kind):
    model = ld.LogisticRegression(public_covariates=True)
    result = ld.fit(model, np.zeros(5000), np.arange(5000) % 2, epsilon=2, rng=0)
    assert np.isinf(result.bse).tolist() == [False, True]
    assert "unbounded" in [text.get_text() for text in result.plot(kind).figure.findobj(plt.Text)]


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("pandas", "frames", ld.Result.to_frame),
        ("matplotlib.pyplot", "plot", ld.Result.plot),
        ("tqdm.auto", "progress", lambda _: ld.fit(MEDIAN, [1], epsilon=1, progress=True)),
    ],
)
def test_a_missing_package_names_its_extra(result, monkeypatch, module, extra, use):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=re.escape(f"pip install 'ldpsgd[{extra}]'")):
        use(result)


def test_a_fit_needs_no_optional_package():
    script = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "polars", "pyarrow", "matplotlib", "tqdm", "scipy"]))
import array, ldpsgd as ld
model = ld.LogisticRegression(x_bounds={"a": (0, 1)}, categories={"g": ["f", "m"]})
print(ld.fit(model, {"a": array.array("d", [0, 1]), "g": ["f", "m"]}, [0, 1], epsilon=1).summary())
"""
    environment = os.environ | {"PYTHONWARNINGS": "ignore"}
    assert "g[m]" in subprocess.check_output(
        [sys.executable, "-c", script], text=True, env=environment
    )


def slow_fit(is_done, **options):
    """A fit that dawdles until its progress has been seen."""

    def gradient(theta, x):
        time.sleep(0 if is_done() else 0.01)
        return 0

    return ld.fit(ld.Custom(gradient, dim=1, bound=1), X[0, :1000], epsilon=1, **options)


def test_a_callback_hears_progress_and_then_the_end():
    calls = []
    slow_fit(lambda: len(calls) > 1, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[0] < calls[-1] == (1000, 1000)


def test_a_callback_can_stop_the_fit():
    with pytest.raises(ZeroDivisionError):
        slow_fit(lambda: False, progress=lambda done, total: 1 / 0)


@pytest.mark.parametrize(("progress", "is_shown"), [(True, True), (False, False), ("auto", False)])
def test_a_bar_outside_a_terminal(capsys, progress, is_shown):
    ld.fit(MEDIAN, X[0], epsilon=1, progress=progress)
    assert ("100%" in capsys.readouterr().err) == is_shown


@pytest.mark.parametrize("has_tqdm", [True, False])
def test_long_work_in_a_terminal_shows_progress(capsys, monkeypatch, has_tqdm):
    monkeypatch.setattr("ldpsgd._support._progress._AUTO_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    slow_fit(lambda: "%" in sys.stderr.getvalue())
    assert ("people" if has_tqdm else "ldpsgd: 100%") in capsys.readouterr().err


def resample_a_path(count):
    ld.block_bootstrap(X[0, :1000], n_resamples=count)


def resample_two_levels(count):
    result = ld.fit(ld.Quantile([0.25, 0.75], bounds=(0, 1)), X[0], epsilon=4, progress=False)
    result.conf_int(n_resamples=count // 2)


def feed_a_stream(count):
    ld.Stream(MEDIAN, epsilon=1).update(np.resize(X[0], count))


def privatize(count):
    ld.mechanisms.Laplace(1, bound=1).privatize(np.zeros(count))


@pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning", "ignore::ldpsgd.DataWarning")
@pytest.mark.parametrize("work", [resample_a_path, resample_two_levels, feed_a_stream, privatize])
def test_calls_without_the_option_show_progress_too(monkeypatch, work):
    shown = []
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(
        "ldpsgd._support._progress._Bar.show", lambda bar, done: shown.append((bar, done))
    )
    # The work grows until it lasts long enough to be reported on, however fast the machine is.
    for count in (10**5, 10**6, 10**7, 10**8):
        shown.clear()
        work(count)
        if any(0 < done < count for _, done in shown):
            break
    totals, counts = {bar._total for bar, _ in shown}, [done for _, done in shown]
    assert totals == {count}
    assert counts == sorted(counts)
    assert any(0 < done < count for done in counts)
    assert counts[-1] <= count
