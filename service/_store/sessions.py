"""The sessions table."""

import json
import secrets
import sqlite3
import time
from dataclasses import dataclass, fields, replace
from itertools import count
from typing import Any

from ...models import DEFAULT_RATE, SessionEstimate
from .._errors import NotFoundError
from .._settings import Adapt
from . import entries
from .database import AMONG, Database
from .facts import Fact, Origin, deleted_before, digest_of, insert, session_fact

MAX_SEQ = 2**63 - 1


@dataclass(frozen=True)
class Session:
    key: int
    id: str
    subject: str | None
    adapt: Adapt
    version: int | None  # of the population that is its prior
    given_rate: float | None
    target_rate: float
    first_seq: int
    last_seq: int | None
    opened_at: float
    closed_at: float | None
    outcome: str | None
    left_low: float | None  # the range of the targets left, as multiples of those expected
    left_high: float | None
    press_delay_s: float | None
    taught_to: int  # the position of the last fact that the population has been offered
    search: str | None
    separation: float | None
    has_epochs: bool  # until keep_epochs_days has passed
    is_committed: bool

    @property
    def origin(self) -> Origin:
        return Origin.of(self.id, self.subject, self.search)

    @property
    def person(self) -> str:
        return self.origin.person

    @property
    def fact(self) -> Fact:
        figures = self.target_rate, self.separation, self.left_low, self.left_high
        return session_fact(self.origin, self.opened_at, SessionEstimate(*figures))

    @property
    def span(self) -> tuple[int, int]:
        return self.first_seq, MAX_SEQ if self.last_seq is None else self.last_seq


class Sessions:
    def __init__(self, database: Database) -> None:
        self._database = database
        sql = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'sessions'"
        self._keys = count(database.rows(sql)[0][0] + 1)

    def all(self) -> list[Session]:
        return self._select("ORDER BY key")

    def unfinished(self) -> list[Session]:
        """Open ones, and closed ones whose effect on the population is still to be settled."""
        return self._select("WHERE outcome IS NULL ORDER BY key")

    def by_key(self, key: int) -> Session:
        with self._database.read() as connection:
            return _by_key(connection, key)

    def get(self, session_id: str) -> Session:
        """Look a session up. `current` is the open one or, failing that, the latest."""
        if session_id == "current":
            found = self._select("ORDER BY key DESC LIMIT 1")
        else:
            found = self._select("WHERE id = ?", session_id)
        if not found:
            raise NotFoundError(f"there is no session '{session_id}': see GET /v1/sessions")
        return found[0]

    def latest_of(self, ids: list[str]) -> Session | None:
        """Give the latest of those that are this station's."""
        found = self._select(f"WHERE id {AMONG} ORDER BY key DESC LIMIT 1", json.dumps(ids))
        return found[0] if found else None

    def usual_delay_s(self, session: Session) -> float | None:
        """Give this person's press delay, from their latest earlier session with presses."""
        clause = "WHERE subject = ? AND key < ? AND press_delay_s ORDER BY key DESC LIMIT 1"
        found = self._select(clause, session.subject or "", session.key)
        return found[0].press_delay_s if found else None

    def draft(
        self, subject: str | None, adapt: Adapt, rate: float | None, search: str | None = None
    ) -> Session:
        """Make a session that is not yet stored. `open` gives it its key and its first seq."""
        session_id = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"
        with self._database.read() as connection:
            # Whatever the clocks say, it is later than any deletion that this station knows of.
            now = max(time.time(), deleted_before(connection, digest_of(subject or "")) or 0)
        given: dict[str, Any] = dict.fromkeys(field.name for field in fields(Session))
        given |= {"key": MAX_SEQ, "id": session_id, "subject": subject, "adapt": adapt}
        given |= {"given_rate": rate, "target_rate": rate or DEFAULT_RATE, "search": search}
        given |= {"opened_at": now, "taught_to": 0, "has_epochs": True, "is_committed": False}
        return Session(**given)

    def open(self, draft: Session, first_seq: int) -> Session:
        """Store a session by way of the journal, so that scoring need not wait for the database."""
        session = replace(draft, key=next(self._keys), first_seq=first_seq)
        self._database.append(entries.of_opening(vars(session)))
        return session

    def close(self, session: Session, last_seq: int) -> Session:
        """Note that a session has closed, by way of the journal."""
        session = replace(session, closed_at=time.time(), last_seq=last_seq)
        self._database.append(entries.of_closing(session.key, last_seq, session.closed_at or 0))
        return session

    def update(self, session: Session, **columns: float | str | None) -> Session:
        assignments = ", ".join(f"{name} = ?" for name in columns)
        with self._database.write() as connection:
            sql = f"UPDATE sessions SET {assignments} WHERE key = ?"
            connection.execute(sql, (*columns.values(), session.key))
            session = _by_key(connection, session.key)
            if not columns.keys().isdisjoint(SessionEstimate._fields):
                insert(connection, [session.fact])
        return session

    def _select(self, clause: str, *parameters: str | int) -> list[Session]:
        return list(
            map(_read, self._database.rows(f"SELECT * FROM sessions {clause}", *parameters))
        )


def _by_key(connection: sqlite3.Connection, key: int) -> Session:
    if row := connection.execute("SELECT * FROM sessions WHERE key = ?", (key,)).fetchone():
        return _read(row)
    raise NotFoundError("that session has been deleted: see GET /v1/sessions")


def _read(row: sqlite3.Row) -> Session:
    return Session(**{**dict(row), "adapt": Adapt(row["adapt"])})
