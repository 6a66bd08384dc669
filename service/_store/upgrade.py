"""Turns what database 3 and version 1 of the search's database held into facts."""

import hashlib
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...models import Packed, Role, SessionEstimate
from . import facts
from .entries import search_id, showing_of
from .facts import Fact, Kind, Origin, Showing, insert, new_fact
from .search_state import PAGE

Query = Callable[[str], Iterable[Any]]

_OLD_FILE = "searches.sqlite"
_OLD_TABLES = ("images", "marks", "outbox", "label_changes", "presses", "deletions")
_BATCH = 500


def finish_upgrade(connection: sqlite3.Connection, folder: Path) -> None:
    """Convert a data folder in one transaction, if its old tables are still there."""
    if connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'outbox'").fetchone():
        with connection:
            connection.execute("REPLACE INTO state VALUES ('upgraded at', ?)", (time.time(),))
            if (folder / _OLD_FILE).exists():
                insert(connection, _embedded_listing(connection, folder / _OLD_FILE))
            insert(connection, list(_own_marks(connection)))
            for session in connection.execute("SELECT * FROM sessions").fetchall():
                insert(connection, _session(connection, session))
            connection.execute(
                "UPDATE sessions SET taught_to = (SELECT coalesce(max(position), 0) FROM facts)"
                " * (NOT EXISTS (SELECT 1 FROM label_changes"
                " WHERE session = key AND id > taught_to))"
            )
            connection.execute("UPDATE results SET label = NULL, rescored = NULL")
            for table in _OLD_TABLES:
                connection.execute(f"DROP TABLE {table}")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # safely on disk before the file goes
    for ending in ("", "-wal", "-shm"):
        (folder / f"{_OLD_FILE}{ending}").unlink(missing_ok=True)


def server_facts(query: Query, ledger: str) -> Iterator[Fact]:
    """Yield all that a shared database held. Stations' own estimates will replace these."""
    yield from _listing(query, lambda image_id: image_id)
    now, names = time.time(), dict(query("SELECT key, name FROM searches"))
    sql = "SELECT id, search, person, target_rate, left_low, left_high FROM sessions"
    for session, key, person, rate, low, high in query(sql):
        origin, own = Origin(names[key], session, person), f"session = '{session}'"
        columns = "seq, image_id, first_score, label, turn, score, separation"
        rows = list(query(f"SELECT {columns} FROM showings WHERE {own} ORDER BY seq"))
        estimate = SessionEstimate(rate, rows[-1][6] if rows else None, low, high)
        yield facts.session_fact(origin, now, estimate)._replace(at=0.0)
        for seq, image_id, score, label, turn, *_ in rows:
            yield facts.showing_fact(origin, turn, Showing(session, seq, image_id, 0, score, label))
        yield from (f._replace(at=0.0) for f in _scores(origin, ((r[0], r[5]) for r in rows)))
    for key, image_id, label in query("SELECT search, image_id, mark FROM items WHERE mark >= 0"):
        yield _mark(names[key], image_id, label, [], ledger)
    for key, station, last in query("SELECT search, station, last_mark FROM stations"):
        counted = [f"{station}-{number}" for number in range(1, last + 1)]
        yield _mark(names[key], None, 0, counted, ledger)  # those above are the outcome of these
    columns = "number, person, session, station, recipe, facts, changing, lasting"
    for number, person, session, station, recipe, *parts in query(f"SELECT {columns} FROM news"):
        if session:
            packed = Packed(*parts) if parts[0] else None
            yield facts.summary_fact(person, session, now, recipe, packed)._replace(at=0.0)
        else:  # it has no time, so each station works out whether it has yet to carry it out
            body = {
                "person": person,
                "before": 0,
                "sessions": [],
                "news": [ledger, number, station],
            }
            yield new_fact(Kind.DELETION, body, id=f"news {ledger} {number}")


def deletion_time(recall: Callable[[str], Any], body: dict[str, Any]) -> float:
    """Give the time before which this station's own sessions fall under a deletion."""
    if "news" not in body:
        return body["before"]
    ledger, number, station = body["news"]
    is_due = station != recall("station") and number > (recall(f"deletions in {ledger}") or 0)
    return recall("upgraded at") if is_due else 0.0


