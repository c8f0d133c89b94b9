"""One transaction's reports: which of them count, and what is written for them.

A report goes into a tally, and only hashes of it are kept, as its receipt. Both are written in one
transaction, which is why it counts exactly once.

Each table is read and written with one statement. The sqlite3 module gives up the GIL for every
statement, and getting it back from a busy event loop costs more than the statement does.
"""

import hashlib
import secrets
import sqlite3
from collections.abc import Sequence
from http import HTTPStatus
from itertools import chain
from typing import Any, NamedTuple

from .. import Report, Round, Tally

# Late reports seldom reach further back.
_ROUNDS_IN_MEMORY = 16


class Refusal(Exception):
    """Why a request gets an error status."""

    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class Submission(NamedTuple):
    """A report, with what the host knows of its sender."""

    report: Report
    person: bytes | None
    covariates: Any


class OwnTally(NamedTuple):
    """A tally that this worker wrote. Keeping it saves parsing its round for every commit.

    Every write takes a new key, so it is the stored one for just as long as the file has that key.
    """

    key: bytes
    tally: Tally


class Commit:
    def __init__(self, file: sqlite3.Connection, salt: bytes, own: dict[str, OwnTally]) -> None:
        self._file, self._salt, self._own = file, salt, own
        self._tallies: dict[str, Tally] = {}
        self._new_receipts: list[tuple[bytes, bytes]] = []
        self._new_people: list[tuple[bytes]] = []

    def count(self, submissions: Sequence[Submission]) -> list[Refusal | None]:
        """Add the new reports to their tallies. A repeat is not refused, and not added either."""
        keys = [self._hash(f"{r.round}{r.ticket}".encode()) for r, _, _ in submissions]
        people = [person and self._hash(person) for _, person, _ in submissions]
        receipts = dict(self._select("receipts", keys))
        answered = {person for (person,) in self._select("people", list(filter(None, people)))}

        def count_one(submission: Submission, key: bytes, person: bytes | None) -> Refusal | None:
            # The digest covers the report's random id, which is not stored, so it shows no values.
            digest = self._hash(submission.report.to_json().encode())[:8]
            if receipts.get(key) == digest:
                return None
            if key in receipts:
                return Refusal(HTTPStatus.CONFLICT, "another report with this id was counted")
            if person in answered:
                return Refusal(HTTPStatus.CONFLICT, "this person has already answered")
            try:
                self._tally(submission.report.round).add(submission.report, submission.covariates)
            except (TypeError, ValueError) as error:  # The host's covariates can cause either.
                return Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, str(error))
            receipts[key] = digest
            self._new_receipts.append((key, digest))
            if person:
                answered.add(person)
                self._new_people.append((person,))
            return None

        return list(map(count_one, submissions, keys, people))

    def store(self) -> dict[str, OwnTally]:
        """Write what was counted, and return this worker's tallies as the file now has them."""
        if not self._new_receipts:
            return self._own
        self._insert("receipts", sorted(self._new_receipts))
        self._insert("people", sorted(self._new_people))
        for round_id, tally in self._tallies.items():
            if earlier := self._own.pop(round_id, None):
                self._file.execute("DELETE FROM tallies WHERE key = ?", [earlier.key])
            self._own[round_id] = OwnTally(key := secrets.token_bytes(16), tally)
            self._insert("tallies", [(key, round_id, tally.nobs, tally.to_json())])
        return dict(list(self._own.items())[-_ROUNDS_IN_MEMORY:])

    def _tally(self, round_id: str | None) -> Tally:
        if round_id is None:
            raise ValueError("the report answers a query, and a collector takes answers to rounds")
        if round_id not in self._tallies:
            own = self._own.get(round_id)
            if own and self._one("SELECT 1 FROM tallies WHERE key = ?", own.key):
                self._tallies[round_id] = own.tally
            elif row := self._one("SELECT message FROM rounds WHERE id = ?", round_id):
                self._tallies[round_id] = Tally(Round.from_json(row[0]))
            else:
                raise ValueError(f"unknown round: {round_id} was not opened here")
        return self._tallies[round_id]

    def _hash(self, data: bytes) -> bytes:
        return hashlib.blake2b(data, digest_size=16, salt=self._salt).digest()

    def _one(self, statement: str, parameter: str | bytes) -> Any:
        return self._file.execute(statement, [parameter]).fetchone()

    def _select(self, table: str, keys: Sequence[bytes]) -> list[Any]:
        marks = ",".join("?" * len(keys))
        statement = f"SELECT * FROM {table} WHERE key IN ({marks})"
        return self._file.execute(statement, keys).fetchall() if keys else []

    def _insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        if rows:
            marks = ",".join([f"({','.join('?' * len(rows[0]))})"] * len(rows))
            self._file.execute(f"INSERT INTO {table} VALUES {marks}", list(chain(*rows)))
