"""What this station has to tell the searches. It keeps all of it, so it can tell another ledger."""

import sqlite3
import uuid
from collections.abc import Sequence

from .database import Database, remember

_FIRST = 1e9  # the urgency of a new result; a changed one's is its score


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def station(self) -> str:
        """This data folder's id."""
        if (found := self._database.recall("station")) is None:
            self.note("station", found := uuid.uuid4().hex[:12])
        return found

    def recall(self, key: str) -> int:
        return self._database.recall(key) or 0

    def note(self, key: str, value: int | str | bytes) -> None:
        with self._database.write() as connection:
            remember(connection, key, value)

    def sittings(self) -> list[sqlite3.Row]:
        """Each session of a search: the search's name, then the session's figures."""
        return self._database.rows(
            "SELECT search, id, coalesce(subject, 'anonymous-' || id),"
            " (coalesce(last_seq, (SELECT max(seq) FROM results), 0) + 1 - first_seq)"
            " * (0.01 + coalesce(separation * separation, 1)),"
            " target_rate, left_low, left_high FROM sessions WHERE search NOT NULL"
        )

    def showings(self, limit: int) -> list[sqlite3.Row]:
        """The most urgent that are new or changed: its ticket, the search, then the showing."""
        return self._database.rows(
            "SELECT ticket, search, image_id, s.id, seq,"
            " CASE WHEN score NOT NULL THEN coalesce(rescored, score) END, score,"
            " coalesce(separation, 1), CAST(first_label AS INTEGER)"
            " FROM outbox CROSS JOIN results USING (seq) CROSS JOIN sessions AS s ON key = session"
            " ORDER BY urgency DESC LIMIT ?",
            limit,
        )

    def strike(self, tickets: Sequence[int]) -> None:
        """One that has changed meanwhile has another ticket, and stays."""
        with self._database.write() as connection:
            connection.executemany("DELETE FROM outbox WHERE ticket = ?", zip(tickets))

    def tell_again(self, search: str) -> None:
        with self._database.write() as connection:
            connection.execute(
                f"REPLACE INTO outbox SELECT NULL, seq, {_FIRST} FROM sessions"
                " CROSS JOIN results ON session = key WHERE search = ?",
                (search,),
            )

    def add_mark(self, search: str, image_id: str, is_target: bool) -> int:
        """Gives its number."""
        with self._database.write() as connection:
            sql = "INSERT INTO marks VALUES (NULL, ?, ?, ?)"
            return connection.execute(sql, (search, image_id, is_target)).lastrowid or 0

    def marks(self, search: str, after: int, limit: int) -> list[sqlite3.Row]:
        return self._database.rows(
            "SELECT number, image_id, label FROM marks WHERE search = ? AND number > ?"
            " ORDER BY number LIMIT ?",
            *(search, after, limit),
        )

    def searches(self) -> list[str]:
        sql = "SELECT search FROM sessions WHERE search NOT NULL UNION SELECT search FROM marks"
        return [row[0] for row in self._database.rows(sql)]

    def add_deletion(self, digest: str) -> None:
        with self._database.write() as connection:
            connection.execute("INSERT OR IGNORE INTO deletions VALUES (?)", (digest,))

    def deletions(self) -> list[str]:
        return [row[0] for row in self._database.rows("SELECT digest FROM deletions")]

    def strike_deletion(self, digest: str) -> None:
        with self._database.write() as connection:
            connection.execute("DELETE FROM deletions WHERE digest = ?", (digest,))