def _embedded_listing(connection: sqlite3.Connection, path: Path) -> list[Fact]:
    """Read the lists of files, which alone are not in the main database, unless it is damaged."""
    try:
        with closing(sqlite3.connect(path)) as old:
            return list(_listing(old.execute, lambda name: search_id(connection, name, None)))
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname in ("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR"):
            return []
        raise


def _listing(query: Query, rename: Callable[[str], str]) -> Iterator[Fact]:
    for key, name in list(query("SELECT key, name FROM searches")):
        yield facts.search_fact(name)
        columns = "image_id, draw, listed, planted, problem"
        rows = iter(query(f"SELECT {columns} FROM items WHERE search = {key}"))
        while some := list(islice(rows, _BATCH)):
            files = [
                (image_id, 0, 0, Role.PLANTED if planted else Role.SEARCHED, problem)
                for image_id, _, listed, planted, problem in some
                if listed or planted
            ]
            yield _by_content(Kind.FILES, files, name)
            yield _by_content(Kind.ORDER, {rename(row[0]): row[1] / 2**52 for row in some}, name)


def _own_marks(connection: sqlite3.Connection) -> Iterator[Fact]:
    """Yield the marks that were made here, and the deletions that had yet to be sent."""
    (station,) = connection.execute("SELECT value FROM state WHERE key = 'station'").fetchone()
    last: dict[tuple[str, str], list[str]] = {}
    for number, search, image_id, label in connection.execute("SELECT * FROM marks ORDER BY 1"):
        key = search, search_id(connection, image_id, None)
        yield facts.search_fact(search)
        yield (mark := _mark(*key, label, last.get(key, []), f"{station}-{number}"))
        last[key] = [mark.id]
    for (digest,) in connection.execute("SELECT digest FROM deletions"):
        yield new_fact(Kind.DELETION, {"person": digest, "before": time.time(), "sessions": []})


def _session(connection: sqlite3.Connection, session: sqlite3.Row) -> Iterator[Fact]:
    def rows(table: str, columns: str, order: str) -> list[sqlite3.Row]:
        sql = f"SELECT {columns} FROM {table} WHERE session = ? ORDER BY {order}"
        return connection.execute(sql, (session["key"],)).fetchall()

    origin = Origin.of(session["id"], session["subject"], session["search"])
    estimate = SessionEstimate(*(session[name] for name in SessionEstimate._fields))
    yield facts.session_fact(origin, session["opened_at"], estimate)
    results = rows(
        "results", "seq, run, image_id, score, rescored, stored_at, first_label AS label", "seq"
    )
    yield from (showing_of(connection, origin, dict(result)) for result in results)
    yield from _scores(origin, ((result["seq"], result["rescored"]) for result in results))
    yield from (facts.press_fact(origin, row[0]) for row in rows("presses", "time", "id"))
    if session["search"]:
        yield facts.search_fact(origin.search)
        return
    images = rows("images", "image_id, draw, reviewed, label", "image_id")
    names = [search_id(connection, image["image_id"], None) for image in images]
    draws = {name: image["draw"] / 2**64 + 0.5 for name, image in zip(names, images, strict=True)}
    yield _by_content(Kind.ORDER, draws, origin.search)
    for name, image in zip(names, images, strict=True):
        if image["reviewed"]:
            yield _mark(origin.search, name, image["label"], [], "session")


def _scores(origin: Origin, scores: Iterable[tuple[int, float | None]]) -> Iterator[Fact]:
    pages = defaultdict[int, Any](lambda: np.full(PAGE, np.nan))
    for seq, score in scores:
        if score is not None:
            pages[seq // PAGE][seq % PAGE] = score
    return (facts.scores_fact(origin, origin.session, *page) for page in pages.items())


def _mark(search: str, image_id: str | None, label: int, replaces: list[str], source: str) -> Fact:
    body = {"image_id": image_id, "digest": 0, "label": int(label), "replaces": replaces}
    return _by_content(Kind.MARK, body, search, source)


def _by_content(kind: Kind, body: Any, search: str, source: str = "upgrade") -> Fact:
    """Make a fact whose id is its digest, so that it counts once if two copies both make it."""
    fact = new_fact(kind, body, search=search)
    digest = hashlib.sha256(f"{search}\0{fact.text}".encode()).hexdigest()
    return fact._replace(id=f"{source} {digest[:24]}")
