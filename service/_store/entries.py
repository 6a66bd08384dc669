"""What scoring stores, as the journal's entries, and how each goes into the tables."""

import sqlite3
import struct
import time

from pydantic_core import from_json, to_json

from ...models import Observation
from .._records import Result

EVIDENCE = struct.Struct("<2d")  # format 1 of the database had two more, which are not needed

_ADD_RESULT = """
INSERT INTO results VALUES (
    :seq, :session, :image_id, :onset, :epoch_end, :status, :score, :probability, :model_version,
    :flags, :stored_at, :label, :label, NULL
)
"""
_ADD_SHOWING = """
INSERT INTO images VALUES (
    :image_id, :session, coalesce(:score, 0), coalesce(:score, 0), 1, :number NOT NULL, :label, 0,
    :label NOT NULL, random()
)
ON CONFLICT (image_id, session) DO UPDATE SET
    score = score + excluded.score, first_score = first_score + excluded.score,
    presentations = presentations + 1, scored = scored + excluded.scored,
    label = CASE WHEN reviewed THEN label ELSE coalesce(excluded.label, label) END,
    known = known OR excluded.known
"""


def of_result(result: Result, session: int, label: bool | None, seen: Observation | None) -> bytes:
    """A line of JSON, then any evidence and epoch as the database holds them."""
    facts = {"session": session, "label": label, "stored_at": time.time(), "result": result}
    if seen is None:
        return to_json(facts | {"number": None})
    samples = seen.epoch.astype("<f4", copy=False).tobytes()
    line = to_json(facts | {"number": seen.number})
    return b"".join([line, b"\n", EVIDENCE.pack(*seen.evidence), samples])


def of_press(session: int, time_s: float) -> bytes:
    return to_json({"session": session, "press": time_s})


def result_in(entry: bytes) -> Result | None:
    fields = from_json(entry.partition(b"\n")[0]).get("result")
    return fields and Result(**fields | {"flags": tuple(fields["flags"])})


def apply(connection: sqlite3.Connection, entry: bytes) -> None:
    line, _, arrays = entry.partition(b"\n")
    facts = from_json(line)
    # After a power cut the journal may hold entries of a session that the database lost.
    if not connection.execute("SELECT 1 FROM sessions WHERE key = :session", facts).fetchone():
        return
    if "press" in facts:
        connection.execute("INSERT INTO presses VALUES (NULL, :session, :press)", facts)
        return
    facts |= facts["result"] | {"flags": " ".join(facts["result"]["flags"])}
    connection.execute(_ADD_RESULT, facts)
    connection.execute(_ADD_SHOWING, facts)
    if arrays:
        row = (facts["seq"], facts["number"], arrays[: EVIDENCE.size], arrays[EVIDENCE.size :])
        connection.execute("INSERT INTO epochs VALUES (?, ?, ?, ?)", row)
