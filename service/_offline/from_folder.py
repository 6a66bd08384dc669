"""Training on what a data folder knows: its marks, with recordings or with its stored epochs."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...drivers import session_label
from ...models import LabelledSession, Model, Recipe
from .._errors import ServiceError
from .._records import Cut, Press, Status
from .._settings import TrainingSettings
from .._store.sessions import Session
from .._store.store import Store
from .recordings import Run
from .training import TooFewLabelsError, select_labelled, train_on_sessions

log = logging.getLogger(__name__)


def with_marks(runs: Sequence[Run], store: Store) -> list[Run]:
    """A daemon's recording takes its own session's marks, and any other those that all agree on."""
    own = {session_label(s.id): _marks_by_image(store, s) for s in store.sessions.all()}
    pairs = {pair for marks in own.values() for pair in marks.items()}
    agreed = {image_id: label for image_id, label in pairs if (image_id, not label) not in pairs}
    if not pairs:
        log.warning("the data folder has no marks, so only the recordings' own labels are used")
    return [replace(run, marks=own.get(run.session or "", agreed)) for run in runs]


def train_on_stored(
    store: Store, detector: str, rules: TrainingSettings
) -> tuple[Model, list[Session]]:
    """Also gives the sessions used: those with enough labels, and the latest one's recipe."""
    recipes = {
        session: store.versions.recipe(session.version)
        for session in store.sessions.all()
        if session.version and store.results.n_scored(session)
    }
    if not recipes:
        raise ServiceError("the data folder has no epochs: give recordings to train on")
    recipe, used = [*recipes.values()][-1], []

    def usable() -> Iterator[LabelledSession]:
        for session in recipes:
            if recipes[session] != recipe:
                log.warning("left out session %s: its channels or filter differ", session.id)
                continue
            try:
                items = _stored_items(store, session, recipe)
                yield select_labelled(
                    [items], f"session {session.id}", session.person, session.id, rules
                )
                used.append(session)
            except TooFewLabelsError as error:
                log.warning("left out %s", error.cause)
        if not used:
            raise ServiceError(
                "no session has enough labels: mark more images, or give --presume-nontargets"
            )

    return train_on_sessions(usable(), detector, recipe), used


def _marks_by_image(store: Store, session: Session) -> dict[str, bool]:
    marks = store.labels.of(session)
    sql = "SELECT seq, image_id FROM results WHERE seq BETWEEN ? AND ?"
    rows = store.database.rows(sql, *session.span) if marks else []
    return {image_id: bool(marks[seq]) for seq, image_id in rows if seq in marks}


def _stored_items(store: Store, session: Session, recipe: Recipe) -> list[Cut | Press]:
    marks = store.labels.of(session)
    items: list[Cut | Press] = [*map(Press, store.presses.since(session, 0)[1].tolist())]
    for batch in store.results.epochs(session, len(recipe.channels)):
        for seq, given, seen in batch:
            label = None if (latest := marks.get(seq, given)) is None else latest > 0.5
            span_s = seen.onset_s, seen.onset_s + recipe.stop_s
            items.append(Cut(*span_s, Status.SCORED, None, label, epoch=seen.epoch))
    return items
