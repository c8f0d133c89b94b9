"""Checkpoint files and pickles of an object whose state is in the core."""

import os
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self, TypeAlias

from ._checks import show

FilePath: TypeAlias = str | os.PathLike[str]

_MAX_BYTES = 1 << 30


class Checkpointed:
    """`save`, `load` and pickling for a class that keeps its core object in `_state`."""

    _core_type: ClassVar[Any]
    _state: Any

    def _adopt(self, state: Any) -> None:
        self._state = state
        # Re-entrant, since a signal handler may save in the middle of its own thread's save.
        self._saving = threading.RLock()
        self._drafts: list[_Draft] = []

    def save(self, path: FilePath) -> None:
        """Write the state to `path`, atomically: after a crash it holds the old state or the new.

        On Linux and macOS the file is readable by its owner only. On Windows it has the access
        rights of its folder. It is safe to call from a signal handler.
        """
        # Held from the snapshot to the rename, or a slow thread could put back an older state.
        with self._saving, _Draft(_check_path(path)) as draft:
            try:
                self._drafts.append(draft)
                draft.publish(self._state.to_bytes())
                # Any earlier draft belongs to a save that this one has interrupted.
                for earlier in self._drafts[: self._drafts.index(draft)]:
                    if earlier.target == draft.target:
                        earlier.discard()
            finally:
                with suppress(ValueError):
                    self._drafts.remove(draft)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Open a file that `save` wrote. It holds data only, so loading it runs no code.

        Raises
        ------
        ValueError
            If the file is truncated, altered, of another kind or from a newer release.
        """
        source = _check_path(path)
        loaded = cls.__new__(cls)
        try:
            loaded._adopt(cls._core_type.from_bytes(_read(source)))
        except ValueError as error:
            raise ValueError(f"cannot load {str(source)!r}: {error}") from None
        return loaded

    def __getstate__(self) -> dict[str, Any]:
        return {"checkpoint": self._state.to_bytes()}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        self._adopt(self._core_type.from_bytes(pickled["checkpoint"]))


def _check_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a pathlib.Path, got {show(path)}")
    return Path(path)


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size > _MAX_BYTES:
            raise ValueError(f"a checkpoint has at most {_MAX_BYTES:,} bytes, got {size:,}")
        return file.read(size)


class _Draft:
    """A temporary file that replaces `target` once it is whole, unless it is discarded first."""

    def __init__(self, path: Path) -> None:
        self.target = path.resolve()  # Write through a symbolic link instead of replacing it.
        if self.target.exists() and not self.target.is_file():
            raise ValueError(f"path must name a regular file, got {str(path)!r}")
        prefix = f".{self.target.name[:40]}."
        try:
            descriptor, self._name = tempfile.mkstemp(".tmp", prefix, self.target.parent)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        self._file = open(descriptor, "wb")  # noqa: SIM115
        self._is_discarded = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        self.discard()

    def publish(self, data: bytes) -> None:
        with self._file:
            self._file.write(data)
            self._file.flush()
            _sync(self._file.fileno())
        try:
            if not self._is_discarded:
                os.replace(self._name, self.target)
        except FileNotFoundError:
            if not self._is_discarded:
                raise
        _sync_directory(self.target.parent)

    def discard(self) -> None:
        # The flag is for Windows, which cannot remove an open file. Removing it stops a rename
        # that has already passed the flag.
        self._is_discarded = True
        with suppress(OSError):
            os.unlink(self._name)


def _sync(descriptor: int) -> None:
    """Wait until the drive itself has the data. On macOS `fsync` leaves it in the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # Some network file systems have only fsync.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _sync_directory(directory: Path) -> None:
    """Make a rename survive a power cut. Windows and some network file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)
