"""Sessions, and the people they belong to."""

import zipfile
from typing import IO

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from .._errors import NotFoundError
from .._store import subjects
from .context import Context, Given
from .downloads import download
from .schemas import NewSession, Page, SessionInfo

router = APIRouter(prefix="/v1", tags=["sessions"])


@router.get("/sessions")
def sessions(context: Given) -> Page[SessionInfo]:
    """Every session, oldest first."""
    items = [SessionInfo.model_validate(session) for session in context.store.sessions.all()]
    return Page[SessionInfo](items=items)


@router.post("/sessions", status_code=201)
def open_session(context: Given, body: NewSession | None = None) -> SessionInfo:
    """Close the open session and begin another."""
    given = body.model_dump(exclude_none=True) if body else {}
    terms = context.settings.session.model_copy(update={"subject": None} | given)
    context.wait_for_shown()
    return SessionInfo.model_validate(context.station.open_session(terms))


@router.get("/sessions/{session_id}")
def session(context: Given, session_id: str) -> SessionInfo:
    """One session. `current` is the open one or, failing that, the latest."""
    return SessionInfo.model_validate(context.store.sessions.get(session_id))


@router.post("/sessions/{session_id}/close")
def close_session(context: Given, session_id: str) -> SessionInfo:
    """Close it, and commit what it taught to the population. `outcome` says how that went."""
    if context.store.sessions.get(session_id).closed_at is None:
        context.wait_for_shown()
    closed = context.station.close_session(session_id)
    context.searches.freshen(wholly=True)
    return SessionInfo.model_validate(closed)


@router.get(
    "/subjects/{subject:text}",
    response_class=StreamingResponse,
    responses={200: {"content": {"application/zip": {}}}},
)
def export_subject(context: Given, subject: str) -> StreamingResponse:
    """A zip archive of everything held on a person."""
    _require(context, subject)
    if context.link.backend.is_shared:
        context.searches.envoy.knows(subject)  # an archive must not break off half way

    def write(file: IO[bytes]) -> None:
        with zipfile.ZipFile(file, "w") as archive:
            subjects.export_subject(context.store, subject, archive)
            context.searches.envoy.export(subject, archive)

    return download(write, context.store.database.folder, "subject.zip", "application/zip")


@router.delete("/subjects/{subject:text}", status_code=204)
def delete_subject(context: Given, subject: str) -> None:
    """Delete a person's sessions and showings, and refit every population version without them."""
    _require(context, subject)
    context.searches.envoy.forget(subject)


def _require(context: Context, subject: str) -> None:
    if not (subject in subjects.people_in(context.store) or context.searches.envoy.knows(subject)):
        raise NotFoundError(f"nothing is held on '{subject}': see the subjects in GET /v1/sessions")
