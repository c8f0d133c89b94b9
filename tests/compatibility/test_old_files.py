"""Every release opens the files of format version 1, and continues their runs.

Estimators may improve, so estimates are held to the sampling error and not to the last digit.
"""

import json
import pickle

import numpy as np
import pytest

import ldpsgd as ld
from tests.compatibility.write_version_1 import (
    DIRECTORY,
    MODEL,
    PEOPLE,
    STEPS,
    TRUTH,
    people,
    reports,
)

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

FACTS = json.loads((DIRECTORY / "facts.json").read_text())


def assert_sound(result, *, nobs, near=None):
    assert (result.model, result.epsilon, result.nobs) == (MODEL, 4, nobs)
    assert result.names == ["intercept", "a", "g[v]"]
    low, high = result.conf_int().T
    assert np.all((low < result.params) & (result.params < high) & (high - low < 1))
    # Five standard errors: a false alarm about once in 10^4, allowing for their own error.
    assert np.all(abs(result.params - TRUTH) < 5 * result.bse)
    assert near is None or np.all(abs(result.params - near) < result.bse)


@pytest.mark.parametrize("step", STEPS)
def test_a_stream(step):
    stream = ld.Stream.load(DIRECTORY / f"stream_{step}.ldp")
    assert stream.nobs == PEOPLE
    before = stream.result()
    assert_sound(before, nobs=PEOPLE - 1, near=FACTS[step]["stream"])
    stream.update({"a": [None], "g": ["u"]}, [0])
    stream.update(*people(9 * PEOPLE, 2))
    assert_sound(stream.result(), nobs=10 * PEOPLE)
    assert stream.result().seeded
    assert np.all(stream.result().bse < before.bse)


@pytest.mark.parametrize("step", STEPS)
def test_a_server(step):
    server = ld.Server.load(DIRECTORY / f"server_{step}.ldp")
    assert_sound(server.result(), nobs=PEOPLE, near=FACTS[step]["server"])
    with pytest.raises(ValueError, match="already answered"):
        server.update(ld.Report.from_json(FACTS[step]["counted"]))
    server.update(ld.Report.from_json(FACTS[step]["late"]))
    for report in reports(server, 4000, 2):
        server.update(report)
    assert_sound(server.result(), nobs=PEOPLE + 4001)


def test_a_pickled_result():
    result = pickle.loads((DIRECTORY / "result.pickle").read_bytes())
    assert_sound(result, nobs=PEOPLE - 1, near=FACTS["auto"]["stream"])


def test_a_client_and_a_query():
    client, query = ld.Client.load(DIRECTORY / "client.ldp"), FACTS["auto"]["query"]
    assert (client.budget, client.spent) == (5, 0.75)
    client.respond(ld.Query.from_json(query), [0.5, "u"], 1)
    assert client.spent == 4.75
