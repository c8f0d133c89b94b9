"""The test vectors of docs/protocol.md, and the check that every client must pass."""

import json
import re
from collections import Counter
from pathlib import Path

import pytest

from tests.privacy.test_privacy_audit import follows

PATH = Path(__file__).parents[2] / "docs" / "protocol-vectors.json"
VECTORS = json.loads(PATH.read_text(encoding="utf-8"))
REFUSED = {
    vector["about"]: vector.get("text") or json.dumps(vector["message"])
    for vector in VECTORS["refused"]
}

each_answer = pytest.mark.parametrize("vector", VECTORS["answers"], ids=lambda v: v["about"])


def row_of(report, law):
    """The row of the law that a report falls in, or None."""
    for k, row in enumerate(law):
        low, high = row.get("between", (1, 0))
        is_match = report["values"] == row.get("values") or low <= report["values"][0] <= high
        if is_match and report.get("question") == row.get("question"):
            return k
    return None


def check_answers(vector, texts):
    """The reports have the page's form, and follow the vector's law (false alarms: 1e-9)."""
    message, reports = vector["message"], [json.loads(text) for text in texts]
    for report in reports:
        assert all(type(value) is int for value in report["values"])
        if "ticket" in message:
            assert report == {"version": 1, "ticket": message["ticket"], "values": report["values"]}
        else:
            assert report.keys() == {"version", "round", "question", "id", "values"}
            assert (report["version"], report["round"]) == (2, message["round"])
            assert re.fullmatch("[0-9a-f]{32}", report["id"])
    if "round" in message:
        assert len({report["id"] for report in reports}) == len(reports)
    counts = Counter(row_of(report, vector["law"]) for report in reports)
    assert follows(counts, {k: row["probability"] for k, row in enumerate(vector["law"])}), counts
