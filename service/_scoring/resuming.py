"""Whether a daemon that starts should carry on with the session that was cut short."""

import hashlib
import json
import time

from .._settings import SessionSettings, Settings
from .._store.database import remember
from .._store.sessions import Session
from .._store.store import Store


def note_launch(store: Store, terms: SessionSettings | None) -> None:
    """Keep the daemon's flags for the next start. None says that something else took the folder."""
    digest = terms and _digest(terms.subject, terms.adapt, terms.target_rate)
    with store.database.write() as connection:
        remember(connection, "launch", digest or "")


def may_resume(store: Store, session: Session, settings: Settings, origin: str | None) -> bool:
    """The same model, recently, and the same flags as last time or its own.

    A person who is named at this start outranks one who was named since the last.
    """
    terms = settings.session
    current, idle_s = store.versions.current(), time.time() - store.results.last_active(session)
    asked = _digest(terms.subject, terms.adapt, terms.target_rate)
    own = _digest(session.subject, session.adapt, session.given_rate)
    return (
        session.closed_at is None
        and terms.subject in (None, session.subject)
        and (origin is None or (current is not None and current.source == origin))
        and idle_s < terms.resume_within_s
        and asked in (own, store.database.recall("launch"))
    )


def _digest(*terms: object) -> str:
    """Terms can be compared with the last launch's without a name being kept."""
    return hashlib.sha256(json.dumps(terms).encode()).hexdigest()
