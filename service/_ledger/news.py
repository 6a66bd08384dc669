"""What stations tell one another apart from searches: summaries of sessions, and deletions."""

import hashlib
from typing import Any, NamedTuple

from ...models import Packed
from .link import Link, Transaction

_BATCH = 20


class News(NamedTuple):
    number: int
    person: str
    session: str | None  # None if the person is to be deleted, and then `person` is a digest
    packed: Packed | None  # None takes the session out of the population


def digest_of(person: str) -> str:
    return hashlib.sha256(person.encode()).hexdigest()


def tell(
    link: Link, station: str, recipe: str, person: str, session: str, packed: Packed | None
) -> None:
    """It replaces what was told of that session before."""
    with link.transaction() as transaction:
        parts = packed._asdict() if packed else dict.fromkeys(Packed._fields)
        number = _add(transaction, station, person, session=session, recipe=recipe, **parts)
        sql = "DELETE FROM news WHERE session = :session AND number < :number"
        transaction.rows(sql, session=session, number=number)


def tell_of_deletion(link: Link, station: str, digest: str) -> None:
    with link.transaction() as transaction:
        _add(
            transaction, station, digest, session=None, recipe=None, **dict.fromkeys(Packed._fields)
        )


def people(link: Link) -> set[str]:
    """All whose names the ledger holds."""
    rows = link.rows(
        "SELECT person FROM sessions UNION SELECT person FROM news WHERE session IS NOT NULL"
        " UNION SELECT subject FROM stations WHERE subject IS NOT NULL"
    )
    return {row[0] for row in rows}


def unname(link: Link, person: str) -> None:
    with link.transaction() as transaction:
        for sql in (
            "DELETE FROM news WHERE person = :person AND session IS NOT NULL",
            "UPDATE stations SET subject = NULL WHERE subject = :person",
        ):
            transaction.rows(sql, person=person)


def deletions(link: Link, station: str, after: int) -> list[News]:
    """By other stations."""
    return _read(link, "session IS NULL", station=station, after=after)


def summaries(link: Link, station: str, after: int, recipe: str) -> list[News]:
    """Of other stations that have the same channels and filter."""
    return _read(link, "recipe = :recipe", station=station, after=after, recipe=recipe)


def _read(link: Link, which: str, **values: Any) -> list[News]:
    rows = link.rows(
        "SELECT number, person, session, facts, changing, lasting FROM news WHERE number > :after"
        f" AND station <> :station AND {which} ORDER BY number LIMIT {_BATCH}",
        **values,
    )
    return [News(*row[:3], packed=Packed(*row[3:]) if row[3] else None) for row in rows]


def _add(transaction: Transaction, station: str, person: str, **rest: Any) -> int:
    """The counter's lock makes the numbers visible in their order, so that a reader misses none."""
    transaction.rows("UPDATE ledger SET n_news = n_news + 1")
    ((number,),) = transaction.rows("SELECT n_news FROM ledger")
    transaction.rows(
        "INSERT INTO news VALUES (:number, :person, :session, :station, :recipe, :facts,"
        " :changing, :lasting)",
        number=number,
        person=person,
        station=station,
        **rest,
    )
    return number
