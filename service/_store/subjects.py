"""Everything held on one person: a copy for them, and its removal."""

import dataclasses
import io
import json
import math
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from .._csv import write_csv
from .database import AMONG
from .facts import OWN, Kind, digest_of
from .marks import LABELS
from .sessions import Session
from .store import Store

_BATCH = 200  # rows a transaction, so that other writers get their turn
_COLUMNS = ("seq", "image_id", "onset", "epoch_end", "status", "score", "probability")
_COLUMNS += ("model_version", "flags", "stored_at", "first_label", "label", "rescored")
_LAST_COLUMNS = ("target_rate", "meta")
_SHOWING_COLUMNS = ("search", "session_id", "seq", "image_id", "score", "first_score", "label")
_BY_SEQ = ("epochs", "results")
_MARKERS = "SELECT DISTINCT person FROM facts WHERE kind = 'mark' AND person NOT NULL"


def people_in(store: Store) -> set[str]:
    """List everyone with a session or a mark at any station, or a part in the population."""
    sql = f"{_MARKERS} UNION SELECT person FROM facts WHERE kind IN ('session', 'summary')"
    return {row[0] for row in store.database.rows(sql)} | store.versions.people()


def export_subject(store: Store, subject: str, archive: zipfile.ZipFile) -> None:
    """Write all that is held on a person. No member's name holds anything that a user chose."""
    sessions = [session for session in store.sessions.all() if session.person == subject]
    described = [dataclasses.asdict(session) for session in sessions]
    archive.writestr("sessions.json", json.dumps({"format_version": 1, "sessions": described}))
    for session in sessions:
        results = _result_rows(store, session)
        _add_table(archive, f"{session.id}/results.csv", _COLUMNS + _LAST_COLUMNS, results)
        presses = zip(store.presses.since(session, 0)[1].tolist())
        _add_table(archive, f"{session.id}/presses.csv", ["time"], presses)
        if session.version is not None:
            _export_epochs(store, session, session.version, archive)
    _add_table(archive, "searches.csv", _SHOWING_COLUMNS, _showing_rows(store, subject))
    _add_table(
        archive,
        "marks.csv",
        ("search", "image_id", "label", "at", "note"),
        _mark_rows(store, subject),
    )
    for name, arrays in _summaries(store, subject).items():
        with archive.open(f"population/{name}.npz", "w") as member:
            np.savez(member, allow_pickle=False, **arrays)


def delete_sessions(store: Store, ids: Collection[str], people: Mapping[str, float]) -> None:
    """Erase sessions, and people's names from the marks that they made before the given times.

    `people` are digests. A session's row goes last, so that a deletion can be repeated.
    """
    database, kinds = store.database, json.dumps([*Kind])
    database.note("last_seq", store.results.last_seq())
    steps = [("facts", "position", f"kind {AMONG} AND session = ?", (kinds, each)) for each in ids]
    for session in (session for session in store.sessions.all() if session.id in ids):
        steps += [(table, "seq", "seq BETWEEN ? AND ?", session.span) for table in _BY_SEQ]
        steps += [("sessions", "key", "key = ?", (session.key,))]
    for table, key, condition, values in steps:
        some, removed = f"SELECT {key} FROM {table} WHERE {condition} LIMIT {_BATCH}", _BATCH
        while removed == _BATCH:
            with database.write() as connection:
                sql = f"DELETE FROM {table} WHERE {key} IN ({some})"
                removed = connection.execute(sql, values).rowcount
    with database.write() as connection:
        for (name,) in connection.execute(_MARKERS).fetchall():
            sql = "UPDATE facts SET person = NULL WHERE kind = 'mark' AND person = ? AND at < ?"
            connection.execute(sql, (name, people.get(digest_of(name), 0)))
    store.searches.reload()


def _result_rows(store: Store, session: Session) -> Iterator[tuple[object, ...]]:
    marks, rescored = store.labels.of(session), store.labels.latest_scores(session)
    after, last = session.first_seq - 1, session.span[1]
    stored = ", ".join(_COLUMNS[:-2] + _LAST_COLUMNS)
    sql = f"SELECT {stored} FROM results WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
    while rows := store.database.rows(sql, after, last, _BATCH):
        for row in rows:
            label = marks.get(row["seq"], row["first_label"])
            yield (*row[:-2], label, rescored.get(row["seq"]), *row[-2:])
        after = rows[-1]["seq"]


def _showing_rows(store: Store, subject: str) -> Iterator[tuple[object, ...]]:
    for _, session in store.facts.where("kind = 'session' AND person = ?", subject):
        if (name := session.search or OWN).startswith(OWN):
            continue
        with store.searches.use(name) as state:
            _, seq, images, shown = state.showings_of(session.session or "")
            ids = [state.index.ids[index] for index in images]
        title = store.titles.of(name)
        figures = np.c_[
            shown.score + 0 * shown.first_score, shown.first_score, shown.label
        ].tolist()
        for number, image_id, row in zip(seq.tolist(), ids, figures, strict=True):
            score, first, label = (None if math.isnan(each) else each for each in row)
            yield title, session.session, number, image_id, score, first, _whole(label)


def _mark_rows(store: Store, subject: str) -> Iterator[tuple[object, ...]]:
    titles, labels = store.titles.by_key(), {number: name for name, number in LABELS.items()}
    for _, mark in store.facts.where("kind = 'mark' AND person = ?", subject):
        body, search = mark.body, titles.get(mark.search or "", mark.search)
        yield search, body["image_id"], labels[body["label"]], mark.at, body.get("note")


def _whole(label: float | None) -> int | None:
    return None if label is None else round(label)


def _add_table(
    archive: zipfile.ZipFile, name: str, columns: Sequence[str], rows: Iterable[Iterable[object]]
) -> None:
    member = archive.open(name, "w", force_zip64=True)
    with io.TextIOWrapper(member, "utf-8", newline="") as text:
        write_csv(text, columns, rows)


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
