"""Sessions, and the people they belong to."""

import zipfile
from dataclasses import replace
from typing import IO, Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from .._errors import ConflictError, NotFoundError
from .._search.views import View
from .._store import subjects
from .._store.sessions import Session
from .context import Context, Given
from .downloads import download
from .ranking_routes import add_ranking_routes
from .schemas import ZIP, NewSession, Page, Rescored, SessionInfo

router = APIRouter(prefix="/v1", tags=["sessions"])


def _described(context: Context, sessions: list[Session]) -> list[SessionInfo]:
    titles = context.store.titles.by_key()
    named = (replace(each, search=titles.get(each.search or "")) for each in sessions)
    return [*map(SessionInfo.model_validate, named)]


@router.get("/sessions")
def sessions(context: Given) -> Page[SessionInfo]:
    """Every session, oldest first."""
    items = _described(context, context.store.sessions.all())
    return Page[SessionInfo](items=items)


@router.post("/sessions", status_code=201)
def open_session(context: Given, body: NewSession | None = None) -> SessionInfo:
    """Close the open session and begin another."""
    given = body.model_dump(exclude_none=True) if body else {}
    terms = context.settings.session.model_copy(update={"subject": None} | given)
    context.wait_for_shown()
    return _described(context, [context.station.open_session(terms)])[0]


@router.get("/sessions/{session_id}")
def session(context: Given, session_id: str) -> SessionInfo:
    """One session. `current` is the open one or, failing that, the latest."""
    return _described(context, [context.store.sessions.get(session_id)])[0]


@router.post("/sessions/{session_id}/close")
def close_session(
    context: Given,
    session_id: str,
    keep_subject: Annotated[
        bool, Query(description="Whether the next image opens a session for the same person")
    ] = True,
) -> SessionInfo:
    """Close it, and commit what it taught to the population. `outcome` says how that went."""
    if context.store.sessions.get(session_id).closed_at is None:
        context.wait_for_shown()
    closed = context.station.close_session(session_id, keeps_subject=keep_subject)
    View.of_session(context.store, closed, fresh=True)
    context.searches.exchange(wholly=True)
    return _described(context, [closed])[0]


@router.delete("/sessions/{session_id}", status_code=204)
def delete_session(context: Given, session_id: str) -> None:
    """Delete a closed session and its showings, and refit every population version without it."""
    found = context.store.sessions.get(session_id)
    if found.id != session_id:  # a repeated request would delete the one before it
        raise ConflictError(f"only a session's own id deletes it: the current one is {found.id}")
    if found.closed_at is None:
        raise ConflictError(f"session {found.id} is open: close it first")
    context.searches.people.delete_sessions([found.id])
    context.searches.exchange(wholly=True)


def _view(context: Given, session_id: str) -> View:
    context.searches.exchange()
    return View.of_session(context.store, context.store.sessions.get(session_id))


add_ranking_routes(router, "/sessions/{session_id}", _view)


@router.post("/sessions/{session_id}/rescore")
def rescore_session(context: Given, session_id: str) -> Rescored:
    """Rank it again now, with all that it has taught. Published scores are kept."""
    session = context.store.sessions.get(session_id)
    count, version = context.station.rescore(session)
    View.of_session(context.store, session, fresh=True)
    context.searches.exchange(wholly=True)
    return Rescored(n_results=count, model_version=version)


@router.get(
    "/subjects/{subject:text}",
    response_class=StreamingResponse,
    responses=ZIP,
)
def export_subject(context: Given, subject: str) -> StreamingResponse:
    """A zip archive of everything held on a person."""
    _require(context, subject)

    def write(file: IO[bytes]) -> None:
        with zipfile.ZipFile(file, "w") as archive:
            subjects.export_subject(context.store, subject, archive)

    return download(write, context.store.database.folder, "subject.zip", "application/zip")


@router.delete("/subjects/{subject:text}", status_code=204)
def delete_subject(context: Given, subject: str) -> None:
    """Delete a person's sessions and showings, and refit every population version without them."""
    _require(context, subject)
    context.searches.people.delete(subject)
    context.searches.exchange(wholly=True)


def _require(context: Context, subject: str) -> None:
    context.searches.exchange(wholly=True)
    if subject not in subjects.people_in(context.store):
        raise NotFoundError(f"nothing is held on '{subject}': see the subjects in GET /v1/sessions")
