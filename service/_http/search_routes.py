"""Searches: their progress, their ranking, and what has been found."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import HTMLResponse

from .._records import Image
from .._search.advisor import Goal
from .._search.progress import SearchInfo, info_of
from .._search.views import Skipped, View
from .context import Given
from .downloads import attachment, table_of
from .ranking_routes import add_ranking_routes
from .schemas import CSV, HTML, AskedRecall, Assume, ImageId, Limit, Page

router = APIRouter(prefix="/v1/searches", tags=["searches"])


def _search(context: Given, name: str) -> str:
    context.searches.exchange()
    context.store.searches.require(name)
    context.searches.pixels.ranker_of(name)  # so that its vectors are loaded
    return name


Named = Annotated[str, Depends(_search)]


def _view(context: Given, search: Named) -> View:
    return context.searches.view(search)


@router.get("")
def searches(context: Given) -> Page[SearchInfo]:
    """Every search, with its progress."""
    names = context.store.searches.names()
    return Page[SearchInfo](items=[info_of(context.searches, name, Goal()) for name in names])


@router.get("/{name}")
def search(
    context: Given, search: Named, recall: AskedRecall = None, assume: Assume = True
) -> SearchInfo:
    """What has been shown, reviewed and found, the targets left, and what to do next."""
    return info_of(context.searches, search, Goal(recall, assume))


add_ranking_routes(router, "/{name}", _view)


@router.get("/{name}/found.csv", response_class=Response, responses=CSV)
def found_table(view: Annotated[View, Depends(_view)]) -> Response:
    """The images that a reviewer has confirmed as targets. Planted ones are no finds."""
    marked = view.images(view.top(reviewed=True, known=False))
    return table_of((image for image in marked if image.label == "target"), "found.csv")


@router.get("/{name}/report.html", response_class=Response, responses=HTML)
def report(context: Given, search: Named, assume: Assume = True) -> Response:
    """The search as one file to hand on: the finds, what was missed at most, and the work."""
    from .._console.search_report import search_report  # Matplotlib is slow to load

    page = search_report(context.searches, info_of(context.searches, search, Goal(None, assume)))
    return HTMLResponse(page, headers=attachment("report.html"))


@router.get("/{name}/similar/{image_id:text}")
def similar(
    context: Given, view: Annotated[View, Depends(_view)], image_id: ImageId, limit: Limit = 28
) -> Page[Image]:
    """The unreviewed images that look most like this one."""
    return Page[Image](items=context.searches.pixels.similar(view, image_id, limit))


@router.get("/{name}/skipped")
def skipped(
    view: Annotated[View, Depends(_view)],
    limit: Limit = 1000,
    after: Annotated[str, Query(description="The last id of the page before")] = "",
) -> Page[Skipped]:
    """The images that cannot be shown, each with its reason."""
    return Page[Skipped](items=view.skipped(limit, after))
