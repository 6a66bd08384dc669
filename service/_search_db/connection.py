"""Connects to the search's database: a PostgreSQL server, or memory for a station that is alone.

Queries name their values as `:name`. {now} is seconds on the database's clock, and {take_turn} is a
statement that makes other stations' transactions wait. No message from here holds the password.
"""

import re
import socket
import sqlite3
import ssl
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from .._errors import RefusedError, SearchDatabaseError
from .schema import TRANSIENT, migrate

_WAIT_S = 10.0
# A station that freezes must not keep its locks. Every query has an index made for it, and plans
# must not wait for statistics while a table is filling.
_SESSION = (
    "SET idle_in_transaction_session_timeout = '5s'; SET lock_timeout = '8s'; SET jit = off;"
    "SET enable_seqscan = off; SET enable_bitmapscan = off"
)
_REMEDIES = {
    "password|authentication|pg_hba|role .* does not exist": "correct its user and password",
    "database .* does not exist": "create that database, or correct its name",
    "permission denied": "let this user connect, and create tables in its schema",
    "ssl|certificate": "check sslmode and the server's certificate",
}
_MALFORMED = (
    "[search] database is no PostgreSQL URL: write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
    "with any of @ : / ? # % in the password as %40 %3A %2F %3F %23 %25"
)


class Memory:
    """Holds the leases and the presence of a station that works alone."""

    def __init__(self) -> None:
        self._open = sqlite3.connect(":memory:", check_same_thread=False, isolation_level=None)
        self._open.create_function("clock", 0, time.monotonic)
        self._open.executescript(TRANSIENT)
        self._lock = threading.RLock()

    @contextmanager
    def transaction(self) -> Iterator[Self]:
        with self._lock:
            yield self

    def rows(self, sql: str, **values: Any) -> list[tuple[Any, ...]]:
        with self._lock:
            return self._open.execute(sql.format(now="clock()", take_turn=""), values).fetchall()

    def each(self, sql: str, values: Sequence[Mapping[str, Any]]) -> None:
        self._open.executemany(sql.format(now="clock()"), values)

    def close(self) -> None:
        self._open.close()


class Server:
    """One connection to PostgreSQL, made again when it fails. Threads take turns on it."""

    def __init__(self, url: str) -> None:
        try:
            import psycopg.conninfo
        except ImportError as error:
            raise RefusedError(
                "[search] database needs psycopg: install rsvp-triage[postgres]"
            ) from error
        self._psycopg, self._url = psycopg, url
        try:
            parts, self._options = urlsplit(url), psycopg.conninfo.conninfo_to_dict(url)
            # Otherwise a piece of the password could pass for the host, and be named in an error.
            is_plain = url.count("@") == parts.netloc.count("@") <= 1
            if parts.scheme not in ("postgresql", "postgres") or not is_plain:
                raise ValueError
        except (ValueError, psycopg.Error):
            raise RefusedError(_MALFORMED) from None
        secrets = (
            parts.password,
            unquote(parts.password or ""),
            dict(parse_qsl(parts.query)).get("password"),
        )
        is_strict = self._options.get("sslmode", "verify-full") == "verify-full"
        authorities = ssl.get_default_verify_paths().cafile
        if self._options.get("sslrootcert") == "system" and is_strict and authorities:
            # To libpq, "system" means its SSL library's authorities, and psycopg's own has none.
            self._options |= {"sslrootcert": authorities, "sslmode": "verify-full"}
        self._secrets = [secret for secret in secrets if secret]
        self._open: Any = None
        self._busy_since: float | None = None
        self._lock, self._depth = threading.RLock(), 0

    @contextmanager
    def transaction(self) -> Iterator[Self]:
        with self._connected() as connection, connection.transaction():
            yield self

    def rows(self, sql: str, **values: Any) -> list[tuple[Any, ...]]:
        with self._connected() as connection:
            cursor = connection.execute(_spelt(sql), values or None)
            return cursor.fetchall() if cursor.description else []

    def each(self, sql: str, values: Sequence[Mapping[str, Any]]) -> None:
        """Run a statement for each of the values, within a transaction."""
        if values:
            self._open.cursor().executemany(_spelt(sql), values)

    def interrupt(self, after_s: float) -> None:
        """Break off, from any thread, a query that has lasted so long."""
        since, connection = self._busy_since, self._open
        if since is not None and time.monotonic() - since >= after_s and connection is not None:
            with (
                suppress(OSError, self._psycopg.Error),
                socket.socket(fileno=socket.dup(connection.fileno())) as twin,
            ):
                twin.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        if self._open is not None:
            self._open.close()
        self._open = None

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        if not self._lock.acquire(timeout=_WAIT_S):
            raise SearchDatabaseError("the search's database is busy or does not answer: try again")
        is_outermost, is_connecting = not self._depth, self._open is None
        self._depth += 1
        try:
            if is_connecting:
                options = {"connect_timeout": 3} | self._options | {"client_encoding": "UTF8"}
                self._open = self._psycopg.connect(**options, autocommit=True)
                self._open.execute(_SESSION)
                with self._open.transaction():  # it may have been upgraded or emptied meanwhile
                    migrate(self)
                is_connecting = False
            if is_outermost:
                self._busy_since = time.monotonic()
            yield self._open
        except (self._psycopg.Error, RefusedError) as error:
            if not is_outermost:
                raise
            self.close()
            if isinstance(error, RefusedError):
                raise
            raise self._failure(error, is_connecting=is_connecting) from None
        finally:
            self._depth -= 1
            self._busy_since = None if is_outermost else self._busy_since
            self._lock.release()

    def _failure(self, error: Exception, *, is_connecting: bool) -> SearchDatabaseError:
        text = " ".join((str(error).strip() or type(error).__name__).splitlines()[0].split())
        is_denied = isinstance(error, self._psycopg.errors.InsufficientPrivilege)
        signs = (_REMEDIES if is_connecting or is_denied else {}).items()
        remedy = next((text_ for sign, text_ in signs if re.search(sign, text.casefold())), None)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        kind = SearchDatabaseError if remedy is None else RefusedError
        remedy = remedy or "check the server, and its address in [search] database"
        return kind(f"cannot use the search's database ({text}): {remedy}")


Connection = Memory | Server


@lru_cache(256)
def _spelt(sql: str) -> str:
    words = {"now": "date_part('epoch', now())", "take_turn": "SELECT pg_advisory_xact_lock(1, 1)"}
    return re.sub(r"(?<!:):([a-z_]+)", r"%(\1)s", sql.format_map(words))
