"""Every showing in a data folder as a row of one table."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import fields
from datetime import UTC, datetime
from itertools import islice

from .._errors import NotFoundError
from .._records import CLASS_NAMES, Result
from .._store.sessions import Session
from .._store.store import Store

Row = dict[str, object]

_RESULT = [field.name for field in fields(Result)]
_ADDED = ["person", "search", "label", "given_label", "latest_score", "stored_at"]
_MAX_META_COLUMNS = 100  # in case each showing has keys of its own
_PAGE = 5000


def chosen_sessions(store: Store, ids: Sequence[str]) -> list[Session]:
    """Those with the given ids, or all, oldest first."""
    sessions = store.sessions.all()
    if missing := sorted(set(ids) - {session.id for session in sessions}):
        raise NotFoundError(f"there is no session '{missing[0]}': see session_id in the CSV file")
    return [session for session in sessions if session.id in ids or not ids]


def trial_columns(store: Store, sessions: Sequence[Session]) -> list[str]:
    """Each key of `meta` has a column too, in the order in which they first came."""
    keys = {
        f"meta_{key}": None
        for session in sessions
        for result in _results(store, session)
        for key in result.meta or ()
    }
    return [*_RESULT, *_ADDED, *islice(keys, _MAX_META_COLUMNS)]


def trial_rows(store: Store, session: Session) -> Iterator[Row]:
    """A row lacks the columns of the keys that its own `meta` lacks."""
    marks, scores = store.labels.of(session), store.labels.latest_scores(session)
    sql = "SELECT seq, first_label, stored_at FROM results WHERE seq BETWEEN ? AND ?"
    stored = {seq: rest for seq, *rest in store.database.rows(sql, *session.span)}
    title = store.titles.of(session.search)
    for result in _results(store, session):
        given, stored_at = stored[result.seq]
        yield {
            **{name: getattr(result, name) for name in _RESULT},
            **{f"meta_{key}": _cell(value) for key, value in (result.meta or {}).items()},
            "meta": _cell(result.meta),
            # Without the letter, a reader of tables takes 3.10 for the number 3.1.
            "model_version": result.model_version and f"v{result.model_version}",
            "flags": " ".join(result.flags),
            "person": session.person,
            "search": title,
            "label": _class_name(marks.get(result.seq, given)),
            "given_label": _class_name(given),
            "latest_score": None if result.score is None else scores.get(result.seq),
            "stored_at": datetime.fromtimestamp(stored_at, UTC).isoformat(timespec="milliseconds"),
        }


def _cell(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def _class_name(label: float | None) -> str | None:
    return None if label is None else CLASS_NAMES[round(label)]


def _results(store: Store, session: Session) -> Iterator[Result]:
    after = 0
    while page := store.results.page(after, _PAGE, session):
        yield from page
        after = page[-1].seq
