"""The paper's tables and figure."""

import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

from ldpsgd import paper
from ldpsgd.paper.__main__ import main
from ldpsgd.paper._comparison import differs
from ldpsgd.paper._printed import PRINTED, Printed


@pytest.mark.parametrize(("table", "count"), [(paper.table1, 12), (paper.table2, 16)])
def test_the_tables_match_the_paper_at_a_million_people(table, count):
    # Four standard errors: false alarms in under 28 * 6.4e-5 = 0.2% of seeds.
    result = table(n=10**6, runs=500)
    assert len(result.cells) == count
    for cell in result.cells:
        rounding = 0.5 * 10.0 ** -PRINTED[cell[:4]].decimals
        assert abs(cell.value - cell.paper) <= 4 * math.hypot(cell.se, cell.paper_se) + rounding
        assert cell.se < 1.5 * cell.paper_se
        assert not cell.differs
    assert f"0 of {count} cells differ" in str(result)


def test_the_printed_values_are_complete_and_agree_with_their_errors():
    assert len(PRINTED) == 3 * (12 + 16)
    for (*_, measure), (value, se, _) in PRINTED.items():
        if measure == "coverage":
            assert se == pytest.approx(math.sqrt(value * (1 - value) / 500), abs=0.0015)
        else:
            assert 0.003 < se / value < 0.04


@pytest.mark.parametrize(
    ("value", "se", "expected"),
    [(0.70, 0.03, False), (0.71, 0.03, True), (0.29, 0.03, True), (math.inf, math.inf, True)],
)
def test_a_cell_differs_beyond_four_combined_errors_plus_rounding(value, se, expected):
    assert differs(value, se, 500, Printed(0.5, 0.04, decimals=2)) is expected


def test_a_few_runs_that_all_cover_are_no_difference():
    printed = Printed(0.88, 0.015, decimals=3)
    assert not differs(1.0, 0.0, 5, printed)
    assert differs(1.0, 0.0, 500, printed)


def test_a_differing_cell_is_marked(monkeypatch):
    monkeypatch.setitem(PRINTED, (1000, "q0.5", "batch_means", "length"), Printed(9, 0.01, 2))
    table = paper.table1(n=1000, runs=32)
    assert [cell[1:4] for cell in table.cells if cell.differs] == [
        ("q0.5", "batch_means", "length")
    ]
    (line,) = [line for line in str(table).splitlines() if "*0." in line]
    assert "batch_means" in line
    assert line.endswith("9.00")
    assert "1 of 1 cells differ" in table._repr_html_()


def test_a_sample_size_gives_the_same_cells_beside_others():
    both, alone = paper.table2(n=[2e3, 1000], runs=4), paper.table2(n=2000, runs=4)
    assert both.cells[16:] == alone.cells
    assert both.to_frame().n.tolist() == [1000] * 16 + [2000] * 16
    assert "The paper has values only for" in str(both)
    assert pickle.loads(pickle.dumps(both)).cells == both.cells


def test_the_default_settings_are_shown_beside_the_paper_but_not_marked():
    table = paper.table2(runs=4, defaults=True)
    slopes = table.to_frame().query("method == 'block_bootstrap' and measure == 'length'")[1:]
    assert (slopes.value < slopes.paper / 2).all()
    assert not any(cell.differs for cell in table.cells)
    assert "the defaults" in str(table)


def test_the_figure_follows_one_path():
    left, right = paper.figure1(n=50_000, rng=3)
    assert (left.get_xlim(), right.get_xlim()) == ((10, 10_000), (10_000, 50_000))
    _, estimate, *ends = right.lines
    people, means = estimate.get_data()
    assert len(ends) == 6
    for low, high in zip(ends[::2], ends[1::2], strict=True):
        assert (low.get_ydata() < means).all()
        assert (means < high.get_ydata()).all()
    # On one path, the mean moves by a small part of its standard error from point to point.
    # Independent runs would move by 1.41 of it.
    errors = 0.00892 / (2 * stats.norm.ppf(0.95)) * np.sqrt(1e6 / people)
    assert np.std(np.diff(means) / errors[1:]) < 0.4
    plt.close(left.figure)


@pytest.fixture
def few_points(monkeypatch):
    monkeypatch.setattr("ldpsgd.paper._figure._POINTS", 4)


@pytest.mark.usefixtures("few_points")
def test_the_figure_draws_on_given_axes():
    figure, axes = plt.subplots(2)
    assert paper.figure1(n=100, axes=axes) == tuple(axes)
    assert "block bootstrap" in [text.get_text() for text in axes[0].get_legend().get_texts()]
    plt.close(figure)


@pytest.mark.parametrize(
    ("call", "options", "error", "message"),
    [
        (paper.table1, {"n": []}, ValueError, "n must hold at least one sample size"),
        (paper.table1, {"n": 0.5}, ValueError, "n must be an integer of at least 1, got 0.5"),
        (paper.table2, {"n": [1e11, 1e13]}, ValueError, "n must be between 1 and 1000000000000"),
        (paper.table2, {"runs": 0}, ValueError, "runs must be an integer of at least 1, got 0"),
        (paper.table1, {"defaults": "no"}, TypeError, "defaults must be True or False"),
        (paper.figure1, {"n": 99}, ValueError, "n must be an integer of at least 100, got 99"),
        (paper.figure1, {"n": 1e13}, ValueError, "n must be between 1 and 1000000000000"),
        (paper.figure1, {"axes": [None]}, TypeError, "axes must be None or a pair"),
    ],
)
def test_bad_options(call, options, error, message):
    with pytest.raises(error, match=message):
        call(**options)


def test_the_command_prints_both_tables(capsys):
    main(["--n", "1e3", "2e3", "--runs", "4", "--seed", "1", "--threads", "1"])
    text = capsys.readouterr().out
    assert text.count("s at n = 2,000") == 2
    assert text.index("Table 1") < text.index("Table 2")


@pytest.mark.usefixtures("few_points")
def test_the_command_writes_the_figure(tmp_path):
    main(["figure1", "--n", "1000", "--output", str(tmp_path / "figure.png")])
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    plt.close("all")


@pytest.mark.parametrize(
    ("arguments", "message"), [(["table3"], "got table3"), (["--runs", "0"], "runs must be")]
)
def test_the_command_explains_a_bad_argument(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert message in capsys.readouterr().err
