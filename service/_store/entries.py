"""What scoring stores, as the journal's entries, and how each goes into the tables."""

import sqlite3
import struct
import time
from collections.abc import Mapping
from typing import Any

from pydantic_core import from_json, to_json

from ...models import Observation, SessionEstimate
from .._pictures.parts import Part
from .._records import Result, is_generated
from .facts import (
    Fact,
    Origin,
    Showing,
    insert,
    press_fact,
    search_fact,
    session_fact,
    showing_fact,
)

EVIDENCE = struct.Struct("<2d")  # format 1 of the database had two more, which are not needed

_ADD_RESULT = """
INSERT INTO results (
    seq, session, image_id, onset, epoch_end, status, score, probability, model_version, flags,
    stored_at, first_label, run, target_rate, meta
) VALUES (
    :seq, :session, :image_id, :onset, :epoch_end, :status, :score, :probability, :model_version,
    :flags, :stored_at, :label, :run, :target_rate, :meta
)
"""


def of_result(
    result: Result,
    session: int,
    label: bool | None,
    seen: Observation | None,
    run: str = "",
    text: bytes = b"",
) -> bytes:
    """Make an entry: a line of JSON, then any evidence and epoch as the database holds them.

    `text` is the result as JSON, if that has been made to be published.
    """
    facts = to_json(
        {
            "session": session,
            "label": label,
            "stored_at": time.time(),
            "run": run,
            "number": None if seen is None else seen.number,
        }
    )
    line = b'%b,"result":%b}' % (facts[:-1], text or result.to_json())
    if seen is None:
        return line
    samples = seen.epoch.astype("<f4", copy=False).tobytes()
    return b"".join([line, b"\n", EVIDENCE.pack(*seen.evidence), samples])


def of_press(session: int, time_s: float) -> bytes:
    return to_json({"session": session, "press": time_s})


def of_opening(session: Mapping[str, Any]) -> bytes:
    return to_json({"opening": session})


def of_closing(session: int, last_seq: int, closed_at: float) -> bytes:
    return to_json({"session": session, "last_seq": last_seq, "closed_at": closed_at})


def result_in(entry: bytes) -> Result | None:
    fields = from_json(entry.partition(b"\n")[0]).get("result")
    return fields and Result(**fields | {"flags": tuple(fields["flags"])})


def apply(connection: sqlite3.Connection, entry: bytes) -> None:
    line, _, arrays = entry.partition(b"\n")
    fields = {"run": None, "target_rate": None, "meta": None} | from_json(line)
    if "opening" in fields:
        _add_session(connection, fields["opening"])
        return
    sql = "SELECT id, subject, search FROM sessions WHERE key = :session"
    # After a power cut the journal may hold entries of a session that the database lost.
    if not (session := connection.execute(sql, fields).fetchone()):
        return
    origin = Origin.of(*session)
    if "closed_at" in fields:
        sql = (
            "UPDATE sessions SET last_seq = :last_seq, closed_at = :closed_at WHERE key = :session"
        )
        connection.execute(sql, fields)
        return
    if "press" in fields:
        insert(connection, [press_fact(origin, fields["press"])])
        return
    fields |= fields["result"] | {"flags": " ".join(fields["result"]["flags"])}
    fields["meta"] = fields["meta"] and to_json(fields["meta"]).decode()
    connection.execute(_ADD_RESULT, fields)
    insert(connection, [showing_of(connection, origin, fields)])
    if arrays:
        row = (fields["seq"], fields["number"], arrays[: EVIDENCE.size], arrays[EVIDENCE.size :])
        connection.execute("INSERT INTO epochs VALUES (?, ?, ?, ?)", row)


def _add_session(connection: sqlite3.Connection, row: dict[str, Any]) -> None:
    connection.execute(f"INSERT INTO sessions ({', '.join(row)}) VALUES (:{', :'.join(row)})", row)
    origin = Origin.of(row["id"], row["subject"], row["search"])
    facts = [session_fact(origin, row["opened_at"], SessionEstimate(row["target_rate"]))]
    insert(connection, [search_fact(origin.search), *facts] if row["search"] else facts)


def showing_of(connection: sqlite3.Connection, origin: Origin, result: Mapping[str, Any]) -> Fact:
    """Make a result's fact. Those from before database 4 have their session for a run."""
    image_id = search_id(connection, result["image_id"], result["run"])
    sql = "SELECT digest FROM files WHERE search = ? AND image_id = ?"
    (digest,) = connection.execute(sql, (origin.search, Part.of(image_id).source)).fetchone() or [0]
    figures = result["seq"], image_id, digest, result["score"], result["label"]
    showing = Showing(result["run"] or origin.session, *figures)
    return showing_fact(origin, result["stored_at"], showing)


def search_id(connection: sqlite3.Connection, image_id: str, run: str | None) -> str:
    """Give a result's id in its search. Two stations generate the same ids for different images."""
    if not is_generated(image_id) or "@" in image_id:
        return image_id
    sql = "SELECT value FROM state WHERE key = 'station'"
    return f"{image_id}@{run or connection.execute(sql).fetchone()[0]}"
