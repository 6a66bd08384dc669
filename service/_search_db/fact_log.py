"""The server's log of facts, in numbered batches.

Each batch has a random token. A station that finds another token at its cursor, or none, knows
that the server is not the one that it last read: it has been restored, or is another.
"""

import secrets
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from .._store.facts import COLUMNS, ESTIMATES, VECTORS_OF, Fact

_MOST_BATCHES, _MOST_BYTES = 500, 300_000  # in one read

# One statement, so that the counter's lock is held briefly. It makes batches visible in order.
_APPEND = f"""
WITH counter AS (UPDATE ledger SET n_batches = n_batches + 1 RETURNING n_batches),
    batch AS (INSERT INTO batches SELECT n_batches, :token, :n_bytes FROM counter)
INSERT INTO facts (batch, place, {COLUMNS})
SELECT n_batches, place, {COLUMNS} FROM counter, unnest(
    {", ".join(f"CAST(:{n} AS {'FLOAT8' if n == 'at' else 'BYTEA'}[])" for n in Fact._fields)}
) WITH ORDINALITY AS given({COLUMNS}, place)
ON CONFLICT (id) DO UPDATE SET batch = excluded.batch, place = excluded.place, at = excluded.at,
    text = excluded.text, data = excluded.data
WHERE excluded.at > facts.at AND facts.kind IN ({", ".join(f"'{kind}'" for kind in ESTIMATES)})
"""


class Server(Protocol):
    def rows(self, sql: str, **values: Any) -> list[tuple[Any, ...]]: ...


class Cursor(NamedTuple):
    number: int = 0
    token: str = ""


class Page(NamedTuple):
    facts: list[Fact]
    cursor: Cursor
    has_more: bool


def append(server: Server, facts: Sequence[Fact]) -> None:
    """Add a batch. Facts that the server has already are passed over."""
    columns = {
        name: [value.encode() if isinstance(value, str) else value for value in values]
        for name, values in zip(Fact._fields, zip(*facts, strict=True), strict=True)
    }
    columns["at"] = list(map(float, columns["at"]))
    server.rows(_APPEND, token=secrets.token_hex(8), n_bytes=sum(map(size_of, facts)), **columns)


def size_of(fact: Fact) -> int:
    return 100 + len(fact.text) + len(fact.data or b"")


def read_after(server: Server, cursor: Cursor) -> Page | None:
    """Give the next facts, or None if this log is not the one that the cursor came from."""
    batches = server.rows(
        f"SELECT * FROM batches WHERE number >= :number ORDER BY number LIMIT {_MOST_BATCHES}",
        number=cursor.number,
    )
    if cursor.number and not (batches and batches.pop(0)[:2] == cursor):
        return None
    if not batches:
        return Page([], cursor, has_more=False)
    last, total = 0, batches[0][2]
    while last + 1 < len(batches) and (total := total + batches[last + 1][2]) < _MOST_BYTES:
        last += 1
    rows = server.rows(
        f"SELECT {COLUMNS} FROM facts WHERE batch > :after AND batch <= :last"
        " ORDER BY batch, place",
        after=cursor.number,
        last=batches[last][0],
    )
    facts = [Fact._make([*map(_text, row[:-1]), row[-1]]) for row in rows]
    return Page(
        facts, Cursor(*batches[last][:2]), last + 1 < len(batches) or last + 2 >= _MOST_BATCHES
    )


def erase(server: Server, sessions: Collection[str], people: Mapping[str, float]) -> None:
    """Erase sessions' facts, and people's names, by their digests, from before the given times."""
    if sessions:
        server.rows(
            "DELETE FROM facts WHERE session = ANY(:ids)", ids=[s.encode() for s in sessions]
        )
    for digest, before in people.items():
        named = "encode(sha256({}), 'hex') = :digest".format
        sql = "UPDATE facts SET person = NULL WHERE kind = 'mark' AND at < :before AND "
        server.rows(sql + named("person"), digest=digest, before=before)
        server.rows("UPDATE presence SET subject = NULL WHERE " + named("subject"), digest=digest)


def erase_searches(server: Server, keys: Collection[str]) -> None:
    """Erase all of those searches but their sessions."""
    if keys:
        names = [f"{prefix}{key}".encode() for key in keys for prefix in ("", VECTORS_OF)]
        server.rows(
            "DELETE FROM facts WHERE search = ANY(:names) AND kind <> 'session'", names=names
        )


def _text(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value
