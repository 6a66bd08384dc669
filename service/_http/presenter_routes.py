"""What a presenter needs: blocks, the daemon's clock, and somewhere to say what it showed."""

from typing import Annotated

from fastapi import APIRouter, Path

from ...drivers import local_clock
from .._errors import ConflictError
from .._search.blocks import Block, Blocks
from .context import Context, Given
from .schemas import Clock, NewBlock, NewEvents, Place
from .search_routes import Named

router = APIRouter(prefix="/v1", tags=["presenting"])


def _blocks(context: Context, name: str | None) -> Blocks:
    if name != context.searches.name or context.searches.blocks is None:
        raise ConflictError("this station is not on that search: open it, or give --search")
    return context.searches.blocks


@router.post("/searches/{name}/blocks")
def lease_block(context: Given, search: Named, body: NewBlock | None = None) -> Block:
    """Lease the next images to show, in their order, with planted targets among them."""
    body = body or NewBlock()
    return _blocks(context, search).lease(body.size, body.rate_hz, body.rest_s)


@router.delete("/searches/{name}/blocks/{block_id}", status_code=204)
def return_block(
    context: Given,
    search: Named,
    block_id: Annotated[str, Path(pattern="^[0-9a-f]{1,64}$")],
    shown: Place = 0,
) -> None:
    """Return all but its first `shown` items to the pool now, rather than when it expires."""
    if context.searches.blocks:
        context.searches.blocks.give_back(block_id, shown)


@router.get("/clock")
async def clock() -> Clock:
    """Seconds on the clock that onsets are given in. Ask several times, and trust the quickest."""
    return Clock(time=local_clock())


@router.post("/events", status_code=204)
async def add_events(context: Given, body: NewEvents) -> None:
    """Say which images appeared and when the button was pressed, as LSL markers would."""
    if body.search is not None or body.block is not None:
        served = context.searches.name
        blocks = _blocks(context, context.store.titles.find(body.search) if body.search else served)
        if body.block is not None:
            blocks.check(body.block)
    context.post_markers(body.markers())
