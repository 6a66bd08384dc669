"""Results, and the epochs behind them."""

import json
import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...models import Evidence, Observation
from .._records import Result
from . import entries
from .database import AMONG, Database
from .sessions import MAX_SEQ, Session

_RECENT = 36_000  # results: an hour's worth
_EPOCHS = """
SELECT seq, first_label, onset, number, evidence, samples FROM epochs JOIN results USING (seq)
"""


class Stored(NamedTuple):
    seq: int
    first_label: float | None
    observation: Observation


class Results:
    def __init__(self, database: Database) -> None:
        self._database, self.run = database, secrets.token_hex(6)

    def last_seq(self) -> int:
        """Give the last result's number. Deleting results does not free their numbers."""
        stored = self._database.rows("SELECT max(seq) FROM results")[0][0]
        return max(stored or 0, self._database.recall("last_seq") or 0)

    def add(
        self, result: Result, session: int, label: bool | None, seen: Observation | None
    ) -> bytes:
        """Store a result, and give it as JSON."""
        text = result.to_json()
        self._database.append(entries.of_result(result, session, label, seen, self.run, text))
        return text

    def page(self, after: int, limit: int, session: Session | None = None) -> list[Result]:
        """List results in order: all that were published, even when the disk is full."""
        first, last = session.span if session else (0, MAX_SEQ)
        after, pending = max(after, first - 1), self._database.pending()
        rows = self._database.rows(
            "SELECT seq, sessions.id, image_id, onset, epoch_end, status, score, probability,"
            " model_version, flags, results.target_rate, meta"
            " FROM results CROSS JOIN sessions ON session = key"
            " WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?",
            *(after, last, limit),
        )
        found = list(map(_read_result, rows))
        after = found[-1].seq if found else after
        found += [r for r in map(entries.result_in, pending) if r and after < r.seq <= last]
        return found[:limit]

    def count(self, session: Session) -> int:
        sql = "SELECT count(*) FROM results WHERE seq BETWEEN ? AND ?"
        return self._database.rows(sql, *session.span)[0][0]

    def n_scored(self, session: Session) -> int:
        sql = "SELECT number + 1 FROM epochs WHERE seq BETWEEN ? AND ? ORDER BY seq DESC LIMIT 1"
        found = self._database.rows(sql, *session.span)
        return found[0][0] if found else 0

    def last_active(self, session: Session) -> float:
        sql = "SELECT stored_at FROM results WHERE seq BETWEEN ? AND ? ORDER BY seq DESC LIMIT 1"
        found = self._database.rows(sql, *session.span)
        return found[0][0] if found else session.opened_at

    def latest_showing(
        self, image_id: str, session: Session | None = None, search: str | None = None
    ) -> tuple[int, str] | None:
        """Give the key of the latest such session to show an image, and its id in that search."""
        with self._database.read() as connection:
            row = connection.execute(
                "SELECT key, run FROM results CROSS JOIN sessions ON key = session"
                " WHERE image_id = ? AND key = coalesce(?, key) AND search IS coalesce(?, search)"
                " ORDER BY session DESC LIMIT 1",
                (image_id, session and session.key, search),
            ).fetchone()
            return row and (row["key"], entries.search_id(connection, image_id, row["run"]))

    def recent_samples(
        self, session: Session, marks: Mapping[int, float], limit: int, *, targets: bool
    ) -> list[bytes]:
        """Give the latest epochs that are labelled as targets, or else that are not."""
        first, last = session.span
        last = min(last, self.last_seq())
        rows = self._database.rows(
            f"SELECT samples FROM results CROSS JOIN epochs USING (seq) WHERE seq BETWEEN ? AND ?"
            f" AND (seq {AMONG} OR first_label IS 1 AND seq NOT {AMONG}) = ?"
            " ORDER BY seq DESC LIMIT ?",
            *(max(first, last - _RECENT), last, json.dumps([s for s in marks if marks[s]])),
            *(json.dumps([*marks]), targets, limit),
        )
        return [row[0] for row in rows]

    def showings(self, session: Session, after: int, limit: int) -> list[sqlite3.Row]:
        """Give each one's seq, run, onset, the label that came with it, score and model."""
        first, last = session.span
        return self._database.rows(
            "SELECT seq, coalesce(run, ?), onset, first_label, score, model_version FROM results"
            " WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?",
            *(session.id, max(after, first - 1), last, limit),
        )

    def some_epochs(self, seqs: Iterable[int], n_channels: int) -> list[Stored]:
        rows = self._database.rows(f"{_EPOCHS} WHERE seq {AMONG}", json.dumps([*seqs]))
        return [Stored(*row[:2], observation=read_observation(row, n_channels)) for row in rows]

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
            f"{_EPOCHS} WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?",
            *(max(after, first - 1), min(last, until), batch),
        ):
            yield [Stored(*row[:2], observation=read_observation(row, n_channels)) for row in rows]
            if len(rows) < batch:
                return
            after = rows[-1]["seq"]


def _read_result(row: sqlite3.Row) -> Result:
    meta = json.loads(row["meta"]) if row["meta"] else None
    flags = tuple(row["flags"].split())
    return Result(*row[:9], flags=flags, target_rate=row["target_rate"], meta=meta)


def read_observation(row: sqlite3.Row, n_channels: int) -> Observation:
    epoch = np.frombuffer(row["samples"], "<f4").reshape(n_channels, -1).astype(np.float32)
    return Observation(
        row["number"], epoch, Evidence(*entries.EVIDENCE.unpack_from(row["evidence"])), row["onset"]
    )
