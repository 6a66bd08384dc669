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
            _review(connection, session.key, image_id, is_target)

    def review_in_search(self, search: str, image_id: str, is_target: bool) -> None:
        """In each of its sessions that showed the image."""
        with self._database.write() as connection:
            sql = (
                "SELECT key FROM images CROSS JOIN sessions ON key = session"
                " WHERE image_id = ? AND search = ?"
            )
            for (key,) in connection.execute(sql, (image_id, search)).fetchall():
                _review(connection, key, image_id, is_target)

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


def _review(connection: sqlite3.Connection, session: int, image_id: str, is_target: bool) -> None:
    sql = "UPDATE images SET label = ?, reviewed = 1 WHERE image_id = ? AND session = ?"
    connection.execute(sql, (is_target, image_id, session))
    sql, new = "SELECT seq, label FROM results WHERE session = ? AND image_id = ?", float(is_target)
    for seq, old in connection.execute(sql, (session, image_id)).fetchall():
        if old != new:
            connection.execute("UPDATE results SET label = ? WHERE seq = ?", (new, seq))
            change = "INSERT INTO label_changes VALUES (NULL, ?, ?, ?, ?)"
            connection.execute(change, (session, seq, old, new))
