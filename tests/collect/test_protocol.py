"""docs/protocol.md is true and complete: a client written from it agrees with the package."""

import json
import math
import random
import re
from pathlib import Path

import numpy as np
import pytest

import ldpsgd as ld
from ldpsgd import _core
from tests.collect import protocol_client
from tests.privacy import mechanism_tables as tables
from tests.privacy.test_privacy_audit import follows, tally

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

PAGE = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text(encoding="utf-8")
COLUMNS = {"x_bounds": {"a": (-1, 3)}, "categories": {"g": ["u", "v", 3]}}
MODELS = [
    ld.Quantile([0.2, 0.9], bounds=(0, 4)),
    ld.Mean(bounds=(-1, 4)),
    ld.QuantileRegression(0.8, y_bounds=(0, 4), **COLUMNS),
    ld.QuantileRegression(0.3, intercept=False, **COLUMNS),
    ld.LogisticRegression(**COLUMNS),
    ld.LinearRegression(y_bounds=(0, 4), **COLUMNS),
    ld.LinearRegression(y_bounds=(0, 4), huber=1, intercept=False, **COLUMNS),
]


def test_the_example_messages_are_valid():
    texts = re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL)
    for kind, text in zip((ld.Query, ld.Report, ld.Round, ld.Report), texts, strict=True):
        assert json.loads(kind.from_json(text).to_json()) == json.loads(text)


def test_the_printed_constants():
    rows = re.findall(r"^\| `(\w+)` \| ([\d.]+) \| (\d+) \| (.*) \| (.*) \|$", PAGE, re.MULTILINE)
    assert len(rows) == 6
    names = {"k": "coordinates", "κ": "agreements", "M": "grid", "t": "scale", "T/2⁶⁴": "flip"}
    for mechanism, epsilon, d, printed, unit in rows:
        constants = _core.mechanism_constants(mechanism, float(epsilon), int(d))
        constants["flip"] = constants.get("threshold", 0) / 2**64
        assert float(unit) == pytest.approx(constants["unit"], rel=1e-6)
        for name, value in (item.split(" = ") for item in printed.split(", ")):
            assert float(value) == pytest.approx(constants[names[name]], abs=1e-7)


@pytest.mark.parametrize("mechanism", ["one_bit", "cube", "laplace"])
@pytest.mark.parametrize("d", [1, 2, 3, 4, 9, 50])
def test_the_formulas_give_the_servers_constants(mechanism, d):
    for epsilon in [*np.geomspace(1e-6, 1e6, 37).tolist(), 2, 3, 4, 5, 8]:
        written = protocol_client.MECHANISMS[mechanism][0](epsilon, d)
        shipped = _core.mechanism_constants(mechanism, epsilon, d)
        for name in written.keys() & shipped.keys():
            tolerance = 1e-6 if name in ("unit", "threshold") else 0
            assert written[name] == pytest.approx(shipped[name], rel=tolerance, abs=0)


def some_clipping(query, rng):
    ranges = [sorted(rng.gauss(0, 1) for _ in "ab") for _ in range(3)]
    is_linear = query["model"]["kind"] == "linear_regression"
    residual = rng.choice([0, 0.5, 9]) if is_linear else None
    learnt = {"kind": "ranges", "features": ranges, "residual": residual}
    return rng.choice([{"kind": "pilot"}, learnt, learnt])


@pytest.mark.filterwarnings("ignore:with intercept=False")
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_the_formulas_give_the_clients_point(model):
    server, rng = ld.Server(model, epsilon=math.inf), random.Random(0)
    for _ in range(200):
        query = json.loads(server.query().to_json())
        if "covariates" in query["model"] and rng.random() < 0.6:
            query |= {"version": 2, "clipping": some_clipping(query, rng)}
        text = json.dumps(query | {"theta": [rng.gauss(0, 2) for _ in query["theta"]]})
        a, y = (rng.choice([None, math.inf, *(rng.gauss(1, 2) for _ in range(6))]) for _ in "ay")
        row = [a, rng.choice(["u", "v", 3])] if "covariates" in query["model"] else []
        record = (row, y) if row else (y,)
        shipped = ld.Client(math.inf).respond(ld.Query.from_json(text), *record)
        written = ld.Report.from_json(protocol_client.respond(text, row, y, rng))
        assert written.values == pytest.approx(shipped.values, abs=1e-12)


@pytest.mark.parametrize("mechanism", ["one_bit", "cube", "laplace"])
def test_the_steps_give_the_tables(mechanism):
    constants, sampler = protocol_client.MECHANISMS[mechanism]
    point, rng = [0.9, -0.5, 0.2], random.Random(0)
    for epsilon in (1, 4):
        chosen = constants(epsilon, 3)
        reports = np.array([sampler(point, rng, **chosen) for _ in range(10_000)])
        assert follows(tally(reports, mechanism, epsilon), tables.table(mechanism, epsilon, point))


@pytest.mark.parametrize("mechanism", ["one_bit", "cube", "laplace"])
def test_it_answers_a_real_server(mechanism):
    model = ld.QuantileRegression(0.75, x_bounds=[(0, 2)], y_bounds=(0, 10), resolution=1)
    server, rng = ld.Server(model, epsilon=4, mechanism=mechanism), random.Random(0)
    for _ in range(8000):
        # Dithered, the outcome is uniform on 3x + (-0.5, 3.5).
        x = rng.randrange(3)
        y = rng.choice([3 * x + rng.randrange(4)] * 19 + [None])
        report = protocol_client.respond(server.query().to_json(), [x], y, rng)
        server.update(ld.Report.from_json(report))
    result = server.result()
    # Five standard errors: a false alarm about once in 10^4, allowing for their own error.
    assert np.all(abs(result.params - [2.5, 3]) < 5 * result.bse)
    assert np.all(result.bse < 0.3)


@pytest.mark.parametrize("mechanism", ["randomized_response", "bins"])
def test_it_answers_real_rounds(mechanism):
    model = ld.Quantile([0.25, 0.75], bounds=(0, 100), resolution=1)
    server, rng = ld.Server(model, epsilon=3, mechanism=mechanism), random.Random(0)
    for _ in range(4):
        text = (current := server.open_round(people=600)).to_json()
        assert current.mechanism == mechanism
        for _ in range(600):
            # Dithered, the value is uniform on (9.5, 49.5).
            y = rng.choice([rng.randrange(10, 50)] * 19 + [None])
            server.update(ld.Report.from_json(protocol_client.respond(text, [], y, rng)))
    result = server.result()
    assert np.all(abs(result.params - [19.5, 39.5]) < 5 * result.bse)
    assert np.all(result.bse < 2.5)


def test_under_the_papers_step_a_means_theta_leaves_its_bounds():
    server = ld.Server(ld.Mean(bounds=(0, 1)), epsilon=0.1, step=ld.PolynomialStep())
    server.update(ld.Client(1).respond(server.query(), 0.5))
    assert not 0 <= server.query().theta[0] <= 1
