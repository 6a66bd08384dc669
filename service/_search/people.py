"""Deletes people and sessions at every station, and shares the population's summaries."""

import threading
import time
from collections.abc import Collection
from itertools import islice

from pydantic_core import from_json

from .._scoring.station import Station
from .._store.facts import Kind, digest_of, new_fact, summary_fact, summary_in
from .._store.upgrade import deletion_time

_DONE = "deletions done to"
_ADOPTED_AT_ONCE = 20
_SESSIONS = """
SELECT session, person, text FROM facts WHERE kind IN ('session', 'summary') AND position > ?
"""


class People:
    def __init__(self, station: Station) -> None:
        self._station, self._store = station, station.store
        self._lock = threading.RLock()
        self._checked_to = 0  # the last fact whose session has been held against the deletions

    def delete(self, person: str) -> None:
        """Delete a person's sessions so far. Other stations follow when they hear of it."""
        self._station.check_absent(person)
        theirs = {key: at for key, (who, at) in self._sessions(0).items() if who == person}
        self._delete(theirs, digest_of(person), max([time.time(), *theirs.values()]) + 1e-3)

    def delete_sessions(self, ids: Collection[str]) -> None:
        self._delete(ids, None, 0.0)

    def carry_out_deletions(self) -> None:
        """Erase what the deletions name, and their people's other sessions from before them."""
        store = self._store
        with self._lock:
            position, done = store.facts.last_position(), store.database.recall(_DONE) or 0
            deletions = [(at, fact.body) for at, fact in store.facts.of_kind(Kind.DELETION)]
            if not deletions:
                return
            fresh = [body for at, body in deletions if at > done]
            named = {session for _, body in deletions for session in body["sessions"]}
            sessions = self._sessions(0 if fresh else self._checked_to)
            own = {session.id for session in store.sessions.all()}
            covered = {
                session
                for _, body in deletions
                for own_before in [deletion_time(store.database.recall, body)]
                for session, (person, opened_at) in sessions.items()
                if digest_of(person) == body["person"]
                and opened_at < (own_before if session in own else body["before"])
            }
            if unnamed := covered - named:
                self.delete_sessions(unnamed)  # which comes back here
                return
            if fresh:
                people = {b["person"]: deletion_time(store.database.recall, b) for b in fresh}
                self._station.erase(named, people, spared=sessions.keys() - named)
                store.database.note(_DONE, deletions[-1][0])
                store.database.erase_copies()
            self._checked_to = position

    def share_summaries(self) -> bool:
        """Offer this station's summaries, and adopt others'. True if more is waiting."""
        with self._lock:
            return self._offer() | self._adopt()

    def _delete(self, sessions: Collection[str], person: str | None, before: float) -> None:
        body = {"person": person, "before": before, "sessions": sorted(sessions)}
        self._store.facts.add([new_fact(Kind.DELETION, body)])
        self.carry_out_deletions()

    def _sessions(self, after: int) -> dict[str, tuple[str, float]]:
        """Give the person and the opening time of every station's sessions, by id."""
        rows = self._store.database.rows(_SESSIONS, after)
        return {key: (person, from_json(text)["opened_at"]) for key, person, text in rows}

    def _offer(self) -> bool:
        store, key = self._store, "versions shared to"
        changes = store.versions.own_since(store.database.recall(key) or 0)
        for version, person, session, packed in changes:
            opened_at, recipe = (
                store.sessions.get(session).opened_at,
                store.versions.recipe(version),
            )
            store.facts.add([summary_fact(person, session, opened_at, recipe.digest, packed)])
            store.database.note(key, version)
        return bool(changes)

    def _adopt(self) -> bool:
        """Adopt the summaries of stations that have the same channels and filter."""
        store = self._store
        if (current := store.versions.current()) is None or current.n_sessions is None:
            return False
        key, recipe = f"summaries for {current.origin}", store.versions.recipe(current.id).digest
        after = store.database.recall(key) or 0
        found = list(islice(store.facts.of_kind(Kind.SUMMARY, after), _ADOPTED_AT_ONCE))
        if not found:
            return False
        own = {session.id for session in store.sessions.all()}
        others = [f for _, f in found if f.session not in own and f.body["recipe"] == recipe]
        others = [fact for fact in others if not fact.body["is_open"]]
        summaries = [(fact.person or "", fact.session or "", summary_in(fact)) for fact in others]
        if self._station.adopt(current.origin, summaries):
            store.database.note(key, found[-1][0])
        return True
