"""Searches: their progress, their one ranking, and what has been found."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from .._ledger import leases, progress, reading, roster
from .._ledger.items import Item, Kind, Search
from .._records import Image
from .._review import Review
from .._search.summary import SearchInfo, Skipped, images_of, info_of
from .context import Context, Given
from .downloads import table_of
from .schemas import CSV, Count, Known, Limit, MaxShowings, NewClaim, Page, Recall, Reviewed

router = APIRouter(prefix="/v1/searches", tags=["searches"])


def _search(context: Given, name: str) -> Search:
    context.searches.freshen()
    return context.searches.clerk.search(name)


Named = Annotated[Search, Depends(_search)]


def _page(context: Context, search: Search, items: list[Item]) -> Page[Image]:
    return Page[Image](items=images_of(context.link, search, items))


@router.get("")
def searches(context: Given) -> Page[SearchInfo]:
    """Every search, with its progress."""
    found = roster.searches(context.link, context.searches.clerk.station_id)
    return Page[SearchInfo](items=[info_of(context.searches, each, 0.95) for each in found])


@router.get("/{name}")
def search(context: Given, search: Named, recall: Recall = 0.95) -> SearchInfo:
    """What has been shown, reviewed and found, the targets left, and who is working on it."""
    return info_of(context.searches, search, recall)


@router.get("/{name}/ranking")
def search_ranking(
    context: Given,
    search: Named,
    limit: Limit = 100,
    offset: Count = 0,
    reviewed: Reviewed = None,
    known: Known = None,
) -> Page[Image]:
    """The images that have been shown, most probable first, by every analyst's showings."""
    items = reading.ranking(context.link, search, limit, offset, reviewed, known)
    return _page(context, search, items)


@router.get("/{name}/ranking.csv", response_class=Response, responses=CSV)
def search_ranking_table(context: Given, search: Named) -> Response:
    """The whole ranking, safe to open in a spreadsheet."""
    items = reading.ranking(context.link, search, None)
    return table_of(images_of(context.link, search, items), "ranking.csv")


@router.get("/{name}/found.csv", response_class=Response, responses=CSV)
def found_table(context: Given, search: Named) -> Response:
    """The images that a reviewer has confirmed as targets. Planted ones are no finds."""
    items = reading.of_kinds(context.link, search, [Kind.FOUND], None)
    return table_of(images_of(context.link, search, items), "found.csv")


@router.get("/{name}/review")
def search_review(context: Given, search: Named, recall: Recall = 0.95) -> Review:
    """How far the review has come, how many targets are left, and whether it may stop."""
    return progress.review(context.link, search, recall)


@router.get("/{name}/sample")
def search_sample(context: Given, search: Named, limit: Limit = 20) -> Page[Image]:
    """Unreviewed images in a random order. Reviewed in that order, they bound what was missed."""
    return _page(context, search, reading.sample(context.link, search, limit))


@router.get("/{name}/reshow")
def search_reshow(
    context: Given, search: Named, limit: Limit = 20, max_showings: MaxShowings = 8
) -> Page[Image]:
    """The unreviewed images whose class is most in doubt. Unlike a block, it leases nothing."""
    even = -progress.standing(context.link, search).calibration.prior_log_odds
    return _page(context, search, reading.in_doubt(context.link, search, even, limit, max_showings))


@router.post("/{name}/claims")
def claim(context: Given, search: Named, body: NewClaim) -> Page[Image]:
    """The next images to review, which no other reviewer is given for 30 s."""
    items = leases.claim(context.link, search, body.reviewer, body.order, body.limit, body.keep)
    return _page(context, search, items)


@router.get("/{name}/skipped")
def skipped(
    context: Given,
    search: Named,
    limit: Limit = 1000,
    after: Annotated[str, Query(description="The last id of the page before")] = "",
) -> Page[Skipped]:
    """The images that cannot be shown, each with its reason."""
    items = reading.troubled(context.link, search, limit, after)
    return Page[Skipped](items=[Skipped(item.image_id, item.problem or "") for item in items])
