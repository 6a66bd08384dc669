"""Results, images and labels."""

from fastapi import APIRouter

from .._errors import NotFoundError
from .._ledger import reading
from .._records import Image, Result
from .._search.summary import images_of
from .._store.sessions import Session
from .context import Context, Given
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
    """Say what an image is, for its whole search. Saying otherwise later undoes it."""
    store, image_id, is_target = context.store, body.image_id, body.label == "target"
    session = _session_for(context, body)
    if name := session.search if session else body.search or context.searches.name:
        if session is None:
            _in_search(context, name, image_id)
        context.searches.clerk.mark(name, image_id, is_target)
    elif session:
        store.labels.review(session, image_id, is_target)
    context.wake_learner()
    return (
        store.images.get(session, image_id)
        if session
        else _in_search(context, name or "", image_id)
    )


def _session_for(context: Context, body: NewLabel) -> Session | None:
    """The one at this station that the label is for. None if only a search can have the image."""
    name = body.search or (None if body.session else context.searches.name)
    if name and (key := context.store.images.latest_in_search(body.image_id, name)):
        return context.store.sessions.by_key(key)
    if body.search or (
        name and reading.some(context.link, context.searches.clerk.search(name), [body.image_id])
    ):
        return None
    session = context.session_showing(body.image_id, body.session)
    context.store.images.get(session, body.image_id)
    return session


def _in_search(context: Context, name: str, image_id: str) -> Image:
    search = context.searches.clerk.search(name)
    if not (items := reading.some(context.link, search, [image_id])):
        raise NotFoundError(f"search '{name}' has no image '{image_id}': check the id")
    return images_of(context.link, search, items)[0]
