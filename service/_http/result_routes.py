"""Results, images and labels."""

from fastapi import APIRouter

from .._records import Image, Result
from .._search.marking import mark, place_of
from .._search.views import locate_shown
from .context import Context, Given
from .schemas import Count, ImageId, Limit, NewLabel, NewLabels, Page, StaleMark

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
    store = context.store
    return locate_shown(store, image_id, session, context.searches.name).image(store)


@router.post("/labels", responses={409: {"model": StaleMark, "description": "Marked meanwhile"}})
def label(context: Given, body: NewLabel) -> Image:
    """Say what an image is, for its whole search. A later mark corrects it or withdraws it."""
    store, searches = context.store, context.searches
    searches.exchange()  # so that another station's mark is seen
    place = place_of(store, body.image_id, body.search, body.session, searches.name)
    given = body.label, context.station.subject, body.reviewer, body.replaces
    draw = searches.sampler.draw_of(place.search, place.image_id)
    more = body.model_dump(include={"seconds", "points", "note"})
    image = mark(store, place, *given, is_strict=body.strict, draw=draw, **more)
    _pass_on(context, 1)
    return image


@router.post("/labels/batch")
def label_many(context: Given, body: NewLabels) -> Page[Image]:
    """Mark many images. If one of them cannot be found, none is marked."""
    store, searches, person = context.store, context.searches, context.station.subject
    searches.exchange()
    places = [place_of(store, key, body.search, body.session, searches.name) for key in body.labels]
    draw_of = searches.sampler.draw_of
    seconds = body.seconds and body.seconds / max(len(places), 1)
    images = [
        mark(store, place, label, person, body.reviewer, seconds=seconds, draw=draw_of(*place[:2]))
        for place, label in zip(places, body.labels.values(), strict=True)
    ]
    _pass_on(context, len(images))
    return Page[Image](items=images)


def _pass_on(context: Context, n_marks: int) -> None:
    """Get new marks onto the disk, to the learner and to the other stations."""
    context.store.database.flush()
    context.searches.advisor.note_reviews(n_marks)
    context.wake_learner()
    context.searches.exchange()
