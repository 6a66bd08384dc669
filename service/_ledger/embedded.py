"""The ledger as an SQLite file in the data folder."""

import json
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from .._errors import LedgerError
from .link import Values

FILE_NAME = "searches.sqlite"
_WORDS = {"lock": "", "or_skip": "", "among": "IN (SELECT value FROM json_each(:ids))"}
_WORDS |= {"now": "clock()", "text": "TEXT", "clustered": "WITHOUT ROWID"}


class Embedded:
    is_shared = False

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._open: sqlite3.Connection | None = None

    @contextmanager
    def transaction(self) -> Iterator[Self]:
        try:
            with self._connection as connection:
                connection.execute("BEGIN")
                yield self
        except sqlite3.Error as error:
            raise LedgerError(
                f"cannot use {self._path} ({error}): free some disk space, or if it is damaged, "
                "move it away, and it is made again from this station's results"
            ) from error

    def rows(self, sql: str, **values: Any) -> list[tuple[Any, ...]]:
        if "ids" in values:
            values["ids"] = json.dumps(values["ids"])
        return self._connection.execute(_spelt(sql), values).fetchall()

    def each(self, sql: str, values: Sequence[Values]) -> None:
        self._connection.executemany(_spelt(sql), values)

    def scrub(self) -> None:
        if self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            raise LedgerError(f"deleted rows stay in the log of {self._path}: close what reads it")

    def interrupt(self, after_s: float) -> None:
        """A file never stops answering."""

    def close(self) -> None:
        if self._open:
            self._open.close()

    @property
    def _connection(self) -> sqlite3.Connection:
        if self._open is None:
            self._open = sqlite3.connect(self._path, check_same_thread=False)
            self._open.create_function("clock", 0, time.time)
            self._open.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA secure_delete = ON; PRAGMA cache_size = -32000"
            )
        return self._open


@lru_cache(256)
def _spelt(sql: str) -> str:
    return sql.format_map(_WORDS)
