"""The console's pages, and the routes that exist for them to draw from."""

from pathlib import Path

from fastapi import APIRouter, FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from .._console.responses import Responses, responses_of
from .._console.signal import Signal, channel_qualities, latency_of
from .._console.thumbnails import MEDIA_TYPES, find_thumbnail
from .context import Given
from .schemas import ImageId

_STATIC = Path(__file__).parents[1] / "_console" / "static"

router = APIRouter(tags=["console"])


def mount_assets(app: FastAPI) -> None:
    app.mount("/static/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
    app.mount("/static", StaticFiles(directory=_STATIC))


@router.get("/", include_in_schema=False)
def console() -> FileResponse:
    return FileResponse(_STATIC / "index.html")


@router.get("/docs", include_in_schema=False)
def api_docs() -> FileResponse:
    return FileResponse(_STATIC / "docs.html")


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
    response_class=FileResponse,
    responses={200: {"content": {media: {} for media in MEDIA_TYPES.values()}}},
)
def thumbnail(context: Given, image_id: ImageId) -> FileResponse:
    """The image's file from the configured folder."""
    path = find_thumbnail(context.settings.thumbnails, image_id)
    return FileResponse(path, media_type=MEDIA_TYPES[path.suffix.lower()])
