"""Reads and writes the table of facts."""

from collections.abc import Iterable, Iterator
from typing import Any

from .database import Database
from .facts import COLUMNS, Fact, Kind, insert

_PAGE = 500


class FactTable:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, facts: Iterable[Fact]) -> None:
        with self._database.write() as connection:
            insert(connection, facts)

    def where(self, condition: str, *values: Any, after: int = 0) -> Iterator[tuple[int, Fact]]:
        """Yield facts with their positions, in the order in which this station came by them."""
        sql = f"SELECT position, {COLUMNS} FROM facts WHERE {condition} AND position > ?"
        while rows := self._database.rows(f"{sql} ORDER BY position LIMIT {_PAGE}", *values, after):
            yield from ((row[0], Fact(*row[1:])) for row in rows)
            if len(rows) < _PAGE:
                return
            after = rows[-1][0]

    def of_kind(self, kind: Kind, after: int = 0) -> Iterator[tuple[int, Fact]]:
        return self.where("kind = ?", kind.value, after=after)

    def last_position(self) -> int:
        return self._database.rows("SELECT coalesce(max(position), 0) FROM facts")[0][0]
