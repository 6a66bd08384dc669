"""The examples of a search's target."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request

from ...drivers import MAX_ID_CHARS
from .._errors import ConflictError
from .._records import Image
from .._search.examples import examples_in
from .._search.served import ServedSearch
from .._search.views import View
from .context import Context, Given
from .schemas import ImageId, Page
from .search_routes import Named, Viewed

router = APIRouter(prefix="/v1/searches/{name}/examples", tags=["examples"])
_FILE = {"requestBody": {"content": {"application/octet-stream": {"schema": {"format": "binary"}}}}}


async def _content(request: Request) -> bytes:
    return await request.body()


@router.get("")
def examples(view: Viewed) -> Page[Image]:
    """The known targets that the analyst may see. Probes are left out."""
    return Page[Image](items=[*view.images(examples_in(view))])


@router.post("", status_code=201, openapi_extra=_FILE)
def add_example(
    context: Given,
    search: Named,
    content: Annotated[bytes, Depends(_content)],
    image_id: Annotated[str | None, Query(max_length=MAX_ID_CHARS, description="To copy")] = None,
) -> Page[Image]:
    """Add the body, an image file, or else a copy of one of the search's images."""
    served, pictures = _served(context, search), context.searches.pictures
    if image_id is None:
        served.examples.add_file(content, pictures.folders.viewing)
    else:
        served.examples.add(pictures.picture_of(image_id, search)[0])
    return _passed_on(context, served)


@router.delete("/{image_id:text}")
def remove_example(context: Given, search: Named, image_id: ImageId) -> Page[Image]:
    """Remove one that was added in that way."""
    (served := _served(context, search)).examples.remove(image_id)
    return _passed_on(context, served)


def _served(context: Context, search: str) -> ServedSearch:
    if not ((served := context.searches.served) and served.name == search):
        raise ConflictError("this station is on another search: open this one first")
    return served


def _passed_on(context: Context, served: ServedSearch) -> Page[Image]:
    context.station.epoch_scorer.planted = served.update_planted()
    context.searches.exchange()
    return examples(View.of_search(context.store, served.name, fresh=True))
