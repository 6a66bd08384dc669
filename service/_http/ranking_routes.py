"""A session's images: in order, as a table, and which to show again."""

import io
from dataclasses import fields
from operator import attrgetter
from typing import Annotated

from fastapi import APIRouter, Query, Response

from .._csv import write_csv
from .._records import Image
from .._store.reviews import Review, review_of
from .context import Given
from .schemas import Count, Limit, Page, Rescored

router = APIRouter(prefix="/v1/sessions/{session_id}", tags=["ranking"])


@router.get("/ranking")
def ranking(
    context: Given,
    session_id: str,
    limit: Limit = 100,
    offset: Count = 0,
    reviewed: Annotated[bool | None, Query(description="Only those that are, or are not")] = None,
    known: Annotated[bool | None, Query(description="Likewise: came with their class")] = None,
) -> Page[Image]:
    """Its images, most probable first."""
    session = context.store.sessions.get(session_id)
    return Page[Image](items=context.store.images.ranking(session, limit, offset, reviewed, known))


@router.get("/ranking.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def ranking_table(context: Given, session_id: str) -> Response:
    """The whole ranking, safe to open in a spreadsheet."""
    session, text = context.store.sessions.get(session_id), io.StringIO()
    columns = [field.name for field in fields(Image)]
    write_csv(text, columns, map(attrgetter(*columns), context.store.images.ranking(session, None)))
    disposition = {"content-disposition": f'attachment; filename="ranking-{session.id}.csv"'}
    return Response(text.getvalue(), headers=disposition, media_type="text/csv")


@router.get("/review")
def review(
    context: Given,
    session_id: str,
    recall: Annotated[float, Query(gt=0, le=1, description="The share to be found")] = 0.95,
) -> Review:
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
    context: Given,
    session_id: str,
    limit: Limit = 20,
    max_showings: Annotated[int, Query(ge=1, le=1000, description="Then leave an image be")] = 8,
) -> Page[Image]:
    """The unreviewed images whose class is most in doubt, for a presenter to show again."""
    session = context.store.sessions.get(session_id)
    return Page[Image](items=context.store.images.in_doubt(session, limit, max_showings))


@router.post("/rescore")
def rescore_session(context: Given, session_id: str) -> Rescored:
    """Rank it again now, with all that it has taught. Published scores are kept."""
    count, version = context.station.rescore(context.store.sessions.get(session_id))
    return Rescored(n_results=count, model_version=version)
