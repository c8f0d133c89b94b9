"""Checkpoint files and pickles of an object whose state is in the core."""

import os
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
        self._saving = threading.Lock()

    def save(self, path: FilePath) -> None:
        """Write the state to `path`, atomically: after a crash it holds the old state or the new.

        The file is readable by its owner only.
        """
        target = _check_path(path)
        # Held from the snapshot to the rename, or a slow thread could put back an older state.
        with self._saving:
            _write_atomically(target, self._state.to_bytes())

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


def _write_atomically(path: Path, data: bytes) -> None:
    target = path.resolve()  # Write through a symbolic link instead of replacing it.
    if target.exists() and not target.is_file():
        raise ValueError(f"path must name a regular file, got {str(path)!r}")
    try:
        descriptor, temporary = tempfile.mkstemp(".tmp", f".{target.name[:40]}.", target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise
    _sync_directory(target.parent)


def _sync_directory(directory: Path) -> None:
    """Make a rename survive a power cut. Windows and some network file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
