"""Everything held on one person: a copy for them, and its removal."""

import dataclasses
import io
import json
import zipfile
from collections.abc import Iterator

import numpy as np

from .._csv import write_csv
from .database import remember
from .sessions import Session
from .store import Store

_BATCH = 200  # rows a transaction, so that other writers get their turn
_COLUMNS = ("seq", "image_id", "onset", "epoch_end", "status", "score", "probability")
_COLUMNS += ("model_version", "flags", "stored_at", "first_label", "label", "rescored")


def people_in(store: Store) -> set[str]:
    """A person may also be known only from the population."""
    return {session.person for session in store.sessions.all()} | store.versions.people()


def export_subject(store: Store, subject: str, archive: zipfile.ZipFile) -> None:
    """The archive's member names hold nothing that a user chose."""
    sessions = [session for session in store.sessions.all() if session.person == subject]
    described = [dataclasses.asdict(session) for session in sessions]
    archive.writestr("sessions.json", json.dumps({"format_version": 1, "sessions": described}))
    for session in sessions:
        member = archive.open(f"{session.id}/results.csv", "w", force_zip64=True)
        with io.TextIOWrapper(member, "utf-8", newline="") as text:
            write_csv(text, _COLUMNS, _result_rows(store, session))
        member = archive.open(f"{session.id}/presses.csv", "w")
        with io.TextIOWrapper(member, "utf-8", newline="") as text:
            write_csv(text, ["time"], zip(store.presses.since(session, 0)[1].tolist()))
        if session.version is not None:
            _export_epochs(store, session, session.version, archive)
    for name, arrays in _summaries(store, subject).items():
        with archive.open(f"population/{name}.npz", "w") as member:
            np.savez(member, allow_pickle=False, **arrays)


def delete_sessions(store: Store, sessions: list[Session]) -> None:
    """The session's row goes last, so that an interrupted deletion can be repeated."""
    database = store.database
    last_seq = store.results.last_seq()
    with database.write() as connection:
        remember(connection, "last_seq", last_seq)
    for session in sessions:
        for table, key, condition, values in (
            ("epochs", "seq", "seq BETWEEN ? AND ?", session.span),
            ("results", "seq", "session = ?", (session.key,)),
            ("label_changes", "id", "session = ?", (session.key,)),
            ("presses", "id", "session = ?", (session.key,)),
            ("images", "image_id, session", "session = ?", (session.key,)),
            ("sessions", "key", "key = ?", (session.key,)),
        ):
            some = f"SELECT {key} FROM {table} WHERE {condition} LIMIT {_BATCH}"
            removed = _BATCH
            while removed == _BATCH:
                with database.write() as connection:
                    cursor = connection.execute(
                        f"DELETE FROM {table} WHERE ({key}) IN ({some})", values
                    )
                removed = cursor.rowcount
    database.erase_copies()


def _result_rows(store: Store, session: Session) -> Iterator[tuple[object, ...]]:
    after, last = session.first_seq - 1, session.span[1]
    sql = (
        f"SELECT {', '.join(_COLUMNS)} FROM results WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
    )
    while rows := store.database.rows(sql, after, last, _BATCH):
        yield from map(tuple, rows)
        after = rows[-1]["seq"]


def _export_epochs(store: Store, session: Session, version: int, archive: zipfile.ZipFile) -> None:
    recipe = store.versions.recipe(version)
    archive.writestr(f"{session.id}/recipe.json", recipe.model_dump_json())
    for batch in store.results.epochs(session, len(recipe.channels), batch=2000):
        with archive.open(f"{session.id}/epochs-{batch[0].seq:09d}.npz", "w") as member:
            seq = np.array([stored.seq for stored in batch])
            np.savez(member, seq=seq, epochs=np.array([s.observation.epoch for s in batch]))


def _summaries(store: Store, subject: str) -> dict[str, dict[str, np.ndarray]]:
    found = {s.pack().changing: s.arrays() for s in store.versions.summaries_of(subject)}
    return {str(index): arrays for index, arrays in enumerate(found.values(), start=1)}
