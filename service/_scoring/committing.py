"""What a closed session does to the population: when it closes, and when marks come later."""

from collections.abc import Callable

from .._settings import Adapt
from .._store.sessions import Session
from .._store.store import Store
from .rescorer import Rescorer


def commit_session(
    store: Store, session: Session, its_rescorer: Callable[[], Rescorer], now_s: float
) -> bool:
    """Add a population version with all that is known of the session, or note why not.

    True if a version was added.
    """
    last_change = store.labels.last_change(session)
    has_added = _commit(store, session, its_rescorer, now_s)
    store.sessions.update(session, taught_to=last_change)
    return has_added


def _commit(
    store: Store, session: Session, its_rescorer: Callable[[], Rescorer], now_s: float
) -> bool:
    def refuse(reason: str) -> bool:
        store.open_summaries.withdraw(session)
        store.sessions.update(session, outcome=f"not committed: {reason}")
        return False

    versions, parent = store.versions, store.versions.current()
    if not (parent and session.version and store.results.n_scored(session)):
        return refuse("it has no scored images")
    rescorer = its_rescorer()
    rescorer.trainer.catch_up(now_s)
    rescorer.finish()
    if session.adapt is not Adapt.LABELLED:
        return refuse("only sessions that learn from labels are")
    if versions.get(session.version).origin != parent.origin:
        return False if session.outcome else refuse("another model is in use")
    if (population := (model := versions.load(parent.id)).adaptive) is None:
        return refuse(f"{model.detector.name} cannot adapt")
    is_member = (session.person, session.id) in [
        (s.person, s.session) for s in population.summaries
    ]
    if session.is_committed and not is_member:
        return False  # it was rolled back, and a mark must not undo that
    summary = rescorer.trainer.summary()
    if objection := population.objection_to(summary, rescorer.contrast()):
        if is_member:
            versions.commit(parent, session, None)
        refuse(objection)
        return is_member
    store.open_summaries.withdraw(session)
    versions.commit(parent, session, summary)
    return True
