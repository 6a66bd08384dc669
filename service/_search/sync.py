"""Exchanges facts between this station's store and the search's database.

The store is written first, and keeps every station's facts. A fact counts as sent only once it has
been read back. So an outage, a crash, a copy or a restore on either side loses nothing that anyone
still has, and counts nothing twice.
"""

import json
import logging
import threading
import time

from .._search_db import fact_log
from .._search_db.connection import Server
from .._search_db.fact_log import Cursor
from .._store.database import remember
from .._store.facts import IS_SHARED, Kind, deleted_before, insert, is_of_deleted_search
from .._store.store import Store
from .people import People

log = logging.getLogger(__name__)

CURSOR = "cursor"
_MOST_BYTES = 200_000  # in one batch
_SCORES_EVERY_S = 5.0  # they change all the time, and only the latest matter


class Sync:
    def __init__(self, server: Server, store: Store, people: People) -> None:
        self._server, self._store, self._people = server, store, people
        self.lock = threading.RLock()
        self._scores_due_s = 0.0

    def step(self, *, with_scores: bool = False) -> bool:
        """Fetch a page, and send a batch if there is no more to fetch. True if more is waiting."""
        with self.lock:
            if self._fetch():
                return True
            self._people.carry_out_deletions()  # so that nothing is sent of someone who is gone
            return self._send(with_scores or time.monotonic() >= self._scores_due_s)

    def finish(self) -> None:
        """Work until both sides have everything."""
        with self.lock:
            while self.step(with_scores=True) or next(self._store.facts.where("unsent = 1"), None):
                pass

    def _fetch(self) -> bool:
        database = self._store.database
        cursor = Cursor(*json.loads(database.recall(CURSOR) or "[]"))
        if (page := fact_log.read_after(self._server, cursor)) is None:
            log.warning("the search's database is another, or was restored: sending it all again")
            with database.write() as connection:
                connection.execute(f"UPDATE facts SET unsent = 1 WHERE {IS_SHARED}")
                remember(connection, CURSOR, "[]")
            return True
        if page.cursor == cursor:
            return False
        # Every reader erases, as a station that did not know may have sent more since.
        deletions = [fact.body for fact in page.facts if fact.kind == Kind.DELETION]
        with database.read() as connection:
            named = {fact.session for fact in page.facts if fact.session}
            sessions = {each for each in named if deleted_before(connection, each) is not None}
            searches = {
                fact.search or "" for fact in page.facts if is_of_deleted_search(connection, fact)
            }
        searches |= {fact.body for fact in page.facts if fact.kind == Kind.SEARCH_DELETION}
        fact_log.erase_searches(self._server, searches)
        sessions.update(*(body["sessions"] for body in deletions))
        people = {body["person"]: body["before"] for body in deletions if body["person"]}
        fact_log.erase(self._server, sessions, people)
        with database.write() as connection:
            insert(connection, page.facts, sent=True)
            remember(connection, CURSOR, json.dumps(page.cursor))
        return page.has_more

    def _send(self, with_scores: bool) -> bool:
        condition = "unsent = 1" if with_scores else f"unsent = 1 AND +kind <> '{Kind.SCORES}'"
        batch, n_bytes = [], 0
        for _, fact in self._store.facts.where(condition):
            batch.append(fact)
            if (n_bytes := n_bytes + fact_log.size_of(fact)) >= _MOST_BYTES:
                break
        if batch:
            fact_log.append(self._server, batch)
        if with_scores and n_bytes < _MOST_BYTES:
            self._scores_due_s = time.monotonic() + _SCORES_EVERY_S
        return n_bytes >= _MOST_BYTES
