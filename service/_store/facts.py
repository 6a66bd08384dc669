"""The table of facts: all that is known of searches, in the form in which stations exchange it.

A fact is appended once, under an id that no restore or copy can repeat, so storing it twice changes
nothing. Estimates travel the same way, but a later one replaces the earlier one of its id.
"""

import hashlib
import secrets
import sqlite3
import time
from collections.abc import Iterable
from enum import StrEnum
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from ...models import Array, Packed, SessionEstimate

OWN = "session:"  # begins the name of the search of a session that is in no named one
VECTORS_OF = "vectors:"  # before a search's name, where its vectors are filed


class Kind(StrEnum):
    SEARCH = "search"  # that it exists
    TITLE = "title"  # its new name
    SEARCH_DELETION = "search deletion"
    EXAMPLE = "example"  # a row of `ImageIndex.update`, and its picture until it is removed
    FOLDER = "folder"  # a further one, by the prefix of its images' ids
    FILES = "files"  # rows of `ImageIndex.update`
    VIEWING = "viewing"  # how its files are cut and shown; the latest holds
    REMARKS = "remarks"  # on its folders: what was left out, and what is not shown whole
    ORDER = "order"  # images' places in the random order, as an earlier release drew them
    VECTORS = "vectors"  # of some images, by one model
    SHOWING = "showing"
    PRESS = "press"
    MARK = "mark"
    AUDIT = "audit"  # that it has begun
    DELETION = "deletion"  # of sessions, and of the person whose name has a digest
    SESSION = "session"  # when it opened, and its estimate of the target rate
    SCORES = "scores"  # a page of showings' scores by their session's latest model
    SUMMARY = "summary"  # a session as the population has it


ESTIMATES = (Kind.SESSION, Kind.SCORES, Kind.SUMMARY, Kind.REMARKS, Kind.EXAMPLE)


class Fact(NamedTuple):
    id: str
    kind: str
    search: str | None
    session: str | None  # it is erased with that session
    person: str | None
    at: float  # Unix time
    text: str  # JSON
    data: bytes | None = None

    @property
    def body(self) -> Any:
        return from_json(self.text)


class Origin(NamedTuple):
    """The session that a fact comes from."""

    search: str
    session: str
    person: str

    @classmethod
    def of(cls, session: str, subject: str | None, search: str | None) -> "Origin":
        """Name a session's search and person. Without a subject, it is someone new."""
        return cls(search or OWN + session, session, subject or f"anonymous-{session}")


class Showing(NamedTuple):
    run: str  # random at each start, as a copied or restored data folder repeats `seq`
    seq: int
    image_id: str
    digest: int  # of the image's file, or 0
    score: float | None  # as published
    label: float | None  # that came with it


COLUMNS = ", ".join(Fact._fields)
IS_SHARED = f"kind <> '{Kind.PRESS}' AND coalesce(search, '') NOT GLOB '{OWN}*'"


def new_fact(kind: Kind, body: Any, **fields: Any) -> Fact:
    """Make a fact. Unless `fields` say otherwise, it has a random id and happens now."""
    usual = {"id": secrets.token_hex(12), "at": time.time()}
    usual |= dict.fromkeys(("search", "session", "person"))
    return Fact(kind=kind.value, text=to_json(body).decode(), **usual | fields)


def search_fact(name: str) -> Fact:
    return new_fact(Kind.SEARCH, {}, id=f"search {name}", search=name)


def remarks_fact(name: str, remarks: object) -> Fact:
    return new_fact(Kind.REMARKS, remarks, id=f"remarks {name}", search=name)


def session_fact(origin: Origin, opened_at: float, estimate: SessionEstimate) -> Fact:
    body = {"opened_at": opened_at, "estimate": estimate._asdict()}
    return new_fact(Kind.SESSION, body, id=f"session {origin.session}", **origin._asdict())


def showing_fact(origin: Origin, at: float, showing: Showing) -> Fact:
    name = f"{showing.run}-{showing.seq}"
    return new_fact(Kind.SHOWING, showing._asdict(), id=name, at=at, **origin._asdict())


def press_fact(origin: Origin, time_s: float) -> Fact:
    name = f"press {origin.session} {time_s!r}"
    return new_fact(Kind.PRESS, time_s, id=name, **origin._asdict())


