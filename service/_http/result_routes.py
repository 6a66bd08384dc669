"""Results, images and labels."""

from fastapi import APIRouter

from .._records import Image, Result
from .context import Given
from .schemas import Count, ImageId, Limit, NewLabel, Page

router = APIRouter(prefix="/v1", tags=["results"])


@router.get("/scores")
def scores(
    context: Given, after: Count = 0, limit: Limit = 1000, session: str | None = None
) -> Page[Result]:
    """Results in `seq` order, exactly as they were published."""
    store = context.store
    within = None if session is None else store.sessions.get(session)
    return Page[Result](items=store.results.page(after, limit, within))


@router.get("/images/{image_id:text}")
def image(context: Given, image_id: ImageId, session: str | None = None) -> Image:
    """An image, with the evidence of all its showings in one session."""
    return context.store.images.get(context.session_showing(image_id, session), image_id)


@router.post("/labels")
def label(context: Given, body: NewLabel) -> Image:
    """Say what an image is. Saying it again changes nothing; saying otherwise undoes the first."""
    session = context.session_showing(body.image_id, body.session)
    context.store.images.get(session, body.image_id)
    context.store.labels.review(session, body.image_id, body.label == "target")
    context.wake_learner()
    return context.store.images.get(session, body.image_id)
