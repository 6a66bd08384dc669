"""Results as server-sent events. They are read from the store, so a slow reader misses none."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from .._store.sessions import MAX_SEQ
from .context import Context, Given

_POLL_S = 0.02
_POLLS_PER_HEARTBEAT = 250
_PAGE = 200

router = APIRouter(prefix="/v1", tags=["results"])


@router.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def events(
    context: Given,
    after: Annotated[int | None, Query(ge=0, le=MAX_SEQ, description="Default: from now")] = None,
    last_event_id: Annotated[int | None, Header(ge=0, le=MAX_SEQ)] = None,
) -> StreamingResponse:
    """A `score` event for each result, with `seq` as its id."""
    start = next(
        seq
        for seq in (last_event_id, after, context.station.epoch_scorer.last_seq)
        if seq is not None
    )
    return StreamingResponse(_follow(context, start), media_type="text/event-stream")


async def _follow(context: Context, seq: int) -> AsyncIterator[bytes]:
    idle = 0
    while not context.stopping.is_set():
        if (newest := context.station.epoch_scorer.last_seq) > seq:
            results = await run_in_threadpool(context.store.results.page, seq, _PAGE)
            for result in results:
                yield b"id: %d\nevent: score\ndata: %s\n\n" % (result.seq, result.to_json())
            seq = results[-1].seq if results else newest  # the rest may have been deleted
            continue
        if idle % _POLLS_PER_HEARTBEAT == 0:
            yield b": alive\n\n"
        idle += 1
        await asyncio.sleep(_POLL_S)
