"""Sums up how far a search has come."""

from dataclasses import dataclass

from ...models import Next, Progress, Review, count_images
from .._search_db.stations import StationInfo
from .._store.titles import ID_PREFIX
from .advisor import USUAL_RECALL, Goal, Outlook
from .examples import examples_in
from .finds import finds_in
from .pixel_service import VectorInfo
from .search_service import SearchService
from .views import Skipped

_NAMED = 10


@dataclass(frozen=True)
class SearchInfo(Review):
    """`n_shown`, `n_unseen`, `n_known` and `n_skipped` add up to the images of its folders."""

    name: str
    id: str  # which stands for its name in any request, and outlasts a renaming
    folder: str | None  # at this station
    is_served: bool
    n_examples: int
    n_unsure: int
    needs_practice: bool  # the next block is a calibration
    needs_break: bool
    n_shown: int  # of the searched images, with a score or a mark
    n_unseen: int
    n_skipped: int
    skipped: list[Skipped]  # the first few
    n_left_out: int  # files and tiles that are no images
    notes: list[str]  # on images that are not shown whole
    tile: int | None  # the side of the tiles that larger images are cut into
    n_finds: int  # fewer than `n_targets_found`, where tiles show one object
    target_rate: float
    rate_hz: float  # at which this station presents
    is_indexing: bool  # so `n_images` is still growing
    stations: list[StationInfo]  # those that are connected
    next: Next
    next_reason: str
    review_s: float  # the pace of the analyst at this station
    separation: float  # and their skill at a glance
    outlook: list[Outlook]  # if a recall was asked: for that, and the next down and up
    is_settled: bool  # the ranking, `next` and the next block rest on every score and mark so far
    vectors: VectorInfo


def info_of(searches: SearchService, name: str, goal: Goal) -> SearchInfo:
    # These first, so that the rest is no older.
    is_indexing, is_settled = searches.is_indexing(name), searches.is_settled(name)
    view = searches.view(name)
    tally = view.tally(assumes=goal.assumes)
    review = view.review(tally, goal.recall or USUAL_RECALL, is_indexing=is_indexing)
    can_flash = name == searches.name and searches.has_eeg()
    advice = searches.advisor.advise(view, tally, review, goal, can_flash=can_flash)
    counts = count_images(view.ranking, view.marks)
    folders, remarks = searches.pictures.folders_of(name), view.state.remarks
    viewing, folder, blocks = folders.viewing, folders.images, searches.blocks
    needs_practice, needs_break = blocks.needs() if blocks and can_flash else (False, False)
    return SearchInfo(
        **vars(review),
        **advice._asdict(),
        is_settled=is_settled,
        vectors=searches.pixels.info(name),
        name=searches.store.titles.of(name) or name,
        id=ID_PREFIX + name,
        folder=folder and str(folder).encode(errors="backslashreplace").decode(),
        is_served=name == searches.name,
        n_examples=(n_examples := len(examples_in(view))),
        n_unsure=tally.n_unsure,
        needs_practice=needs_practice and n_examples > 0,
        needs_break=needs_break,
        n_shown=sum(n for progress, n in counts.items() if progress >= Progress.OPEN)
        + tally.n_unsure,
        n_unseen=counts[Progress.UNSEEN],
        n_skipped=counts[Progress.SKIPPED],
        skipped=view.skipped(_NAMED),
        n_left_out=sum(group["count"] for group in remarks["left_out"]),
        notes=remarks["notes"],
        tile=viewing.tile,
        n_finds=len(finds_in(view, viewing)) if viewing.tile else review.n_targets_found,
        target_rate=view.ranking.estimate.target_rate,
        rate_hz=searches.rate_hz,
        is_indexing=is_indexing,
        stations=searches.stations(name),
    )
