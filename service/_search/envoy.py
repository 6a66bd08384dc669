"""What concerns people rather than images: sharing the population, and deleting a person."""

import io
import threading
import zipfile
from contextlib import suppress

from .._csv import write_csv
from .._errors import LedgerError
from .._ledger import evidence, news, roster
from .._scoring.station import Station
from .._store.subjects import people_in
from .clerk import Clerk

_TURN_S = 1.0


class Envoy:
    def __init__(self, clerk: Clerk, station: Station) -> None:
        self._clerk, self._link, self._station = clerk, clerk.link, station
        self._store, self._outbox = station.store, station.store.outbox
        self._lock = threading.Lock()  # so that nothing of a person is sent while they are deleted

    def step(self) -> bool:
        """Deletions first, so that a station that was away sends nothing of someone who is gone."""
        with self._lock:
            self._send_deletions()
            if not self._link.backend.is_shared:
                return self._clerk.step()
            if self._take_deletions():
                return True
            has_more = self._clerk.step()
            self._send_summaries()
            return self._take_summaries() or has_more

    def freshen(self, *, wholly: bool) -> None:
        if (wholly or self._clerk.is_behind) and self._lock.acquire(timeout=_TURN_S):
            try:
                while self._clerk.send_showings() and wholly:
                    pass
            finally:
                self._lock.release()

    def knows(self, person: str) -> bool:
        return person in news.people(self._link)

    def forget(self, person: str) -> None:
        """Here at once, and in the ledger and at other stations as soon as they can be reached."""
        with self._lock:
            self._station.check_absent(person)
            self._outbox.add_deletion(news.digest_of(person))
            self._station.forget(person)
            with suppress(*[LedgerError] * self._link.backend.is_shared):
                self._send_deletions()

    def export(self, person: str, archive: zipfile.ZipFile) -> None:
        """Their showings in every search, at whichever station."""
        columns = ("search", "session_id", "seq", "image_id", "score", "first_score", "label")
        rows = []
        for search, session in roster.sessions_of(self._link, person, self._clerk.station_id):
            after = 0
            while page := evidence.showings_of(self._link, session, after):
                rows += [(search.name, session, *row) for row in page]
                after = page[-1][0]
        member = archive.open("searches.csv", "w", force_zip64=True)
        with io.TextIOWrapper(member, "utf-8", newline="") as text:
            write_csv(text, columns, rows)

    def _send_deletions(self) -> None:
        for digest in self._outbox.deletions():
            people = news.people(self._link)
            self._erase_here(digest)  # in case that was cut short
            for person in people:
                if news.digest_of(person) == digest:
                    self._erase_there(person, None)
            if self._link.backend.is_shared:
                news.tell_of_deletion(self._link, self._clerk.station_id, digest)
            self._link.scrub()
            self._outbox.strike_deletion(digest)

    def _take_deletions(self) -> bool:
        key = f"deletions in {self._link.id}"
        found = news.deletions(self._link, self._clerk.station_id, self._outbox.recall(key))
        for each in found:
            for person in people_in(self._store):
                if news.digest_of(person) == each.person:  # some may have gone out meanwhile
                    self._erase_there(person, {s.id for s in self._store.sessions.all()})
            self._erase_here(each.person)
            self._outbox.note(key, each.number)
        return bool(found)

    def _erase_here(self, digest: str) -> None:
        for person in people_in(self._store):
            if news.digest_of(person) == digest:
                self._station.dismiss(person)
                self._station.forget(person)

    def _erase_there(self, person: str, among: set[str] | None) -> None:
        for search, session in roster.sessions_of(self._link, person, self._clerk.station_id):
            if among is None or session in among:
                evidence.remove(self._link, search, session)
        news.unname(self._link, person)

    def _send_summaries(self) -> None:
        key, versions = f"versions told to {self._link.id}", self._store.versions
        for version, person, session, packed in versions.own_since(self._outbox.recall(key)):
            recipe = versions.recipe(version).digest
            news.tell(self._link, self._clerk.station_id, recipe, person, session, packed)
            self._outbox.note(key, version)

    def _take_summaries(self) -> bool:
        if (current := self._store.versions.current()) is None or current.n_sessions is None:
            return False
        key, recipe = (
            f"summaries for {current.origin} in {self._link.id}",
            self._store.versions.recipe(current.id).digest,
        )
        found = news.summaries(self._link, self._clerk.station_id, self._outbox.recall(key), recipe)
        if found:
            self._station.adopt(
                current.origin, [(n.person, n.session or "", n.packed) for n in found]
            )
            self._outbox.note(key, found[-1].number)
        return bool(found)
