"""Connections to the database: one writer, any number of readers, and the folder's lock."""

import queue
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .._errors import StorageError
from .schema import APPLICATION_ID, MIGRATIONS

FILE_NAME = "rsvp-triage.sqlite"


class Database:
    """A commit survives the death of the process at once, and a power cut after `checkpoint`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / FILE_NAME
        self._write_lock = threading.Lock()
        self._readers: queue.SimpleQueue[sqlite3.Connection] = queue.SimpleQueue()
        with ExitStack() as stack:
            try:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                stack.enter_context(FileLock(folder / "lock", timeout=0, thread_local=False))
                self._writer = stack.enter_context(closing(self._connect()))
                self._migrate()
            except Timeout as error:
                raise StorageError(
                    f"another daemon is using {folder}: stop it, or choose another --data-dir"
                ) from error
            except (OSError, sqlite3.Error) as error:
                raise self._failure(error) from error
            self._resources = stack.pop_all()

    def close(self) -> None:
        while not self._readers.empty():
            self._readers.get().close()
        with self._write_lock:
            self._resources.close()

    @contextmanager
    def write(self) -> Iterator[sqlite3.Connection]:
        """A transaction. Scoring waits for it, so keep it short."""
        with self._write_lock:
            try:
                with self._writer:
                    yield self._writer
            except sqlite3.Error as error:
                raise self._failure(error) from error

    @contextmanager
    def read(self) -> Iterator[sqlite3.Connection]:
        try:
            connection = self._readers.get_nowait()
        except queue.Empty:
            connection = self._connect()
        try:
            yield connection
        except sqlite3.Error as error:
            raise self._failure(error) from error
        finally:
            self._readers.put(connection)

    def rows(self, sql: str, *parameters: Any) -> list[sqlite3.Row]:
        with self.read() as connection:
            return connection.execute(sql, parameters).fetchall()

    def recall(self, key: str) -> Any:
        found = self.rows("SELECT value FROM state WHERE key = ?", key)
        return found[0][0] if found else None

    def checkpoint(self, *, truncate: bool = False) -> None:
        """Flush the log to the main file. Left to SQLite, this would happen inside a score."""
        self.rows(f"PRAGMA wal_checkpoint({'TRUNCATE' if truncate else 'PASSIVE'})")

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._path, check_same_thread=False)
        connection.row_factory = sqlite3.Row
        return connection

    def _migrate(self) -> None:
        writer = self._writer
        (version,) = writer.execute("PRAGMA user_version").fetchone()
        (owner,) = writer.execute("PRAGMA application_id").fetchone()
        if owner != APPLICATION_ID and writer.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise StorageError(
                f"{self._path} belongs to another program: choose another --data-dir"
            )
        if version > len(MIGRATIONS):
            raise StorageError(
                f"{self._path} has format {version} and this release reads up to "
                f"{len(MIGRATIONS)}: upgrade rsvp-triage, or choose another --data-dir"
            )
        writer.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            "PRAGMA wal_autocheckpoint = 0; PRAGMA secure_delete = ON;"
        )
        for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
            writer.executescript(
                f"BEGIN; {script}; PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = {number}; COMMIT"
            )

    def _failure(self, error: Exception) -> StorageError:
        damaged = getattr(error, "sqlite_errorname", "") in ("SQLITE_NOTADB", "SQLITE_CORRUPT")
        remedy = (
            "restore it from a copy, or choose another --data-dir"
            if damaged
            else "free some disk space, and check the folder's permissions"
        )
        return StorageError(f"cannot use {self._path} ({error}): {remedy}")


def remember(connection: sqlite3.Connection, key: str, value: Any) -> None:
    connection.execute("REPLACE INTO state VALUES (?, ?)", (key, value))
