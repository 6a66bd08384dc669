"""Labels that come after the result, and the log of changes that the learner follows."""

import sqlite3
from collections.abc import Mapping
from typing import NamedTuple

from ...models._types import Observation
from .database import Database
from .results import read_observation
from .sessions import Session

_MAX_SOFT = 0.999  # exactly 0 and 1 are kept for labels that are certain


class Change(NamedTuple):
    id: int
    observation: Observation
    old: float | None
    new: float


class Labels:
    def __init__(self, database: Database) -> None:
        self._database = database

    def review(self, session: Session, image_id: str, is_target: bool) -> None:
        """Label every showing so far, over any label that it had."""
        with self._database.write() as connection:
            connection.execute(
                "UPDATE images SET label = ?, reviewed = 1 WHERE image_id = ? AND session = ?",
                (is_target, image_id, session.key),
            )
            sql = "SELECT seq, label FROM results WHERE session = ? AND image_id = ?"
            for seq, old in connection.execute(sql, (session.key, image_id)).fetchall():
                _change(connection, session.key, seq, old, float(is_target))

    def attribute(self, session_key: int, shares: Mapping[int, float]) -> None:
        """Add a button press's share to each result that has no certain label."""
        with self._database.write() as connection:
            for seq, share in shares.items():
                found = connection.execute("SELECT label FROM results WHERE seq = ?", (seq,))
                for (old,) in found.fetchall():
                    if old not in (0, 1):
                        new = min((old or 0.0) + max(share, 1 - _MAX_SOFT), _MAX_SOFT)
                        _change(connection, session_key, seq, old, new)

    def changes(self, session: Session, n_channels: int, after: int, limit: int) -> list[Change]:
        rows = self._database.rows(
            "SELECT id, old, new, number, evidence, samples FROM label_changes"
            " CROSS JOIN epochs USING (seq) WHERE session = ? AND id > ? ORDER BY id LIMIT ?",
            *(session.key, after, limit),
        )
        return [Change(r["id"], read_observation(r, n_channels), r["old"], r["new"]) for r in rows]


def _change(
    connection: sqlite3.Connection, session_key: int, seq: int, old: float | None, new: float
) -> None:
    if old != new:
        connection.execute("UPDATE results SET label = ? WHERE seq = ?", (new, seq))
        connection.execute(
            "INSERT INTO label_changes VALUES (NULL, ?, ?, ?, ?)", (session_key, seq, old, new)
        )
