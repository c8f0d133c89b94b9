"""Every example in the manual runs, and the reference is complete.

After a change of method, refresh.py writes the examples' new output.
"""

import doctest
import inspect
import re
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ldpsgd as ld
import ldpsgd.paper

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^( *)```(python|pycon)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
NEVER_BUILT_BY_USERS = ("Cell", "DataWarning", "InferenceWarning", "Summary", "WaldTest")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_examples(text, name):
    """The blocks of a page share a namespace, and those marked pycon are doctests."""
    namespace = {"__name__": "__main__"}
    runner = doctest.DocTestRunner(verbose=False, optionflags=FLAGS)
    for block in EXAMPLE.finditer(text):
        line, code = text.count("\n", 0, block.start(3)), textwrap.dedent(block[3])
        if block[2] == "python":
            exec(compile("\n" * line + code, name, "exec"), namespace)
        else:
            test = doctest.DocTestParser().get_doctest(code, namespace, name, name, line)
            report = []
            assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(
                report
            )
            namespace = test.globs


@each_page
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        run_examples(page.read_text(encoding="utf-8"), str(page))
    finally:
        plt.close("all")


def test_a_wrong_example_fails():
    with pytest.raises(AssertionError, match=r"Expected:\s+3\s+Got:\s+2"):
        run_examples("```python\na = 1\n```\n```pycon\n>>> a + 1\n3\n```", "page")


@each_page
def test_links_lead_somewhere(page):
    prose = EXAMPLE.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def public_names(owner):
    """The names that a module or class offers, with their own members and parameters."""
    for name in getattr(owner, "__all__", None) or [n for n in dir(owner) if n[0] != "_"]:
        yield name
        member = getattr(owner, name)
        if owner is ld.typing or name in NEVER_BUILT_BY_USERS:
            continue
        if callable(member):
            parameters = inspect.signature(member).parameters
            yield from (name for name in parameters if name != "self" and name[0] != "_")
        if inspect.isclass(member) or inspect.ismodule(member):
            yield from public_names(member)


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", reference))))
    assert {*public_names(ld), *public_names(ldpsgd.paper)} - mentioned == set()


def test_the_reference_states_every_limit():
    source = (ROOT / "rust/core/src/support/limits.rs").read_text(encoding="utf-8")
    limits = re.findall(r"^pub const (\w+): \w+ = (.*);", source, re.MULTILINE)
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    stated = re.findall(r"\| ([\d,e]+) \| `([A-Z_]+)` \|$", reference, re.MULTILINE)
    assert {name: float(value.replace(",", "")) for value, name in stated} == {
        name: eval(value) for name, value in limits
    }
