"""The ledger on a PostgreSQL server. No message from here holds the password."""

import re
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from .._errors import LedgerError, RefusedError
from .link import Values

_WORDS = {"lock": "FOR UPDATE", "or_skip": "FOR UPDATE SKIP LOCKED", "among": "= ANY(:ids)"}
_WORDS |= {"now": "date_part('epoch', now())", "text": 'TEXT COLLATE "C"', "clustered": ""}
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


class Server:
    is_shared = True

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
        self._secrets = [secret for secret in secrets if secret]
        self._open: Any = None
        self._busy_since: float | None = None

    @contextmanager
    def transaction(self) -> Iterator[Self]:
        try:
            if self._open is None:
                self._open = self._psycopg.connect(
                    **{"connect_timeout": 3} | self._options, autocommit=True
                )
                self._open.execute(_SESSION)
            self._busy_since = time.monotonic()
            with self._open.transaction():
                yield self
        except self._psycopg.Error as error:
            is_connecting = self._open is None
            self.close()
            raise self._failure(error, is_connecting=is_connecting) from None
        finally:
            self._busy_since = None

    def rows(self, sql: str, **values: Any) -> list[tuple[Any, ...]]:
        cursor = self._open.execute(_spelt(sql), values or None)
        return cursor.fetchall() if cursor.description else []

    def each(self, sql: str, values: Sequence[Values]) -> None:
        if values:
            self._open.cursor().executemany(_spelt(sql), values)

    def scrub(self) -> None:
        """The server's own vacuuming does that."""

    def interrupt(self, after_s: float) -> None:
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

    def _failure(self, error: Exception, *, is_connecting: bool) -> LedgerError:
        text = " ".join((str(error).strip() or type(error).__name__).splitlines()[0].split())
        is_denied = isinstance(error, self._psycopg.errors.InsufficientPrivilege)
        signs = (_REMEDIES if is_connecting or is_denied else {}).items()
        remedy = next((text_ for sign, text_ in signs if re.search(sign, text.casefold())), None)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        kind = LedgerError if remedy is None else RefusedError
        remedy = remedy or "check the server, and its address in [search] database"
        return kind(f"cannot use the search's database ({text}): {remedy}")


@lru_cache(256)
def _spelt(sql: str) -> str:
    return re.sub(r"(?<!:):([a-z_]+)", r"%(\1)s", sql.format_map(_WORDS))
