"""Keeps the ledger and this station's store in step, a little at a time.

The store is written first and is the truth about this station. Everything that goes to the ledger
can be sent twice, so an outage or a crash at any moment loses nothing and counts nothing twice.
"""

import socket
import threading
import time
from collections import defaultdict
from contextlib import suppress

from .._errors import LedgerError, NotFoundError
from .._ledger import evidence, marks, roster
from .._ledger.evidence import Showing, Sitting
from .._ledger.items import Search
from .._ledger.link import Link
from .._ledger.marks import Mark
from .._records import GENERATED
from .._scoring.station import Station

_BATCH = 250
_WEIGH_EVERY_S = 10.0
_SHOWING_S = 3.0  # since its last result, a station counts as showing images


class Clerk:
    def __init__(self, link: Link, station: Station, name: str | None) -> None:
        """`name` is that of the search which this station works on."""
        self.link, self.name, self._station = link, name, station
        self._store, self._outbox = station.store, station.store.outbox
        self.station_id = self._outbox.station()
        self._lock = threading.RLock()  # over the marks, which must go in their order
        self._joined: dict[str, Search] = {}
        self._last_mark: dict[str, int] = {}
        self._told: dict[str, Sitting] = {}
        self._sent_to = 0
        self.classed: str | None = None  # the first of the folder's images that came with a class
        self._last_result = station.epoch_scorer.last_seq, -_SHOWING_S

    @property
    def is_behind(self) -> bool:
        return self._station.epoch_scorer.last_seq > self._sent_to

    def search(self, name: str) -> Search:
        if name in self._joined:
            return self._joined[name]
        if name == self.name:
            return self._join(name)
        for search in roster.searches(self.link, self.station_id):
            if search.name == name:
                return search
        raise NotFoundError(f"there is no search '{name}': see GET /v1/searches")

    def step(self) -> bool:
        """True if more is waiting."""
        searches = [self._join(name) for name in {*self._outbox.searches(), self.name} if name]
        has_more = self.send_showings()
        for search in searches:
            has_more |= self._exchange_marks(search)
        if self.name:
            search = self._joined[self.name]
            roster.report(self.link, search, self._worker())
            evidence.weigh(self.link, search, _WEIGH_EVERY_S)
            has_more |= evidence.fuse_again(self.link, search)
        return has_more

    def send_showings(self) -> bool:
        """A batch. True if more is waiting."""
        self._sent_to, rows = self._station.epoch_scorer.last_seq, self._outbox.showings(_BATCH)
        sittings, showings = (
            defaultdict[str, list[Sitting]](list),
            defaultdict[str, list[Showing]](list),
        )
        for name, *figures in self._outbox.sittings():
            if self._told.get((sitting := Sitting(*figures)).id) != sitting and sitting.weight > 0:
                sittings[name].append(sitting)
        for _, name, image_id, *rest in rows:
            showings[name].append(Showing(self.shared_id(image_id), *rest))
        for name in {*sittings, *showings}:
            classed = evidence.add(self.link, self._join(name), sittings[name], showings[name])
            self.classed = self.classed or min(classed, default=None)
            self._told |= {sitting.id: sitting for sitting in sittings[name]}
        if rows:
            self._outbox.strike([row[0] for row in rows])
        return len(rows) == _BATCH

    def finish(self) -> None:
        """Weigh the showings now, rather than in some seconds."""
        for search in self._joined.values():
            evidence.weigh(self.link, search, 0.0)
            while evidence.fuse_again(self.link, search):
                pass

    def start_over(self) -> None:
        """Take nothing for granted of what the ledger has."""
        self._joined, self._told = {}, {}

    def mark(self, name: str, image_id: str, is_target: bool) -> None:
        """It is safe once this returns. If the ledger cannot be reached, it goes there later."""
        with self._lock:
            number = self._outbox.add_mark(name, image_id, is_target)
            self._store.labels.review_in_search(name, image_id, is_target)
            with suppress(LedgerError):
                while self._send_marks(self._join(name), number):
                    pass

    def shared_id(self, image_id: str) -> str:
        """Two stations generate the same ids for different images."""
        is_ambiguous = self.link.backend.is_shared and image_id.startswith(GENERATED)
        return f"{image_id}@{self.station_id}" if is_ambiguous and "@" not in image_id else image_id

    def _join(self, name: str) -> Search:
        with self._lock:
            if search := self._joined.get(name):
                return search
            search = roster.begin(self.link, name, self.station_id)
            if (last_mark := roster.last_mark(self.link, search)) is None:
                self._outbox.tell_again(name)  # which is how a search moves to another ledger
                roster.report(self.link, search, self._worker(), is_present=name == self.name)
            self._joined[name], self._last_mark[name] = search, last_mark or 0
            return search

    def _worker(self) -> roster.Worker:
        epoch_scorer, now = self._station.epoch_scorer, time.monotonic()
        if epoch_scorer.last_seq != self._last_result[0]:
            self._last_result = epoch_scorer.last_seq, now
        subject = sitting.session.subject if (sitting := epoch_scorer.active) else None
        return roster.Worker(socket.gethostname(), subject, now - self._last_result[1] < _SHOWING_S)

    def _send_marks(self, search: Search, fresh: int | None = None) -> bool:
        rows = self._outbox.marks(search.name, self._last_mark[search.name], _BATCH)
        unsent = [Mark(n, self.shared_id(key), label, n != fresh) for n, key, label in rows]
        if unsent:
            marks.add(self.link, search, unsent)
            self._last_mark[search.name] = unsent[-1].number
        return len(unsent) == _BATCH

    def _exchange_marks(self, search: Search) -> bool:
        """Others' marks teach this station's learner too."""
        key = f"marks of {search.key} in {self.link.id}"
        with self._lock:
            if self._send_marks(search):
                return True
            standing = marks.since(self.link, search, self._outbox.recall(key))
            for _, image_id, is_target, _ in standing:
                own_id = image_id.removesuffix(f"@{self.station_id}")
                self._store.labels.review_in_search(search.name, own_id, bool(is_target))
            if standing:
                self._outbox.note(key, standing[-1].number)
        return bool(standing)
