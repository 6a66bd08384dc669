"""Joins a search's marks to a session's own results, by image, for those that learn from them."""

import json

from .database import AMONG, Database
from .facts import OWN
from .search_state import SessionShowings
from .searches import Searches
from .sessions import Session

_LAST_MARK = f"""
SELECT coalesce(max(position), 0) FROM facts INDEXED BY facts_marks
WHERE kind = 'mark' AND search = coalesce(sessions.search, '{OWN}' || sessions.id)
"""


class Labels:
    def __init__(self, database: Database, searches: Searches) -> None:
        self._database, self._searches = database, searches

    def of(self, session: Session) -> dict[int, float]:
        """Give the mark of each result whose image has one, by seq, whichever came first."""
        if not self.last_change(session):
            return {}
        with self._searches.use(session.origin.search) as state:
            showings = state.showings_of(session.id, state.marks.standing)
            labels = state.marks.labels(len(state.index.ids))[showings.image].tolist()
        marked = self._by_seq(session, showings, labels)
        return {seq: float(label) for seq, label in marked.items() if label >= 0}

    def latest_scores(self, session: Session) -> dict[int, float]:
        """Give each result's score as the ranking has it, by seq."""
        with self._searches.use(session.origin.search) as state:
            showings = state.showings_of(session.id)
        return self._by_seq(session, showings, showings.shown.score.tolist())

    def last_change(self, session: Session) -> int:
        """Give the position of the last mark in the session's search."""
        rows = self._database.rows(
            f"SELECT ({_LAST_MARK}) FROM sessions WHERE key = ?", session.key
        )
        return rows[0][0] if rows else 0

    def untaught(self) -> dict[int, int]:
        """Give the last change of each settled session whose labels have changed since, by key."""
        rows = self._database.rows(
            f"SELECT key, id, coalesce(search, '{OWN}' || id), taught_to, ({_LAST_MARK}) AS last"
            " FROM sessions WHERE outcome NOT NULL AND has_epochs AND last > taught_to"
        )
        changed_at: dict[str, int] = {}
        for name in {row[2] for row in rows}:
            with self._searches.use(name) as state:
                changed_at |= state.last_marked()
        found = {
            key: at for key, name, _, taught, _ in rows if (at := changed_at.get(name, 0)) > taught
        }
        if untouched := [(row["last"], row["key"]) for row in rows if row["key"] not in found]:
            with self._database.write() as connection:
                connection.executemany("UPDATE sessions SET taught_to = ? WHERE key = ?", untouched)
        return found

    def _by_seq(
        self, session: Session, showings: SessionShowings, values: list[float]
    ) -> dict[int, float]:
        """Key values by seq, leaving out showings that a copy of this folder added."""
        seqs = showings.seq.tolist()
        sql = f"SELECT seq, coalesce(run, ?) FROM results WHERE session = ? AND seq {AMONG}"
        runs = dict(map(tuple, self._database.rows(sql, session.id, session.key, json.dumps(seqs))))
        rows = zip(seqs, showings.run, values, strict=True)
        return {seq: value for seq, run, value in rows if runs.get(seq) == run}
