"""When to go back to a closed session that has been marked since."""

import time

from .._store.sessions import Session
from .._store.store import Store

_QUIET_S = 2.0  # each return makes a version, so a run of marks is taken together
_LONGEST_S = 30.0


class LateMarks:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._seen: dict[int, tuple[int, float, float]] = {}  # last change, its time, the first's

    def due(self) -> Session | None:
        """Give a closed session with new marks, once its reviewer pauses or after 30 s."""
        now, before = time.monotonic(), self._seen
        self._seen = {}
        for key, change in self._store.labels.untaught().items():
            last, last_at, first_at = before.get(key, (change, now, now))
            self._seen[key] = change, last_at if change == last else now, first_at
        for key, (_, last_at, first_at) in self._seen.items():
            if now - last_at >= _QUIET_S or now - first_at >= _LONGEST_S:
                del self._seen[key]
                return self._store.sessions.by_key(key)
        return None
