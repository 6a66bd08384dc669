"""Searches: their progress, their ranking, and what has been found."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from .._search.progress import SearchInfo, info_of
from .._search.views import Skipped, View
from .context import Given
from .downloads import table_of
from .ranking_routes import add_ranking_routes
from .schemas import CSV, Limit, Page, Recall

router = APIRouter(prefix="/v1/searches", tags=["searches"])


def _search(context: Given, name: str) -> str:
    context.searches.exchange()
    context.store.searches.require(name)
    return name


Named = Annotated[str, Depends(_search)]


def _view(context: Given, search: Named) -> View:
    return View.of_search(context.store, search)


@router.get("")
def searches(context: Given) -> Page[SearchInfo]:
    """Every search, with its progress."""
    names = context.store.searches.names()
    return Page[SearchInfo](items=[info_of(context.searches, name, 0.95) for name in names])


@router.get("/{name}")
def search(context: Given, search: Named, recall: Recall = 0.95) -> SearchInfo:
    """What has been shown, reviewed and found, the targets left, and who is working on it."""
    return info_of(context.searches, search, recall)


add_ranking_routes(router, "/{name}", _view)


@router.get("/{name}/found.csv", response_class=Response, responses=CSV)
def found_table(view: Annotated[View, Depends(_view)]) -> Response:
    """The images that a reviewer has confirmed as targets. Planted ones are no finds."""
    marked = view.images(view.top(reviewed=True, known=False))
    return table_of((image for image in marked if image.label == "target"), "found.csv")


@router.get("/{name}/skipped")
def skipped(
    view: Annotated[View, Depends(_view)],
    limit: Limit = 1000,
    after: Annotated[str, Query(description="The last id of the page before")] = "",
) -> Page[Skipped]:
    """The images that cannot be shown, each with its reason."""
    return Page[Skipped](items=view.skipped(limit, after))
