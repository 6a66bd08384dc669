"""Searches: their progress, their ranking, and their scenes."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from ...drivers import MAX_ID_CHARS
from .._images.remarks import LeftOut
from .._records import Image
from .._search import catalogue
from .._search.advisor import Goal
from .._search.browsing import Showing, browse
from .._search.progress import SearchInfo, info_of
from .._search.scenes import SceneInfo, SceneMap, scene_map, scenes_in
from .._search.views import Skipped, View
from .context import Given
from .ranking_routes import add_ranking_routes
from .schemas import AskedRecall, Assume, Browsed, Count, ImageId, Limit, NewName, Page

router = APIRouter(prefix="/v1/searches", tags=["searches"])


def _search(context: Given, name: str) -> str:
    context.searches.exchange()
    key = context.store.titles.key_of(name)
    context.searches.pixels.ranker_of(key)  # so that its vectors are loaded
    return key


Named = Annotated[str, Depends(_search)]


def _view(context: Given, search: Named) -> View:
    return context.searches.view(search)


Viewed = Annotated[View, Depends(_view)]


@router.get("")
def searches(context: Given) -> Page[SearchInfo]:
    """Every search, with its progress."""
    return Page[SearchInfo](items=catalogue.list_searches(context.searches))


@router.get("/{name}")
def search(
    context: Given, search: Named, recall: AskedRecall = None, assume: Assume = True
) -> SearchInfo:
    """What has been shown, reviewed and found, the targets left, and what to do next."""
    return info_of(context.searches, search, Goal(recall, assume))


@router.patch("/{name}")
def rename(context: Given, search: Named, body: NewName) -> SearchInfo:
    """Give it another name."""
    catalogue.rename(context.searches, search, body.name)
    return info_of(context.searches, search, Goal())


@router.delete("/{name}", status_code=204)
def delete(context: Given, search: Named) -> None:
    """Erase its marks, scores and vectors, at every station. Its images and sessions stay."""
    catalogue.delete(context.searches, search)


@router.post("/{name}/open")
def switch(context: Given, search: Named) -> SearchInfo:
    """Serve it from now on, with the folders that it had at this station, in a new session."""
    context.searches.switch(search)
    return info_of(context.searches, search, Goal())


add_ranking_routes(router, "/{name}", _view)


@router.get("/{name}/images")
def images(
    view: Viewed,
    showing: Showing = "marked",
    contains: Annotated[str, Query(max_length=MAX_ID_CHARS, description="In its id or note")] = "",
    limit: Limit = 100,
    offset: Count = 0,
) -> Browsed:
    """Images by their marks and names, the last marked first."""
    found = browse(view, showing, contains)
    return Browsed(items=[*view.images(found[offset : offset + limit])], total=len(found))


@router.get("/{name}/similar/{image_id:text}")
def similar(context: Given, view: Viewed, image_id: ImageId, limit: Limit = 28) -> Page[Image]:
    """The unreviewed images that look most like this one."""
    return Page[Image](items=context.searches.pixels.similar(view, image_id, limit))


@router.get("/{name}/skipped")
def skipped(
    view: Viewed,
    limit: Limit = 1000,
    after: Annotated[str, Query(description="The last id of the page before")] = "",
) -> Page[Skipped]:
    """The images that cannot be shown, each with its reason."""
    return Page[Skipped](items=view.skipped(limit, after))


@router.get("/{name}/left-out")
def left_out(view: Viewed) -> Page[LeftOut]:
    """The files and tiles that are no images, by their reasons."""
    return Page[LeftOut](items=view.state.remarks["left_out"])


@router.get("/{name}/scenes")
def scenes(view: Viewed) -> Page[SceneInfo]:
    """The pages that are cut into tiles."""
    return Page[SceneInfo](items=scenes_in(view))


@router.get("/{name}/scenes/{scene_id:text}")
def scene(context: Given, view: Viewed, scene_id: ImageId, tiles: bool = True) -> SceneMap:
    """Where a scene's finds lie, and its tiles with their probabilities."""
    folders = context.searches.pictures.folders_of(view.state.name)
    return scene_map(view, folders, scene_id, with_tiles=tiles)
