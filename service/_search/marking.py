"""Marks an image for its whole search, unless the reviewer has not seen the mark that stands."""

from collections.abc import Sequence

from ...models import UNMARKED, Draw
from .._errors import ConflictError, NotFoundError
from .._pictures.parts import Part, Point, contains
from .._records import Image
from .._store.marks import LABELS, Label, Mark
from .._store.store import Store
from .views import Place, locate, locate_shown


class StaleMarkError(ConflictError):
    """Someone else has marked the image meanwhile."""

    def __init__(self, image: Image) -> None:
        now = f"marked as {image.label or 'unsure'}" if image.reviewed else "unmarked"
        super().__init__(
            f"'{image.image_id}' has been {now} since you saw it: look at it again, and to "
            f"overrule that, mark it with `replaces` set to '{image.mark_id}'"
        )
        self.image = image


def place_of(
    store: Store, image_id: str, search: str | None, session: str | None, served: str | None
) -> Place:
    """Find the image that a mark is for: by default in the served search, or its latest session."""
    name = (
        store.titles.key_of(search) if search is not None else served if session is None else None
    )
    if place := name and locate(store, image_id, name):
        return place
    if search is not None:
        raise NotFoundError(f"search '{search}' has no image '{image_id}': check the id")
    return locate_shown(store, image_id, session, served)


def mark(
    store: Store,
    place: Place,
    label: Label,
    person: str | None = None,
    reviewer: str | None = None,
    replaces: str | None = None,
    *,
    is_strict: bool = False,
    seconds: float | None = None,
    draw: Draw | None = None,
    points: Sequence[Point] | None = None,
    note: str | None = None,
) -> Image:
    """Store a mark. `replaces` is the `mark_id` that the reviewer saw, if they say.

    Unless they are given, it keeps the points and the note of the mark that it replaces.
    """
    box = Part.of(place.image_id).box
    if points and not (label == "target" and box and all(contains(box, each) for each in points)):
        raise ConflictError("points go with a target, and lie within its tile's box: correct them")
    with store.searches.use(place.search) as state:
        index = state.index.resolve(place.image_id, place.digest)
        standing = {each.label for each in state.marks.standing.get(index, [])}
        is_unseen = replaces not in (None, state.marks.latest_id(index))
        is_stale = is_unseen and (is_strict or standing - {LABELS[label]})
        if not is_stale:
            more = {"reviewer": reviewer, "seconds": seconds, "draw": draw}
            before = state.marks.deciding(index) or Mark("", UNMARKED)
            points = before.points if points is None else points
            more |= {"points": points} if points and label == "target" else {}
            more |= {"note": note} if (note := before.note if note is None else note) else {}
            store.searches.mark(state, index, LABELS[label], person, **more)
    if is_stale:
        raise StaleMarkError(place.image(store))
    return place.image(store)
