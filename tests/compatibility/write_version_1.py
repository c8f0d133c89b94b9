"""How the files in version_1/ were made. Once released they are never written again.

Every release must open them, so a new format gets a new directory.
test_old_files.py continues these runs.
"""

import json
import pickle
from pathlib import Path

import numpy as np

import ldpsgd as ld

DIRECTORY = Path(__file__).parent / "version_1"
COLUMNS = {"x_bounds": {"a": (-1, 1)}, "categories": {"g": ["u", "v"]}}
MODEL = ld.QuantileRegression(0.5, y_bounds=(-10, 10), resolution=0.1, **COLUMNS)
TRUTH = np.array([0.5, 1, -1])
STEPS = {"auto": "auto", "polynomial": ld.PolynomialStep()}
PEOPLE = 20_001


def people(n, seed):
    rng = np.random.default_rng(seed)
    a, v = rng.uniform(-1, 1, n), rng.integers(2, size=n)
    y = TRUTH @ [np.ones(n), a, v] + rng.normal(size=n)
    return {"a": a, "g": np.array(["u", "v"])[v]}, y


def reports(server, n, seed):
    (x, y), rng = people(n, seed), np.random.default_rng([seed, 1])
    for a, g, outcome in zip(x["a"].tolist(), x["g"].tolist(), y.tolist(), strict=True):
        yield ld.Client(budget=4).respond(server.query(), [a, g], outcome, rng=rng)


def main():
    DIRECTORY.mkdir(exist_ok=True)
    facts = {}
    for name, step in STEPS.items():
        # An odd number of people leaves a batch open.
        stream = ld.Stream(MODEL, epsilon=4, step=step, batch_size=2, nan_policy="omit", rng=0)
        stream.update(*people(PEOPLE, 0))
        stream.save(DIRECTORY / f"stream_{name}.ldp")

        server = ld.Server(MODEL, epsilon=4, step=step)
        for counted in reports(server, PEOPLE, 0):
            server.update(counted)
        (late,) = reports(server, 1, 1)
        server.save(DIRECTORY / f"server_{name}.ldp")
        facts[name] = {
            "stream": stream.result().params.tolist(),
            "server": server.result().params.tolist(),
            "counted": counted.to_json(),
            "late": late.to_json(),
            "query": server.query().to_json(),
        }
    result = ld.Stream.load(DIRECTORY / "stream_auto.ldp").result()
    (DIRECTORY / "result.pickle").write_bytes(pickle.dumps(result, protocol=4))
    ld.Client(budget=5, spent=0.75).save(DIRECTORY / "client.ldp")
    (DIRECTORY / "facts.json").write_text(json.dumps(facts, indent=2) + "\n")


if __name__ == "__main__":
    main()
