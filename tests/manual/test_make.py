"""`make` names a tool that is missing or too old, before it has written anything."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NO_VENV = 'case "$2" in *ensurepip*) exit 1;; *) echo 3.12.1;; esac'

pytestmark = pytest.mark.skipif(os.name != "posix" or not shutil.which("make"), reason="no make")


@pytest.fixture
def make(tmp_path):
    """Run make in an empty checkout, with shell scripts in place of the tools."""
    for name in ("Makefile", "pyproject.toml", "Cargo.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tools := tmp_path / "tools").mkdir()

    def run(target, cargo="echo cargo 1.100.0", python3="echo 3.11.0"):
        for name, script in {"cargo": cargo, "python3": python3}.items():
            (tools / name).write_text(f"#!/bin/sh\n{script}\n")
            (tools / name).chmod(0o755)
        environment = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
        return subprocess.run(
            ["make", target], cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


@pytest.mark.parametrize(
    ("tools", "phrase"),
    [
        ({"cargo": "echo cargo 1.9.0"}, "or later but found 1.9.0. Install it"),
        ({"cargo": "exit 127"}, "or later but found none"),
        ({"python3": "echo 3.9.18"}, "needs Python 3.11 or later but python3 is 3.9.18"),
        ({"python3": "exit 127"}, "python3 is missing"),
        ({"python3": NO_VENV}, "apt install python3-venv"),
    ],
)
def test_a_bad_tool_is_named(make, tmp_path, tools, phrase):
    made = make("demo", **tools)
    assert made.returncode != 0
    assert phrase in made.stderr
    assert not (tmp_path / ".venv").exists()


def test_versions_are_compared_as_numbers(make):
    assert make("check-rust").returncode == 0


def test_a_half_made_environment_is_made_afresh(make, tmp_path):
    (tmp_path / ".venv").mkdir()
    assert "-m venv --clear .venv" in make(".venv/created", python3="echo 3.15.0").stdout
    assert not (tmp_path / ".venv/created").exists()
