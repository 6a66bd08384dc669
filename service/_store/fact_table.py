"""Reads and writes the table of facts."""

from collections.abc import Iterable, Iterator
from typing import Any

from .database import Database
from .facts import COLUMNS, Fact, Kind, insert

_FIRST_PAGE, _PAGE, _PAGE_BYTES = 16, 500, 4_000_000


class FactTable:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, facts: Iterable[Fact]) -> None:
        with self._database.write() as connection:
            insert(connection, facts)

    def where(self, condition: str, *values: Any, after: int = 0) -> Iterator[tuple[int, Fact]]:
        """Yield facts with their positions, in the order in which this station came by them."""
        sql = f"SELECT position, {COLUMNS} FROM facts WHERE {condition} AND position > ?"
        size = _FIRST_PAGE
        while rows := self._database.rows(f"{sql} ORDER BY position LIMIT {size}", *values, after):
            yield from ((row[0], Fact(*row[1:])) for row in rows)
            if len(rows) < size:
                return
            largest = max(len(row[-1] or b"") for row in rows)
            after, size = rows[-1][0], min(_PAGE, 1 + _PAGE_BYTES // (largest + 1))

    def of_kind(self, kind: Kind, after: int = 0) -> Iterator[tuple[int, Fact]]:
        return self.where("kind = ?", kind.value, after=after)

    def last_position(self) -> int:
        return self._database.rows("SELECT coalesce(max(position), 0) FROM facts")[0][0]
