"""Everything that release 0.1 could save or pickle opens whole, and a run goes on soundly."""

import json
import pickle
import subprocess
import sys
import tarfile

import numpy as np
import pytest

import ldpsgd as ld
from tests.compatibility.designs import DESIGNS, collect
from tests.compatibility.test_pins import TOLERANCE
from tests.compatibility.write_release_0_1 import ARCHIVE, facts, numbers

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

with tarfile.open(ARCHIVE) as archive:
    FILES = {member.name: archive.extractfile(member).read() for member in archive}
INDEX = json.loads(FILES["index.json"])


def load(kind, name, directory):
    (directory / "state").write_bytes(FILES[name])
    return kind.load(directory / "state")


def unpickle(kind):
    return [pickle.loads(FILES[name]) for name in FILES if name.startswith(f"objects/{kind}_")]


def assert_same_run(result, then):
    """The estimator may have improved, but it has the same reports to work from."""
    assert facts(result) | {"warnings": []} == then["facts"] | {"warnings": []}
    assert np.all(abs(result.params - then["numbers"]["params"]) <= 3 * result.bse)


def assert_sound(result, design):
    """Five standard errors, and some room for the bias of the paper's rule at this size."""
    # Nine thousand reports at ε = 1 need not pin a regression down.
    assert np.all(result.bse < 0.5) or (result.epsilon == 1 and result.nobs < 10_000)
    assert np.all(abs(result.params - design.truth) < 5 * result.bse + 0.05)


@pytest.mark.parametrize("name", INDEX["results"])
def test_a_result_keeps_its_numbers(name):
    then, loaded = INDEX["results"][name], pickle.loads(FILES[f"results/{name}"])
    for result in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert facts(result) == then["facts"]
        now = numbers(result, then["rule"])
        for key, expected in then["numbers"].items():
            np.testing.assert_allclose(now[key], expected, TOLERANCE, TOLERANCE, err_msg=key)
        assert result.names[-1] in result.summary(n_resamples=199).as_text()


@pytest.mark.parametrize("name", INDEX["streams"])
def test_a_stream_goes_on(name, tmp_path):
    then = INDEX["streams"][name]
    design = DESIGNS[then["design"]]
    if then["design"] == "custom":
        stream = pickle.loads(FILES[f"streams/{name}"])
    else:
        stream = load(ld.Stream, f"streams/{name}", tmp_path)
    assert (stream.model, stream.nobs) == (design.model, then["nobs"])
    assert_same_run(stream.result(), INDEX["results"][name])
    more = 10_000 if then["design"] == "custom" else 100_000
    stream.update(*design.people(more, 1))
    stream = pickle.loads(pickle.dumps(stream))
    assert stream.nobs == then["nobs"] + more
    assert_sound(stream.result(), design)


@pytest.mark.parametrize("name", INDEX["servers"])
def test_a_server_goes_on(name, tmp_path):
    then = INDEX["servers"][name]
    design, server = DESIGNS[then["design"]], load(ld.Server, f"servers/{name}", tmp_path)
    assert_same_run(server.result(), then)
    with pytest.raises(ValueError, match="already answered"):
        server.update(ld.Report.from_json(then["counted"]))
    for text, record in zip(then["pending"], design.records(2, 1), strict=True):
        server.update(ld.Client(10).respond(ld.Query.from_json(text), *record, rng=0))
    query = json.loads(server.query().to_json())
    assert (query["version"], query["mechanism"]) == (1, then["facts"]["mechanism"])
    collect(server, design, 1000, 2)
    server = pickle.loads(pickle.dumps(server))
    assert server.nobs == then["facts"]["nobs"] + 1002
    # The paper's rule needs more people than a quick test can ask one by one.
    if name.startswith("auto"):
        assert_sound(server.result(), design)


@pytest.mark.parametrize("name", INDEX["objects"])
def test_any_other_pickle(name):
    item = pickle.loads(FILES[f"objects/{name}"])
    assert type(item).__name__ == name.rpartition("_")[0]
    # A function's repr holds its address.
    assert repr(item).split(" at 0x")[0] == INDEX["objects"][name].split(" at 0x")[0]


def test_old_models_equal_new_ones():
    for design in DESIGNS.values():
        loaded = unpickle(type(design.model).__name__)
        assert hash(loaded[loaded.index(design.model)]) == hash(design.model)


def test_old_objects_still_work():
    (study,), (bootstrap,), (table,) = map(unpickle, ["Study", "BootstrapResult", "Table"])
    assert len(study.to_frame()) == 3
    assert "20,000 people" in study.summary().as_text()
    assert bootstrap.conf_int().shape == (2, 2)
    assert len(table.to_frame()) == len(table.cells)
    (population,), model = unpickle("Linear"), unpickle("QuantileRegression")[-1]
    again = ld.simulate(model, population, n=2000, runs=2, epsilon=4, rng=0)
    assert np.array_equal(again.truth, study.truth)


def test_pickles_open_in_a_process_that_has_imported_nothing():
    """Each old module is in turn the first that `pickle` asks for."""
    script = (
        "import pickle, sys\n"
        "for data in pickle.load(sys.stdin.buffer):\n"
        "    for name in [name for name in sys.modules if name.startswith('ldpsgd')]:\n"
        "        if name != 'ldpsgd._core':\n"
        "            del sys.modules[name]\n"
        "    print(type(pickle.loads(data)).__name__)\n"
    )
    kinds = ["Mean", "Study", "Stream", "Server", "Query", "WaldTest", "BootstrapResult"]
    names = [next(name for name in FILES if name.startswith(f"objects/{k}_")) for k in kinds]
    pickles = pickle.dumps([FILES[name] for name in [*names, "results/auto/quantile"]])
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickles)
    assert printed.decode().split() == [*kinds, "Result"]


# For each ε, the first letter of what release 0.1 chose for each of these numbers of parameters.
DIMENSIONS = [1, 2, 3, 4, 5, 7, 10, 20, 50, 256]
CHOICES = {
    0.1: "rooooooooo",
    1: "rooooooooo",
    2: "rccccccccc",
    3: "lccccccccc",
    6: "llcccccccc",
    12: "llllcccccc",
    20: "llllllcccc",
    50: "lllllllccc",
}


@pytest.mark.parametrize("epsilon", CHOICES)
def test_auto_chooses_among_the_old_mechanisms_as_it_did(epsilon):
    """A file of version 1 says only "auto", so its migration must choose the same again."""
    models = [ld.LogisticRegression(x_bounds=[(0, 1)] * (d - 1)) for d in DIMENSIONS]
    letters = [ld.Server(model, epsilon=epsilon).query().mechanism[0] for model in models]
    assert "".join(letters) == CHOICES[epsilon]
