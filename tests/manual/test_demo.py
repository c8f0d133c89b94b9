"""`make demo`."""

import runpy
from pathlib import Path

import pytest

DEMO = Path(__file__).parents[2] / "docs" / "examples" / "demo.py"


@pytest.mark.filterwarnings("error::ldpsgd.DataWarning")
def test_the_demo_prints_intervals_beside_the_truth_and_then_table_1(capsys):
    runpy.run_path(str(DEMO))["main"](rng=0)
    flights, table1 = capsys.readouterr().out.split("Table 1")
    rows = [line.split()[1:] for line in flights.splitlines() if line.startswith("q0.")]
    # The lengths of the oracle's intervals are about 0.5 and 6 minutes.
    for row, known, longest in zip(rows, [-5, 52], [1.5, 15], strict=True):
        estimate, low, high, true, whole = map(float, row)
        assert whole == known == round(true)
        assert low < estimate < high < low + longest
        # One and a half lengths are five standard errors.
        assert abs(estimate - true) < 1.5 * (high - low)
    assert "0 of 12 cells differ" in table1
