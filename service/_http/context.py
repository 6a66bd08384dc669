"""What the routes are given."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from starlette.convertors import PathConvertor, register_url_convertor

from ...drivers import Marker
from .._live.metrics import Metrics
from .._live.monitor import Monitor
from .._scoring.station import Station
from .._search.search_service import SearchService
from .._settings import Settings
from .._store.store import Store


@dataclass(frozen=True)
class Context:
    settings: Settings
    station: Station
    searches: SearchService
    monitor: Monitor
    metrics: Metrics
    wake_learner: Callable[[], None]
    post_markers: Callable[[list[Marker]], None]
    stopping: threading.Event
    wait_for_shown: Callable[[], None]  # until the images shown so far have their results

    @property
    def store(self) -> Store:
        return self.station.store


async def _context(request: Request) -> Context:
    return request.app.state.context


Given = Annotated[Context, Depends(_context)]


class _AnyText(PathConvertor):
    """An id may hold slashes and line breaks."""

    regex = r"[\s\S]+"


register_url_convertor("text", _AnyText())
