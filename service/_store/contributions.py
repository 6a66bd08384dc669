"""What each population version changes in its parent: one session's summary, in or out."""

import sqlite3
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakValueDictionary

from ...models import Adaptive, Model, Packed, Summary
from .database import Database

Member = tuple[str, str, Summary | int]  # person, session, and its summary or version


class Contribution(NamedTuple):
    person: str | None  # None once they are deleted, and then it changes nothing
    session: str
    joins: bool  # or else leaves


class Contributions:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._in_use = WeakValueDictionary[int, Summary]()  # versions share their summaries

    def all(self) -> dict[int, Contribution]:
        sql = "SELECT version, person, session, facts IS NOT NULL FROM contributions"
        return {row[0]: Contribution(*row[1:]) for row in self._database.rows(sql)}

    def summary(self, version: int, population: Adaptive) -> Summary:
        if (found := self._in_use.get(version)) is None:
            (row,) = self._database.rows(
                "SELECT facts, changing, lasting FROM contributions JOIN summaries USING (session)"
                " WHERE version = ?",
                version,
            )
            found = self._in_use[version] = population.unpack(Packed(*row))
        return found

    def own_since(self, version: int) -> list[tuple[int, str, str, Packed | None]]:
        rows = self._database.rows(
            "SELECT c.version, person, session, facts, changing, lasting FROM contributions AS c"
            " JOIN sessions ON id = session LEFT JOIN summaries USING (session)"
            " WHERE c.version > ? AND person NOT NULL ORDER BY c.version LIMIT 10",
            version,
        )
        return [(row[0], row[1], row[2], Packed(*row[3:]) if row[3] else None) for row in rows]

    @staticmethod
    def add(
        connection: sqlite3.Connection, version: int, change: Contribution, packed: Packed | None
    ) -> None:
        facts, changing, lasting = packed or (None, None, None)
        if packed:
            sql = "INSERT OR IGNORE INTO summaries VALUES (?, ?)"
            connection.execute(sql, (change.session, lasting))
        row = (version, change.person, change.session, facts, changing)
        connection.execute("INSERT INTO contributions VALUES (?, ?, ?, ?, ?)", row)

    def holds(self, session: str, packed: Packed | None) -> bool:
        """Tell whether that is how the session was last put in, or taken out."""
        sql = "SELECT facts, changing FROM contributions WHERE session = ? ORDER BY version DESC"
        last = self._database.rows(f"{sql} LIMIT 1", session)
        return (tuple(last[0]) if last else (None, None)) == (packed or (None, None))[:2]

    def forget(self, is_deleted: Callable[[str, str], bool]) -> None:
        changes = self.all().values()
        sessions = {(c.session,) for c in changes if c.person and is_deleted(c.person, c.session)}
        with self._database.write() as connection:
            connection.executemany("DELETE FROM summaries WHERE session = ?", sessions)
            connection.executemany(
                "UPDATE contributions SET person = NULL, facts = NULL, changing = NULL"
                " WHERE session = ?",
                sessions,
            )


def members_of(model: Model) -> list[Member] | None:
    if model.adaptive is None:
        return None
    return [(s.person, s.session, s) for s in model.adaptive.summaries]


def changed(members: list[Member] | None, version: int, change: Contribution) -> list[Member]:
    kept = [member for member in members or [] if member[:2] != change[:2]]
    return (
        [*kept, (change.person, change.session, version)]
        if change.person and change.joins
        else kept
    )


def size_of(members: list[Member] | None) -> tuple[int | None, int | None]:
    if members is None:
        return None, None
    return len({member[0] for member in members}), len(members)
