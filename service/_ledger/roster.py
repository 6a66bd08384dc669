"""The searches, and the stations that work on them."""

import secrets
from typing import NamedTuple

from .items import Search
from .link import Link

_GONE_S = 5.0
_OWN = "search = :search AND station = :station"


class Worker(NamedTuple):
    name: str
    subject: str | None
    is_showing: bool


def searches(link: Link, station: str) -> list[Search]:
    rows = link.rows("SELECT key, name FROM searches ORDER BY name")
    return [Search(key, name, station) for key, name in rows]


def begin(link: Link, name: str, station: str) -> Search:
    """The search of that name, which is made if there is none."""
    while not (found := link.rows("SELECT key FROM searches WHERE name = :name", name=name)):
        sql = "INSERT INTO searches (key, name) VALUES (:key, :name) ON CONFLICT DO NOTHING"
        link.rows(sql, key=secrets.randbits(31), name=name)
    return Search(found[0][0], name, station)


def last_mark(link: Link, search: Search) -> int | None:
    """Of this station's, that the search has counted. None if it has never joined."""
    sql = f"SELECT last_mark FROM stations WHERE {_OWN}"
    rows = link.rows(sql, search=search.key, station=search.station)
    return rows[0][0] if rows else None


def report(link: Link, search: Search, worker: Worker, *, is_present: bool = True) -> None:
    link.rows(
        "INSERT INTO stations VALUES (:search, :station, :name, :subject, :is_showing,"
        " {now} * :is_present, 0) ON CONFLICT (search, station) DO UPDATE SET name = excluded.name,"
        " subject = excluded.subject, is_showing = excluded.is_showing, seen_at = excluded.seen_at",
        search=search.key,
        station=search.station,
        is_present=int(is_present),
        **worker._asdict() | {"is_showing": int(worker.is_showing)},
    )


def workers(link: Link, search: Search) -> list[Worker]:
    rows = link.rows(
        "SELECT name, subject, is_showing FROM stations WHERE search = :search"
        f" AND seen_at > {{now}} - {_GONE_S} ORDER BY name, station",
        search=search.key,
    )
    return [Worker(name, subject, bool(is_showing)) for name, subject, is_showing in rows]


def sessions_of(link: Link, person: str, station: str) -> list[tuple[Search, str]]:
    rows = link.rows(
        "SELECT key, name, id FROM sessions JOIN searches ON search = key WHERE person = :person",
        person=person,
    )
    return [(Search(key, name, station), session) for key, name, session in rows]
