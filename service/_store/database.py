"""Connections to the database: one writer, any number of readers, and the folder's lock."""

import queue
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .._errors import StorageError
from . import entries
from .journal import Journal
from .schema import APPLICATION_ID, MIGRATIONS
from .upgrade import finish_upgrade

FILE_NAME = "rsvp-triage.sqlite"
_OLDEST_SQLITE = (3, 25, 0)  # the first with both upserts and RENAME COLUMN
_LONGEST_LOG = 4000  # pages
_BUSY_S = 1.0
_ERASE_TRIES = 10
AMONG = "IN (SELECT value FROM json_each(?))"  # for a list of any length, given as JSON


class Database:
    """What is stored survives the death of the process at once, and a power cut after `checkpoint`.

    One connection writes and checkpoints, under one lock. Scoring takes neither: it appends to the
    journal, and whoever next uses the database moves that in first.
    """

    def __init__(self, folder: Path) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StorageError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and 3.25 or later is needed: "
                "use a Python from python.org or conda-forge"
            )
        self.folder = folder
        self._path = folder / FILE_NAME
        self._write_lock = threading.Lock()
        self._readers: queue.SimpleQueue[sqlite3.Connection] = queue.SimpleQueue()
        self._jam: str | None = None  # why the journal cannot be moved in
        self._must_erase = False
        with ExitStack() as stack:
            try:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                stack.enter_context(FileLock(folder / "lock", timeout=0, thread_local=False))
                self._writer = stack.enter_context(closing(self._connect()))
                self._migrate()
                taken = self._writer.execute("SELECT max(value) FROM state WHERE key = 'journal'")
                self._journal = stack.enter_context(
                    closing(Journal(folder, taken.fetchone()[0] or 0))
                )
                self._take_journal()
                self._journal.wipe()  # after a power cut, its numbers are about to be used again
            except Timeout as error:
                raise StorageError(
                    f"another daemon is using {folder}: stop it, or choose another --data-dir"
                ) from error
            except (OSError, sqlite3.Error) as error:
                raise self._failure(error) from error
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._catch_up()
        while not self._readers.empty():
            self._readers.get().close()
        with self._write_lock:
            self._resources.close()

    def append(self, entry: bytes) -> None:
        """Store one of `entries`, without waiting. If it raises, nothing has changed."""
        if self._jam:
            raise StorageError(self._jam)
        try:
            self._journal.append(entry)
        except OSError as error:
            raise self._failure(error) from error

    def pending(self) -> list[bytes]:
        """The entries that the tables may not have yet."""
        return [entry for _, entry in self._journal.pending.copy()]

    @contextmanager
    def write(self) -> Iterator[sqlite3.Connection]:
        """A transaction. It sees all that was appended before it."""
        with self._write_lock:
            try:
                self._take_journal()
                with self._writer:
                    yield self._writer
            except (OSError, sqlite3.Error) as error:
                raise self._failure(error) from error

    @contextmanager
    def read(self) -> Iterator[sqlite3.Connection]:
        self._catch_up()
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

    def note(self, key: str, value: Any) -> None:
        with self.write() as connection:
            remember(connection, key, value)

    def flush(self) -> None:
        """Make all that is stored survive a power cut now, rather than at the next checkpoint."""
        with self.write() as connection:
            connection.execute("PRAGMA synchronous = FULL")
            try:
                with connection:  # a commit that changes nothing would not reach the disk
                    remember(connection, "flushed at", time.time())
            finally:
                connection.execute("PRAGMA synchronous = NORMAL")

    def checkpoint(self) -> None:
        """Flush the log to the main file, and cut it back if readers have let it grow."""
        with self.write() as connection:
            n_pages = connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()[1]
            if n_pages > _LONGEST_LOG or self._must_erase:
                is_busy = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
                self._must_erase &= bool(is_busy)

    def erase_copies(self) -> None:
        """Erase the copies of deleted rows that the log and the journal may still hold."""
        with self.write():
            self._journal.wipe()
            self._must_erase = True
        for _ in range(_ERASE_TRIES):
            self.checkpoint()
            if not self._must_erase:
                return
        raise StorageError(
            f"the rows are deleted, but copies stay in the log while another program reads "
            f"{self._path}: close that, and the daemon will erase them"
        )

    def _catch_up(self) -> None:
        """Move the journal in, if there is room. The tables can be read even if there is none."""
        if self._journal.pending:
            with suppress(StorageError), self.write():
                pass

    def _take_journal(self) -> None:
        if not (pending := self._journal.pending.copy()):
            return
        try:
            with self._writer as connection:
                for _, entry in pending:
                    entries.apply(connection, entry)
                remember(connection, "journal", pending[-1][0])
        except sqlite3.Error as error:
            self._jam = str(self._failure(error))
            raise
        self._jam = None
        for _ in pending:
            self._journal.pending.popleft()

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._path, timeout=_BUSY_S, check_same_thread=False)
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
        finish_upgrade(writer, self.folder)

    def _failure(self, error: Exception) -> StorageError:
        damaged = getattr(error, "sqlite_errorname", "") in ("SQLITE_NOTADB", "SQLITE_CORRUPT")
        remedy = (
            "restore it from a copy, or choose another --data-dir"
            if damaged
            else "free some disk space, and check the folder's permissions"
        )
        return StorageError(f"cannot use {self._path} ({error}): {remedy}")


def is_in_use(folder: Path) -> bool:
    """Tell whether another program, such as a daemon, has the data folder open."""
    try:
        if (folder / FILE_NAME).exists():
            with FileLock(folder / "lock", timeout=0):
                pass
    except OSError as error:
        return isinstance(error, Timeout)
    return False


def remember(connection: sqlite3.Connection, key: str, value: Any) -> None:
    connection.execute("REPLACE INTO state VALUES (?, ?)", (key, value))
