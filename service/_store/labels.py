"""Labels that come after the result, and the log of changes that the learner follows."""

import sqlite3
from typing import NamedTuple

from ...models import Observation
from .database import Database
from .results import read_observation
from .sessions import Session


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
                if old != is_target:
                    change = (session.key, seq, old, float(is_target))
                    connection.execute(
                        "UPDATE results SET label = ? WHERE seq = ?", (change[3], seq)
                    )
                    connection.execute(
                        "INSERT INTO label_changes VALUES (NULL, ?, ?, ?, ?)", change
                    )

    def last_change(self, session: Session) -> int:
        sql = "SELECT coalesce(max(id), 0) FROM label_changes WHERE session = ?"
        return self._database.rows(sql, session.key)[0][0]

    def untaught(self) -> dict[int, int]:
        """The last change of each settled session that has been marked since."""
        rows = self._database.rows(
            "SELECT key, (SELECT max(id) FROM label_changes WHERE session = key) AS last"
            " FROM sessions WHERE outcome NOT NULL AND last > taught_to"
        )
        return dict(map(tuple, rows))

    def latest(self, session: Session, after: int) -> list[sqlite3.Row]:
        """The id, seq and new label of each change past `after`."""
        sql = "SELECT id, seq, new FROM label_changes WHERE session = ? AND id > ? ORDER BY id"
        return self._database.rows(sql, session.key, after)

    def changes(self, session: Session, n_channels: int, after: int, limit: int) -> list[Change]:
        rows = self._database.rows(
            "SELECT id, old, new, number, evidence, samples, onset FROM label_changes AS c"
            " CROSS JOIN epochs USING (seq) CROSS JOIN results USING (seq)"
            " WHERE c.session = ? AND id > ? ORDER BY id LIMIT ?",
            *(session.key, after, limit),
        )
        return [Change(r["id"], read_observation(r, n_channels), r["old"], r["new"]) for r in rows]