def scores_fact(origin: Origin, run: str, page: int, scores: Array) -> Fact:
    name, data = f"scores {origin.session} {run} {page}", scores.astype("<f4").tobytes()
    return new_fact(Kind.SCORES, {"run": run, "page": page}, id=name, data=data, **origin._asdict())


def summary_fact(
    person: str,
    session: str,
    opened_at: float,
    recipe: str,
    packed: Packed | None,
    *,
    is_open: bool = False,
) -> Fact:
    """Make the fact that puts a session into the population, or without `packed` takes it out.

    One that `is_open` is evidence so far, and makes no version.
    """
    body = {"opened_at": opened_at, "recipe": recipe, "facts": packed and packed.facts}
    body |= {"split": packed and len(packed.changing), "is_open": is_open}
    data, name = packed and packed.changing + packed.lasting, f"summary {session}"
    return new_fact(Kind.SUMMARY, body, id=name, session=session, person=person, data=data)


def summary_in(fact: Fact) -> Packed | None:
    body, data = fact.body, fact.data or b""
    return body["facts"] and Packed(body["facts"], data[: body["split"]], data[body["split"] :])


def digest_of(person: str) -> str:
    return hashlib.sha256(person.encode()).hexdigest()


def insert(connection: sqlite3.Connection, facts: Iterable[Fact], *, sent: bool = False) -> None:
    """Store those that are new, and nothing that was deleted. `sent` ones come from the server."""
    for fact in facts:
        sql = "SELECT at FROM facts WHERE id = ?"
        if held := connection.execute(sql, (fact.id,)).fetchone():
            if fact.kind not in ESTIMATES or (sent and fact.at <= held[0]):
                if sent and (fact.kind not in ESTIMATES or fact.at == held[0]):
                    connection.execute("UPDATE facts SET unsent = 0 WHERE id = ?", (fact.id,))
                continue
            fact = fact._replace(at=max(fact.at, held[0] + 1e-6 * (not sent)))  # whatever the clock
        if fact.kind == Kind.DELETION:
            body = fact.body
            rows = [(each, 0) for each in body["sessions"]] + [(body["person"], body["before"])]
            connection.executemany(_NOTE_DELETED, rows)
        elif fact.kind == Kind.SEARCH_DELETION:
            _erase_search(connection, fact.body)
        elif is_of_deleted_search(connection, fact) or (
            fact.session and deleted_before(connection, fact.session) is not None
        ):
            continue
        elif fact.kind == Kind.MARK and fact.person:
            is_deleted = fact.at < (deleted_before(connection, digest_of(fact.person)) or 0)
            fact = fact._replace(person=None if is_deleted else fact.person)
        connection.execute(_INSERT, (*fact, not sent))


def is_of_deleted_search(connection: sqlite3.Connection, fact: Fact) -> bool:
    """Its sessions are spared: they are people's EEG, and are deleted with those people."""
    key = f"search {(fact.search or '').removeprefix(VECTORS_OF)}"
    return fact.kind != Kind.SESSION and deleted_before(connection, key) is not None


def deleted_before(connection: sqlite3.Connection, name: str) -> float | None:
    """Give the time of a deletion of that session, or of the person with that digest, if any."""
    found = connection.execute("SELECT before FROM deleted WHERE name = ?", (name,)).fetchone()
    return found and found[0]


def _erase_search(connection: sqlite3.Connection, key: str) -> None:
    connection.execute(_NOTE_DELETED, (f"search {key}", 0))
    sql = f"DELETE FROM facts WHERE search IN (?, ?) AND kind <> '{Kind.SESSION}'"
    connection.execute(sql, (key, VECTORS_OF + key))
    connection.execute("DELETE FROM files WHERE search = ?", (key,))
    kept = [f"{what} {key}" for what in ("images of", "planted of", "folders added to")]
    connection.execute("DELETE FROM state WHERE key IN (?, ?, ?)", kept)


_INSERT = f"""
REPLACE INTO facts ({COLUMNS}, unsent)
SELECT {COLUMNS}, unsent AND {IS_SHARED}
FROM (SELECT {", ".join(f"? AS {name}" for name in (*Fact._fields, "unsent"))})
"""
_NOTE_DELETED = """
INSERT INTO deleted VALUES (coalesce(?, ''), ?)
ON CONFLICT (name) DO UPDATE SET before = max(before, excluded.before)
"""
