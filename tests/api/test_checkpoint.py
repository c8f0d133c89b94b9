"""Checkpoint files: what they hold, how they are written, and which are refused."""

import math
import os
import pickle
import subprocess
import sys
import types

import numpy as np
import pytest

import ldpsgd as ld
from tests.collect.fuzz_readers import from_bytes, seal, to_bytes

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

MEAN = ld.Mean(bounds=(0, 100))
KINDS = [ld.Stream, ld.Server, ld.Client]


def make(kind):
    return ld.Client(1) if kind is ld.Client else kind(MEAN, epsilon=1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.ldp"


@pytest.mark.parametrize("kind", KINDS)
def test_every_truncation_and_every_altered_byte_is_refused(kind):
    data = to_bytes(make(kind))
    assert seal(data, data[17:-4]) == data == to_bytes(from_bytes(kind, data))
    for at in range(len(data)):
        with pytest.raises(ValueError, match="truncated"):
            from_bytes(kind, data[:at])
        with pytest.raises(ValueError, match="checkpoint"):
            from_bytes(kind, data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


@pytest.mark.parametrize(
    ("change", "match"),
    [
        (lambda data: data[:-9], "truncated"),
        (lambda data: data + b"\n", "altered"),
        (lambda data: seal(data[:6] + b"\3\0" + data[8:], b""), "version 3, which is newer"),
        (lambda data: to_bytes(make(ld.Stream)), "holds a Stream, not a Server"),
        (lambda data: pickle.dumps(make(ld.Server)), "not an ldpsgd checkpoint"),
        (lambda data: seal(data, b"\xa1\x61x" + b"\x81" * 10**6), "damaged.*Recursion"),
        (lambda data: seal(data, b"\xa1\x67pending\xbb" + b"\x7f" * 8), "damaged"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(path, change, match):
    path.write_bytes(change(to_bytes(make(ld.Server))))
    with pytest.raises(ValueError, match=f"cannot load .*state.ldp.*{match}"):
        ld.Server.load(path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
def test_a_huge_file_is_refused_unread(path):
    with path.open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(ValueError, match="at most 1,073,741,824 bytes"):
        ld.Stream.load(path)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    ld.Client(1).save(path)

    def full(descriptor):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        ld.Client(2).save(path)
    assert list(path.parent.iterdir()) == [path]
    assert ld.Client.load(str(path)).budget == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes and links")
def test_a_file_is_private_and_written_through_a_link(path):
    (link := path.with_name("link")).symlink_to(path)
    ld.Client(1).save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o600


SAVE_UNDER_A_SIGNAL = """
import os, signal, sys
import ldpsgd as ld

path, moment, then = sys.argv[1:]
stream = ld.Stream(ld.Mean(bounds=(0, 1)), epsilon=1)

def handler(*_):
    stream.update([0.5])
    stream.save(path)
    if then == "exit":
        sys.exit()

def interrupted(*args):
    setattr(os, moment, original)
    signal.raise_signal(signal.SIGTERM)
    return original(*args)

signal.signal(signal.SIGTERM, handler)
original = getattr(os, moment)
setattr(os, moment, interrupted)
stream.save(path)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="interrupts the calls that Linux makes")
@pytest.mark.parametrize("then", ["return", "exit"])
@pytest.mark.parametrize("moment", ["open", "fsync", "replace", "close"])
def test_a_save_in_a_signal_handler_wins_over_the_one_it_interrupts(path, moment, then):
    command = [sys.executable, "-c", SAVE_UNDER_A_SIGNAL, path, moment, then]
    subprocess.run(command, check=True, timeout=60)
    assert ld.Stream.load(path).nobs == 1
    assert list(path.parent.iterdir()) == [path]


def test_an_interrupting_save_elsewhere_leaves_the_first_alone(path, monkeypatch):
    client, replace = ld.Client(1), os.replace

    def interrupted(*names):
        monkeypatch.undo()
        client.save(path.with_name("other"))
        replace(*names)

    monkeypatch.setattr(os, "replace", interrupted)
    client.save(path)
    assert {file.name for file in path.parent.iterdir()} == {path.name, "other"}


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_is_asked_to_flush_the_drive(path, monkeypatch, is_supported):
    calls = []

    def fcntl(descriptor, command):
        if not is_supported:
            raise OSError
        calls.append(command)

    monkeypatch.setattr(sys, "platform", "darwin")
    module = types.SimpleNamespace(fcntl=fcntl, F_FULLFSYNC="full")
    monkeypatch.setitem(sys.modules, "fcntl", module)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("plain"))
    ld.Client(1).save(path)
    assert calls[0] == ("full" if is_supported else "plain")


def test_bad_paths(path):
    with pytest.raises(FileNotFoundError, match=r"state\.ldp.inner"):
        ld.Client(1).save(path / "inner")
    with pytest.raises(FileNotFoundError):
        ld.Client.load(path)
    with pytest.raises(ValueError, match="regular file"):
        ld.Client(1).save(path.parent)
    with pytest.raises(TypeError, match="path must be"):
        ld.Client.load(3)


@pytest.mark.parametrize("step", ["auto", ld.PolynomialStep()], ids=["auto", "polynomial"])
@pytest.mark.parametrize("batch_size", [1, 7])
def test_a_checkpoint_depends_on_the_rows_through_their_reports_alone(step, batch_size):
    """Under one seed, rows on the same side of every iterate give the same reports."""
    signs = np.random.default_rng(0).choice([-1, 1], size=500)

    def saved(rows):
        model = ld.Quantile(0.5, bounds=(-1, 1))
        stream = ld.Stream(model, epsilon=1, step=step, batch_size=batch_size, rng=0)
        stream.update(rows)
        return pickle.dumps(stream), pickle.dumps(stream.result())

    assert saved(signs * 1e6) == saved(signs * np.linspace(2e6, 3e6, 500)) != saved(-signs * 1e6)


@pytest.mark.parametrize("kind", KINDS)
def test_an_unseeded_checkpoint_holds_nothing_random(kind):
    assert pickle.dumps(make(kind)) == pickle.dumps(make(kind))


def test_a_seed_stays_in_its_stream_and_out_of_the_result():
    stream = ld.Stream(MEAN, epsilon=1, rng=0)
    stream.update(np.linspace(0, 100, 500))
    seed = np.random.default_rng(0).bytes(32)
    encoded = b"".join(bytes([byte] if byte < 24 else [24, byte]) for byte in seed)  # In CBOR.
    assert encoded in pickle.dumps(stream)
    assert encoded not in pickle.dumps(stream.result())


def test_a_curators_open_batch_is_never_saved(path):
    stream = ld.Stream(MEAN, epsilon=1, batch_size=10, privacy="central")
    stream.update([math.pi] * 23)
    for save in (lambda: stream.save(path), lambda: pickle.dumps(stream)):
        with pytest.raises(ValueError, match="add 7 more"):
            save()
    assert not path.exists()
    assert stream.result().nobs == 20
    stream.update([math.pi] * 7)
    stream.save(path)
    assert ld.Stream.load(path).nobs == 30
