"""Sums up how far a search has come."""

from dataclasses import dataclass

from ...models import Progress, Review, count_images
from .._search_db.stations import StationInfo
from .search_service import SearchService
from .views import Skipped, View

_NAMED = 10


@dataclass(frozen=True)
class SearchInfo(Review):
    """`n_shown`, `n_unseen`, `n_known` and `n_skipped` add up to the images of its folders."""

    name: str
    n_shown: int  # of the searched images, with a score or a mark
    n_unseen: int
    n_skipped: int
    skipped: list[Skipped]  # the first few
    target_rate: float
    rate_hz: float  # at which this station presents
    is_indexing: bool  # so `n_images` is still growing
    stations: list[StationInfo]  # those that are connected


def info_of(searches: SearchService, name: str, recall: float) -> SearchInfo:
    is_indexing = searches.is_indexing(name)  # first, so that the counts are no older
    view = View.of_search(searches.store, name)
    counts = count_images(view.ranking, view.marks)
    return SearchInfo(
        **vars(view.review(view, recall, is_indexing=is_indexing)),
        name=name,
        n_shown=sum(n for progress, n in counts.items() if progress >= Progress.OPEN),
        n_unseen=counts[Progress.UNSEEN],
        n_skipped=counts[Progress.SKIPPED],
        skipped=view.skipped(_NAMED),
        target_rate=view.ranking.estimate.target_rate,
        rate_hz=searches.rate_hz,
        is_indexing=is_indexing,
        stations=searches.stations(name),
    )
