"""One connection, for one transaction at a time, whichever database it is to."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

from .._errors import LedgerError
from .schema import migrate

_WAIT_S = 10.0

Values = Mapping[str, Any]


class Transaction(Protocol):
    """Queries name their values as `:name`, and leave what differs to these words in braces.

    {lock}, {or_skip}: lock the rows, waiting or skipping. {among}: is one of the list `:ids`.
    {now}: seconds on the database's clock, which is the same for every station.
    """

    def rows(self, sql: str, **values: Any) -> list[tuple[Any, ...]]: ...

    def each(self, sql: str, values: Sequence[Values]) -> None: ...


class Backend(Protocol):
    is_shared: bool

    def transaction(self) -> Any:
        """A context manager for a `Transaction`. It connects if need be."""
        ...

    def scrub(self) -> None:
        """Leave no copy of deleted rows."""
        ...

    def interrupt(self, after_s: float) -> None:
        """From any thread: break off a transaction that has lasted so long."""
        ...

    def close(self) -> None: ...


class Link:
    def __init__(self, backend: Backend) -> None:
        self.backend, self._lock = backend, threading.Lock()
        self._id: str | None = None

    @property
    def id(self) -> str:
        """Of the ledger, so that a station can tell one from another."""
        if self._id is None:
            with self.transaction():
                pass
        return self._id or ""

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        with self._turn():
            try:
                if self._id is None:  # after any failure too, as it may have been upgraded
                    with self.backend.transaction() as transaction:
                        found = migrate(transaction, is_shared=self.backend.is_shared)
                    self._id = found
                with self.backend.transaction() as transaction:
                    yield transaction
            except LedgerError:
                self._id = None
                raise

    def rows(self, sql: str, **values: Any) -> list[tuple[Any, ...]]:
        with self.transaction() as transaction:
            return transaction.rows(sql, **values)

    def scrub(self) -> None:
        with self._turn():
            self.backend.scrub()

    def close(self) -> None:
        with self._lock:
            self.backend.close()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if not self._lock.acquire(timeout=_WAIT_S):
            raise LedgerError("the search's database is busy or does not answer: try again")
        try:
            yield
        finally:
            self._lock.release()
