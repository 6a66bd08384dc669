"""Results, and the epochs behind them."""

import sqlite3
import struct
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...models._types import Evidence, Observation
from .._records import Result
from .database import Database
from .sessions import MAX_SEQ, Session

_EVIDENCE = struct.Struct("<2d")  # format 1 had two more, which are not needed
_RECENT = 36_000  # results: an hour's worth
_ADD_RESULT = "INSERT INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL)"
_ADD_SHOWING = """
INSERT INTO images VALUES (?1, ?2, ?3, ?3, 1, ?4, ?5, 0, ?5 NOT NULL, random())
ON CONFLICT DO UPDATE SET
    score = score + ?3, first_score = first_score + ?3,
    presentations = presentations + 1, scored = scored + ?4,
    label = iif(reviewed, label, coalesce(?5, label)), known = known OR ?5 NOT NULL
"""


class Stored(NamedTuple):
    seq: int
    first_label: float | None
    observation: Observation


class Results:
    def __init__(self, database: Database) -> None:
        self._database = database

    def last_seq(self) -> int:
        """Deleting a person's results does not free their numbers."""
        stored = self._database.rows("SELECT max(seq) FROM results")[0][0]
        return max(stored or 0, self._database.recall("last_seq") or 0)

    def add(
        self,
        r: Result,
        session_key: int,
        label: bool | None,
        seen: Observation | None,
        *,
        keep: bool = True,
    ) -> None:
        row = (r.seq, session_key, r.image_id, r.onset, r.epoch_end, r.status, r.score)
        row += (r.probability, r.model_version, " ".join(r.flags), time.time(), label, label)
        showing = (r.image_id, session_key, r.score or 0.0, seen is not None, label)
        with self._database.write() as connection:
            connection.execute(_ADD_RESULT, row)
            connection.execute(_ADD_SHOWING, showing)
            if seen is not None:
                samples = seen.epoch.astype("<f4", copy=False).tobytes()
                connection.execute(
                    "INSERT INTO epochs VALUES (?, ?, ?, ?)",
                    (r.seq, seen.number, _EVIDENCE.pack(*seen.evidence), samples),
                )
            if not keep:
                connection.rollback()

    def page(self, after: int, limit: int, session: Session | None = None) -> list[Result]:
        first, last = session.span if session else (0, MAX_SEQ)
        rows = self._database.rows(
            "SELECT seq, sessions.id, image_id, onset, epoch_end, status, score, probability,"
            " model_version, flags FROM results CROSS JOIN sessions ON session = key"
            " WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?",
            *(max(after, first - 1), last, limit),
        )
        return [Result(*row[:9], flags=tuple(row[9].split())) for row in rows]

    def n_scored(self, session: Session) -> int:
        sql = "SELECT number + 1 FROM epochs WHERE seq BETWEEN ? AND ? ORDER BY seq DESC LIMIT 1"
        found = self._database.rows(sql, *session.span)
        return found[0][0] if found else 0

    def last_active(self, session: Session) -> float:
        sql = "SELECT stored_at FROM results WHERE seq BETWEEN ? AND ? ORDER BY seq DESC LIMIT 1"
        found = self._database.rows(sql, *session.span)
        return found[0][0] if found else session.opened_at

    def recent_samples(self, session: Session, limit: int, *, targets: bool) -> list[bytes]:
        """The latest epochs that are labelled as targets, or else that are not."""
        first, last = session.span
        last = min(last, self.last_seq())
        rows = self._database.rows(
            "SELECT samples FROM results CROSS JOIN epochs USING (seq) WHERE seq BETWEEN ? AND ?"
            " AND (coalesce(label, 0) > 0.5) = ? ORDER BY seq DESC LIMIT ?",
            *(max(first, last - _RECENT), last, targets, limit),
        )
        return [row[0] for row in rows]

    def showings(self, session: Session, after: int, limit: int) -> list[sqlite3.Row]:
        """Seq, onset, whether it is known, label, score, its score in the ranking, and model."""
        first, last = session.span
        return self._database.rows(
            "SELECT seq, onset, first_label NOT NULL, label, score, coalesce(rescored, score, 0),"
            " model_version FROM results WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?",
            *(max(after, first - 1), last, limit),
        )

    def epochs(
        self,
        session: Session,
        n_channels: int,
        after: int = 0,
        batch: int = 256,
        until: int = MAX_SEQ,
    ) -> Iterator[list[Stored]]:
        """The session's scored epochs past `after`, in batches that hold no transaction open."""
        first, last = session.span
        while rows := self._database.rows(
            "SELECT seq, first_label, onset, number, evidence, samples FROM epochs"
            " JOIN results USING (seq) WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?",
            *(max(after, first - 1), min(last, until), batch),
        ):
            yield [Stored(*row[:2], observation=read_observation(row, n_channels)) for row in rows]
            if len(rows) < batch:
                return
            after = rows[-1]["seq"]


def read_observation(row: sqlite3.Row, n_channels: int) -> Observation:
    epoch = np.frombuffer(row["samples"], "<f4").reshape(n_channels, -1).astype(np.float32)
    return Observation(
        row["number"], epoch, Evidence(*_EVIDENCE.unpack_from(row["evidence"])), row["onset"]
    )
