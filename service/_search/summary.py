"""A search and its images, as users are told of them."""

from dataclasses import dataclass

from .._ledger import progress, reading, roster
from .._ledger.items import Item, Kind, Search
from .._ledger.link import Link
from .._records import CLASS_NAMES, Image
from .._review import Review
from .search_service import SearchService

_NAMED = 10


@dataclass(frozen=True)
class Skipped:
    image_id: str
    reason: str


@dataclass(frozen=True)
class StationInfo:
    name: str
    subject: str | None
    is_showing: bool


@dataclass(frozen=True)
class SearchInfo(Review):
    name: str
    n_shown: int  # of the searched images, with a score
    n_unseen: int
    n_skipped: int
    skipped: list[Skipped]  # the first few
    target_rate: float
    rate_hz: float  # at which this station presents
    is_indexing: bool  # so `n_images` is still growing
    stations: list[StationInfo]  # those that are connected


def info_of(searches: SearchService, search: Search, recall: float) -> SearchInfo:
    link, indexer = searches.link, searches.indexer
    standing = progress.standing(link, search)
    review, troubled = (
        progress.review(link, search, recall, standing),
        reading.troubled(link, search, _NAMED),
    )
    return SearchInfo(
        **vars(review),
        name=search.name,
        n_shown=standing.count(Kind.OPEN, Kind.FOUND, Kind.REJECTED),
        n_unseen=standing.count(Kind.UNSEEN),
        n_skipped=standing.count(Kind.SKIPPED),
        skipped=[Skipped(item.image_id, item.problem or "") for item in troubled],
        target_rate=standing.calibration.target_rate,
        rate_hz=searches.rate_hz,
        is_indexing=search.name == searches.name and bool(indexer and not indexer.is_done),
        stations=[StationInfo(*worker) for worker in roster.workers(link, search)],
    )


def images_of(link: Link, search: Search, items: list[Item]) -> list[Image]:
    probability = progress.standing(link, search).calibration.probability
    return [
        Image(
            item.image_id,
            item.session,
            probability(item.score),
            item.score,
            item.first_score,
            item.presentations,
            item.scored,
            CLASS_NAMES.get(item.label),
            item.mark is not None,
            item.is_known,
        )
        for item in items
    ]
