"""The console's pages, and the routes that exist for them to draw from."""

import asyncio
from concurrent.futures import Future
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles

from .._console.responses import Responses, responses_of
from .._console.signal import Signal, channel_qualities, latency_of
from .._pictures.parts import surroundings
from .._pictures.reader import SHOWN_PIXELS
from .context import Given
from .schemas import ImageId

_STATIC = Path(__file__).parents[1] / "_console" / "static"
_PAGES = {
    "/": "index.html",
    "/signal": "signal.html",
    "/present": "present.html",
    "/docs": "docs.html",
}
_DEMO = '<aside id="demo">A demo: its analyst and EEG are simulated. Nothing is kept.</aside>'
_ASSET_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8"}
_ASSET_TYPES |= {".html": "text/html; charset=utf-8", ".svg": "image/svg+xml", ".png": "image/png"}
# Those that a browser can show as they are. SVG is left out, as it can carry scripts.
MEDIA_TYPES = {".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg"}
MEDIA_TYPES |= {".webp": "image/webp", ".gif": "image/gif", ".bmp": "image/bmp"}

router = APIRouter(tags=["console"])


class _Assets(StaticFiles):
    """Windows' registry may call a script plain text, which a browser then refuses to run."""

    def file_response(self, full_path: Any, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(full_path, *args, **kwargs)
        if media_type := _ASSET_TYPES.get(Path(full_path).suffix):
            response.headers["content-type"] = media_type
        return response


def mount_assets(app: FastAPI) -> None:
    app.mount("/static/swagger", _Assets(packages=[("fastapi_offline", "static")]))
    app.mount("/static", _Assets(directory=_STATIC))


def _add_page(path: str, name: str) -> None:
    @router.get(path, include_in_schema=False)
    def page(context: Given) -> HTMLResponse:
        context.monitor.has_visitor = True
        banner = _DEMO if context.monitor.is_demo else ""
        return HTMLResponse((_STATIC / name).read_text("utf-8").replace("<!-- demo -->", banner))


for _page in _PAGES.items():
    _add_page(*_page)


@router.get("/v1/signal")
def signal(context: Given) -> Signal:
    """Each channel's quality over the last second, and the latency of recent scores."""
    pipeline = context.monitor.live_pipeline()
    return Signal(
        channels=channel_qualities(pipeline) if pipeline else [],
        latency=latency_of(context.metrics.recent_latencies_s),
    )


@router.get("/v1/sessions/{session_id}/responses")
def responses(context: Given, session_id: str) -> Responses:
    """The mean of recent epochs labelled as targets, and of the others."""
    return responses_of(context.store, context.store.sessions.get(session_id))


@router.get(
    "/v1/thumbnails/{image_id:text}",
    response_class=Response,
    responses={200: {"content": {media: {} for media in MEDIA_TYPES.values()}}},
)
async def thumbnail(
    context: Given,
    image_id: ImageId,
    size: Annotated[int | None, Query(ge=16, le=8192, description="The longer side")] = None,
    search: Annotated[str | None, Query(max_length=80, description="Default: the daemon's")] = None,
    around: Annotated[bool, Query(description="A tile with a quarter more on each side")] = False,
) -> Response:
    """A scaled copy of the image. Without `size`, a file in `--thumbnails` is sent as it is."""

    def ask() -> Response | Future[bytes]:
        name = None if search is None else context.store.titles.key_of(search)
        picture, is_thumbnail = context.searches.pictures.picture_of(image_id, name)
        media_type = MEDIA_TYPES.get(picture.path.suffix.lower())
        if media_type and is_thumbnail and not size:
            return FileResponse(picture.path, media_type=media_type)
        if around and picture.box:
            picture = picture._replace(box=surroundings(picture.box))
        return context.searches.pictures.copies.scaled(picture, size or SHOWN_PIXELS)

    if isinstance(answer := await run_in_threadpool(ask), Response):
        return answer
    # It holds no thread while it waits, or many such requests would hold up a mark.
    return Response(await asyncio.wrap_future(answer), media_type="image/jpeg")
