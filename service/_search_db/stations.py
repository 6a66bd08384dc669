"""Records which stations are at work on a search."""

from dataclasses import dataclass

from .connection import Connection

_GONE_S = 5.0


@dataclass(frozen=True)
class StationInfo:
    name: str
    subject: str | None
    is_showing: bool


def report(connection: Connection, station: str, search: str, info: StationInfo) -> None:
    connection.rows(
        "INSERT INTO presence VALUES (:station, :search, :name, :subject, :is_showing, {now})"
        " ON CONFLICT (station) DO UPDATE SET search = excluded.search, name = excluded.name,"
        " subject = excluded.subject, is_showing = excluded.is_showing, seen_at = excluded.seen_at",
        station=station,
        search=search.encode(),
        name=info.name.encode(),
        subject=info.subject and info.subject.encode(),
        is_showing=int(info.is_showing),
    )


def at_work(connection: Connection, search: str) -> list[StationInfo]:
    rows = connection.rows(
        "SELECT name, subject, is_showing FROM presence WHERE search = :search"
        f" AND seen_at > {{now}} - {_GONE_S} ORDER BY name, station",
        search=search.encode(),
    )
    return [StationInfo(name.decode(), who and who.decode(), bool(on)) for name, who, on in rows]
