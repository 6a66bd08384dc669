"""A session's images: in order, as a table, and which to show again."""

from fastapi import APIRouter, Response

from .._records import Image
from .._review import Review
from .._store.reviews import review_of
from .context import Given
from .downloads import table_of
from .schemas import CSV, Count, Known, Limit, MaxShowings, Page, Recall, Rescored, Reviewed

router = APIRouter(prefix="/v1/sessions/{session_id}", tags=["ranking"])


@router.get("/ranking")
def ranking(
    context: Given,
    session_id: str,
    limit: Limit = 100,
    offset: Count = 0,
    reviewed: Reviewed = None,
    known: Known = None,
) -> Page[Image]:
    """Its images, most probable first."""
    session = context.store.sessions.get(session_id)
    return Page[Image](items=context.store.images.ranking(session, limit, offset, reviewed, known))


@router.get("/ranking.csv", response_class=Response, responses=CSV)
def ranking_table(context: Given, session_id: str) -> Response:
    """The whole ranking, safe to open in a spreadsheet."""
    session = context.store.sessions.get(session_id)
    return table_of(context.store.images.ranking(session, None), f"ranking-{session.id}.csv")


@router.get("/review")
def review(context: Given, session_id: str, recall: Recall = 0.95) -> Review:
    """How far the review has come, how many targets are left, and whether it may stop."""
    return review_of(context.store.database, context.store.sessions.get(session_id), recall)


@router.get("/sample")
def sample(context: Given, session_id: str, limit: Limit = 20) -> Page[Image]:
    """Unreviewed images in a random order. Reviewed in that order, they bound what was missed."""
    return Page[Image](
        items=context.store.images.sample(context.store.sessions.get(session_id), limit)
    )


@router.get("/reshow")
def reshow(
    context: Given, session_id: str, limit: Limit = 20, max_showings: MaxShowings = 8
) -> Page[Image]:
    """The unreviewed images whose class is most in doubt, for a presenter to show again."""
    session = context.store.sessions.get(session_id)
    return Page[Image](items=context.store.images.in_doubt(session, limit, max_showings))


@router.post("/rescore")
def rescore_session(context: Given, session_id: str) -> Rescored:
    """Rank it again now, with all that it has taught. Published scores are kept."""
    count, version = context.station.rescore(context.store.sessions.get(session_id))
    context.searches.freshen(wholly=True)
    return Rescored(n_results=count, model_version=version)
