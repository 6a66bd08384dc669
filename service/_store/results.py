"""Results, and the epochs behind them."""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...models import Evidence, Observation
from .._records import Result
from . import entries
from .database import Database
from .sessions import MAX_SEQ, Session

_RECENT = 36_000  # results: an hour's worth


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
        self, result: Result, session: int, label: bool | None, seen: Observation | None
    ) -> None:
        self._database.append(entries.of_result(result, session, label, seen))

    def page(self, after: int, limit: int, session: Session | None = None) -> list[Result]:
        """Even when the disk is full, this has every result that was published."""
        first, last = session.span if session else (0, MAX_SEQ)
        after, pending = max(after, first - 1), self._database.pending()
        rows = self._database.rows(
            "SELECT seq, sessions.id, image_id, onset, epoch_end, status, score, probability,"
            " model_version, flags FROM results CROSS JOIN sessions ON session = key"
            " WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?",
            *(after, last, limit),
        )
        found = [Result(*row[:9], flags=tuple(row[9].split())) for row in rows]
        after = found[-1].seq if found else after
        found += [r for r in map(entries.result_in, pending) if r and after < r.seq <= last]
        return found[:limit]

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

    def planted_scores(self, session: Session) -> list[sqlite3.Row]:
        """Of the known targets, in order: as published, and by the latest model."""
        return self._database.rows(
            "SELECT score, coalesce(rescored, score) FROM results WHERE seq BETWEEN ? AND ?"
            " AND first_label = 1 AND score NOT NULL ORDER BY seq",
            *session.span,
        )

    def recent_scores(self, session: Session, limit: int) -> list[float]:
        """As published, of the latest images that are not known targets."""
        rows = self._database.rows(
            "SELECT score FROM results WHERE seq BETWEEN ? AND ? AND first_label IS NOT 1"
            " AND score NOT NULL ORDER BY seq DESC LIMIT ?",
            *(*session.span, limit),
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
        row["number"], epoch, Evidence(*entries.EVIDENCE.unpack_from(row["evidence"])), row["onset"]
    )
