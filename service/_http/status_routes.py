"""Is it alive, is it scoring, and how fast."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from .._live.health import Health
from .context import Given

router = APIRouter(tags=["status"])


@router.get("/health")
async def health() -> dict[str, str]:
    """200 while the process lives."""
    return {"status": "alive"}


@router.get("/ready", responses={503: {"model": Health, "description": "Not scoring"}})
async def ready(context: Given, response: Response) -> Health:
    """200 while samples flow and can be scored; otherwise 503, with the reason."""
    state = context.monitor.check()
    response.status_code = 200 if state.ready else 503
    return state


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(context: Given) -> Response:
    """Prometheus metrics."""
    return Response(
        generate_latest(context.metrics.registry), media_type="text/plain; version=0.0.4"
    )
