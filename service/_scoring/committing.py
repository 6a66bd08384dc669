"""What a closed session does to the population."""

from collections.abc import Callable
from dataclasses import replace

from ...models._mem.detector import Mem
from .._settings import Adapt
from .._store.sessions import Session
from .._store.store import Store
from .tutor import Tutor


def commit_session(
    store: Store, session: Session, its_tutor: Callable[[], Tutor], now_s: float
) -> bool:
    """Add a population version with the session in it, or note why not. True if it was added."""

    def refuse(reason: str) -> bool:
        store.sessions.update(session, outcome=f"not committed: {reason}")
        return False

    parent = store.versions.current()
    if session.adapt is not Adapt.LABELLED:
        return refuse("only sessions that learn from labels are")
    if not (parent and session.version and store.results.n_scored(session)):
        return refuse("it has no scored images")
    model = store.versions.load(parent.id)
    if not isinstance(mem := model.detector, Mem):
        return refuse(f"{mem.name} cannot adapt")
    tutor = its_tutor()
    tutor.catch_up(now_s)
    summary = tutor.summary(session)
    if objection := mem.objection_to(summary):
        return refuse(objection)
    assert summary is not None  # having none is an objection
    store.versions.commit(parent, replace(model, detector=mem.joined_by([summary])), session)
    return True
