"""Use an installed wheel as a new user would, with only the required dependencies.

It is also the user's script that must pass strict mypy.
"""

import doctest
import re
from collections.abc import Callable
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import ldpsgd as ld
from ldpsgd import paper

CHECKOUT = Path(__file__).resolve().parent.parent


def check_contents() -> None:
    assert not Path(ld.__file__).is_relative_to(CHECKOUT), f"{ld.__file__} is not an installed copy"
    for name in ("py.typed", "_core.pyi", "web/ldpsgd.js"):
        assert files(ld).joinpath(name).is_file(), f"the wheel lacks {name}"
    for package in ("matplotlib", "pandas", "scipy", "starlette", "tqdm"):
        assert find_spec(package) is None, f"{package} is installed, which could hide a need for it"


def check_readme() -> None:
    readme = (CHECKOUT / "README.md").read_text(encoding="utf-8")
    block = re.search(r"^```(python|pycon)\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    assert block is not None, "the README has no example"
    language, code = block.groups()
    if language == "python":
        exec(code, {})
    else:
        example = doctest.DocTestParser().get_doctest(code, {}, "README.md", None, None)
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        assert runner.run(example).failed == 0, "the README's example gives another output"


def check_fit() -> None:
    values = np.random.default_rng(0).normal(10, 1, size=200_000)
    result = ld.fit(ld.Quantile(0.5, bounds=(0, 100)), values, epsilon=1)
    # Ten standard errors: the noise is unseeded.
    assert abs(result.params[0] - 10) < 0.06, result.params
    ((low, high),) = result.conf_int()
    assert low < result.params[0] < high, (low, high)
    assert "ldpsgd[plot]" in import_error_of(result.plot)
    assert "ldpsgd[frames]" in import_error_of(result.to_frame)
    assert "ldpsgd[web]" in import_error_of(
        lambda: ld.web.collector("survey.db", result.model, epsilon=1, people_per_round=1000)
    )


def import_error_of(call: Callable[[], object]) -> str:
    try:
        call()
    except ImportError as error:
        return str(error)
    return ""


def check_simulation() -> None:
    model, people = ld.Quantile(0.5, bounds=(0, 100)), ld.populations.Normal(10)
    study = ld.simulate(model, people, n=200_000, runs=32, epsilon=1, rng=0)
    assert np.all(abs(study.estimates - 10) < 0.06), study.estimates
    table = paper.table1(runs=100)
    assert not any(cell.differs for cell in table.cells), table


if __name__ == "__main__":
    check_contents()
    check_readme()
    check_fit()
    check_simulation()
    print(f"ldpsgd {ld.__version__} works from {ld.__file__}")
