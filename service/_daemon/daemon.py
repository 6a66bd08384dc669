"""Opens the daemon's parts, joins them together, and closes them in the right order."""

import gc
import logging
import sys
import threading
from contextlib import ExitStack, closing
from typing import Self

from pydantic_core import to_json
from threadpoolctl import threadpool_limits

from ...drivers import local_clock
from .._errors import ServiceError
from .._http.app import create_app
from .._http.context import Context
from .._http.server import HttpServer
from .._live.connector import Connector, source_for
from .._live.courier import Courier
from .._live.metrics import Metrics
from .._live.monitor import Monitor
from .._live.outlet import ScoreOutlet
from .._live.publisher import Publisher
from .._live.reader import Reader
from .._scoring.station import Station
from .._settings import Settings
from .._store.store import Store
from .chores import Chores
from .crew import Crew

log = logging.getLogger(__name__)

_SWITCH_S = 0.0002  # the longest that another thread keeps the GIL once scoring asks for it


class Daemon:
    """Runs from entering to leaving. `stopping` is set if it has to stop by itself."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.stopping = threading.Event()
        self._lesson = threading.Event()

    def __enter__(self) -> Self:
        local_clock()  # loads liblsl, so that a bad LSL config stops us before anything is opened
        if (folder := self._settings.thumbnails) and not folder.is_dir():
            raise ServiceError(f"{folder} is not a folder: correct --thumbnails")
        with ExitStack() as stack:
            # A second BLAS thread gains nothing on matrices this small, and spins on a core.
            stack.enter_context(threadpool_limits(1))
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_S)
            self._assemble(stack)
            gc.freeze()  # or each full collection would walk every imported module's objects
            self._start(stack)
            self._resources = stack.pop_all()
        log.info("HTTP on %s, ZeroMQ on %s", self.url, self.endpoint)
        return self

    def __exit__(self, *exception: object) -> None:
        self.monitor.faults.setdefault("stop", "the daemon is stopping")
        self._publisher.send(b"status", to_json(self.monitor.check()))
        self.stopping.set()
        self._lesson.set()
        self._resources.close()
        if self._crew.failure:
            raise ServiceError(self._crew.failure)

    def _assemble(self, stack: ExitStack) -> None:
        settings = self._settings
        store = stack.enter_context(closing(Store(settings.data_dir)))
        self._http = stack.enter_context(closing(HttpServer(settings.http)))
        self._publisher = stack.enter_context(closing(Publisher(settings.zmq)))
        self.url, self.endpoint = self._http.url, self._publisher.endpoint
        name = settings.streams.outlet
        outlet = stack.enter_context(closing(ScoreOutlet(name))) if name else None
        self._station = station = Station(store, settings)
        station.start()
        metrics = Metrics(lambda: self.monitor.check())
        courier = Courier(station.desk, self._publisher, outlet, metrics, self._lesson.set)
        self._connector = Connector(source_for(settings), station, settings)
        self._reader = Reader(self._connector, courier, settings)
        self.monitor = Monitor(station, self._connector, self._reader, courier, settings)
        self._app = create_app(
            Context(settings, station, self.monitor, metrics, self._lesson.set, self.stopping)
        )

    def _start(self, stack: ExitStack) -> None:
        """They stop in reverse: the reader drains while HTTP still answers."""
        self._crew = crew = Crew(stack, self.stopping, self.monitor.faults)
        chores = Chores(self._station, self.monitor, self._publisher, self._lesson)
        crew.run("HTTP", lambda: self._http.serve(self._app))
        stack.callback(self._http.stop)
        crew.repeat("watching", chores.watch)
        crew.repeat("saving", chores.save)
        # Without these two, scoring goes on with its last model.
        crew.repeat("learning", chores.learn, essential=False)
        crew.repeat("ranking", chores.rank, essential=False)
        crew.run("connecting", lambda: self._connector.run(self.stopping))
        crew.run("scoring", lambda: self._reader.run(self.stopping))
