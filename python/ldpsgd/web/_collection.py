"""A collection whose whole state is in a file, so that any worker can take any request.

Reports gather in tallies, one for each worker and round. When the current round is full,
the tallies move into the server's checkpoint, and the server plans the next round.
"""

import logging
import secrets
import sqlite3
from collections.abc import Sequence
from pathlib import Path

from .. import Round, Server, Tally, _core
from .._models._model import Model
from ._commit import Commit, OwnTally, Refusal, Submission
from ._database import Database, create_or_open

# The last one stays open. The checkpoint, and the time to load it, grow with every round.
MAX_ROUNDS = 10_000

_logger = logging.getLogger("ldpsgd.web")


class Collection:
    def __init__(self, path: Path, model: Model, epsilon: float, people_per_round: int) -> None:
        path = path.absolute()
        self._people_per_round = people_per_round
        # Planned before the file is touched, so that bad arguments leave none behind.
        server = Server(model, epsilon=epsilon)
        first = server.open_round(people=people_per_round)
        self._model, settled = model, server.model
        try:
            with create_or_open(path) as file:
                if file.execute("SELECT 1 FROM settings").fetchone() is None:
                    settings = (first.epsilon, secrets.token_bytes(16))
                    file.execute("INSERT INTO settings VALUES (?, ?)", settings)
                    self._store_plan(file, server, first)
                stored_epsilon, self._salt = file.execute("SELECT * FROM settings").fetchone()
                stored_model = _with_tallies(file, _read_checkpoint(file)).model
                if (stored_model, stored_epsilon) != (settled, first.epsilon):
                    raise ValueError(
                        f"it holds a collection of {stored_model!r} at epsilon={stored_epsilon:g}, "
                        f"not of {settled!r} at epsilon={first.epsilon:g}: give a new path"
                    )
        except (ValueError, sqlite3.DatabaseError) as error:
            raise ValueError(f"cannot use {str(path)!r}: {error}") from None
        # One connection for each job, so that none waits for another.
        self._for_rounds, self._for_reports, self._for_results = (Database(path) for _ in range(3))
        self._current: tuple[int, Round, str] | None = None
        self._checkpoints: dict[int, _core.Server] = {}
        self._own_tallies: dict[str, OwnTally] = {}

    def current_round(self) -> tuple[Round, str]:
        """The newest round, and its JSON."""
        with self._for_rounds.transaction() as file:
            known = self._current[0] if self._current else 0
            newer = "SELECT number, message FROM rounds WHERE number > ? ORDER BY 1 DESC LIMIT 1"
            for number, text in file.execute(newer, [known]):
                self._current = (number, Round.from_json(text)._of(self._model), text)
            assert self._current is not None
            return self._current[1:]

    def add(self, submissions: Sequence[Submission]) -> list[Refusal | None]:
        """Count the reports in one transaction, and say of each whether it was refused."""
        with self._for_reports.transaction(write=True) as file:
            # If this commit fails, its tallies are ahead of the file and must be forgotten.
            commit, self._own_tallies = Commit(file, self._salt, self._own_tallies), {}
            refusals = commit.count(submissions)
            own_tallies = commit.store()
            self._open_round_if_full(file)
        self._own_tallies = own_tallies
        return refusals

    def server_with_all_reports(self, unless_version: int | None) -> tuple[int, Server | None]:
        """A number that changes with the file, and the server, unless that number is known."""
        with self._for_results.transaction() as file:
            (version,) = file.execute("PRAGMA data_version").fetchone()
            if version == unless_version:
                return version, None
            # The checkpoint changes only when a round opens, and copying is quicker than reading.
            (newest,) = file.execute("SELECT max(number) FROM rounds").fetchone()
            if newest not in self._checkpoints:
                self._checkpoints = {newest: _read_checkpoint(file)}
            return version, _with_tallies(file, self._checkpoints[newest].copy())

    def close(self) -> None:
        for database in (self._for_rounds, self._for_reports, self._for_results):
            database.close()

    def _open_round_if_full(self, file: sqlite3.Connection) -> None:
        number, is_full = file.execute(
            "SELECT number, people <= (SELECT total(nobs) FROM tallies WHERE round = rounds.id) "
            "FROM rounds ORDER BY number DESC LIMIT 1"
        ).fetchone()
        if not is_full or number >= MAX_ROUNDS:
            return
        try:
            server = _with_tallies(file, _read_checkpoint(file))
            opened = server.open_round(people=self._people_per_round)
        except ValueError as error:  # No reason to lose the reports of this commit.
            _logger.error("cannot plan the next round, so this one stays open: %s", error)
        else:
            self._store_plan(file, server, opened)

    def _store_plan(self, file: sqlite3.Connection, server: Server, opened: Round) -> None:
        file.execute("DELETE FROM tallies")
        file.execute("DELETE FROM server")
        file.execute("INSERT INTO server VALUES (?)", [server._state.to_bytes()])
        row = (opened.id, self._people_per_round, opened.to_json())
        file.execute("INSERT INTO rounds (id, people, message) VALUES (?, ?, ?)", row)


def _read_checkpoint(file: sqlite3.Connection) -> _core.Server:
    """It is plain data, as in a file of `Server.save`."""
    return _core.Server.from_bytes(*file.execute("SELECT checkpoint FROM server").fetchone())


def _with_tallies(file: sqlite3.Connection, checkpoint: _core.Server) -> Server:
    server = Server.__new__(Server)
    server._adopt(checkpoint)
    for (text,) in file.execute("SELECT tally FROM tallies"):
        server.update(Tally.from_json(text))
    return server
