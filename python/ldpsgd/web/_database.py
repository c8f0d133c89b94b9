"""The collector's SQLite file: its format, and transactions on it."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"LDPS")
_LOCK_SECONDS = 30

# No table has a column for an address or a time. Those of receipts and people are sorted by hash,
# without row numbers, since two lists in order of arrival could be laid side by side.
_TABLES = (
    "CREATE TABLE settings (epsilon REAL NOT NULL, salt BLOB NOT NULL)",
    "CREATE TABLE server (checkpoint BLOB NOT NULL)",
    "CREATE TABLE rounds (number INTEGER PRIMARY KEY, id TEXT UNIQUE, people INT, message TEXT)",
    # The reports that the server's checkpoint does not hold yet.
    "CREATE TABLE tallies (key BLOB PRIMARY KEY, round TEXT, nobs INT, tally TEXT)",
    "CREATE TABLE receipts (key BLOB PRIMARY KEY, digest BLOB NOT NULL) WITHOUT ROWID",
    "CREATE TABLE people (key BLOB PRIMARY KEY) WITHOUT ROWID",
)


class Database:
    """One connection, for one thread at a time. It opens on first use, and so after any fork."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sqlite3.Connection]:
        """A consistent view. What it writes is on disk when the block ends, or else undone."""
        with self._lock:
            if self._connection is None:
                self._connection = _connect(self._path)
            with self._connection as connection:
                connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield connection

    def close(self) -> None:
        with self._lock:
            if self._connection is not None:
                self._connection.close()
                self._connection = None


@contextmanager
def create_or_open(path: Path) -> Iterator[sqlite3.Connection]:
    """A write transaction on a file of this format. A new file gets empty tables."""
    with suppress(FileExistsError):
        path.touch(mode=0o600, exist_ok=False)
    if not path.is_file():
        raise ValueError("it is not a regular file")
    connection = _connect(path)
    try:
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            _check_format(connection)
            yield connection
        _use_write_ahead_log(connection)
    finally:
        connection.close()


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.as_uri()}?mode=rw",
        uri=True,
        timeout=_LOCK_SECONDS,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # On macOS, fsync stops short of the drive.
        # An old tally left in a free page, subtracted from the next, could show a single report.
        connection.execute("PRAGMA secure_delete = ON")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _check_format(connection: sqlite3.Connection) -> None:
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    is_empty = connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None
    if is_empty and application == 0:
        connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        for table in _TABLES:
            connection.execute(table)
    elif application != _APPLICATION_ID:
        raise ValueError("it is the database of another program")
    elif version != FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, and only {FORMAT_VERSION} is known: upgrade ldpsgd"
        )


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """Readers then never wait for the writer, and a commit takes one flush."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            # SQLite does not wait for this lock, and workers that start together race for it.
            if "BUSY" not in error.sqlite_errorname or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
