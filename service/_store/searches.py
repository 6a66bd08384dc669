"""Gives this station's searches, up to date with their facts, and adds marks and scores to them."""

import socket
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...models import Array
from .fact_table import FactTable
from .facts import OWN, Kind, new_fact, scores_fact
from .search_state import SearchState
from .sessions import Session

_OWN_KEPT = 4  # sessions' own searches that stay in memory


class Searches:
    def __init__(self, facts: FactTable) -> None:
        self._facts, self._lock = facts, threading.Lock()
        self._states: dict[str, SearchState] = {}

    @contextmanager
    def use(self, name: str) -> Iterator[SearchState]:
        """Lend a search, locked, with every stored fact applied."""
        with self._lock:
            state = self._states[name] = self._states.pop(name, None) or SearchState(name)
            for unused in [key for key in self._states if key.startswith(OWN)][:-_OWN_KEPT]:
                del self._states[unused]
        with state.lock:
            for position, fact in self._facts.where("search = ?", name, after=state.position):
                state.apply(position, fact)
            yield state

    def role_of(self, name: str, image_id: str) -> int | None:
        """Look an image up with no lock and no query, as scoring may wait for neither."""
        state = self._states.get(name)
        index = state.index.current.get(image_id) if state else None
        return state.index.roles[index] if state and index is not None else None

    def reload(self) -> None:
        """Drop what is in memory, after facts have been erased."""
        with self._lock:
            self._states = {}

    def forget(self, names: Iterable[str]) -> None:
        with self._lock:
            for name in names:
                self._states.pop(name, None)

    def mark(
        self,
        state: SearchState,
        image: int,
        label: int,
        person: str | None,
        **more: Any,
    ) -> None:
        """Store a mark in place of those that stand. `more` goes into its fact."""
        image_id, digest = state.index.file(image)[:2]
        body = {"image_id": image_id, "digest": digest, "label": label} | more
        body |= {"replaces": [mark.id for mark in state.marks.standing.get(image, [])]}
        body |= {"station": socket.gethostname()}
        self._facts.add([new_fact(Kind.MARK, body, search=state.name, person=person)])

    def rescore(self, session: Session, pages: Mapping[tuple[str, int], Array]) -> None:
        """Replace pages of a session's latest scores. What was published stays."""
        self._facts.add(scores_fact(session.origin, *key, scores) for key, scores in pages.items())
