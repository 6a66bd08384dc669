"""Opens the daemon's parts, joins them together, and closes them in the right order."""

import gc
import logging
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Self

from pydantic_core import to_json
from threadpoolctl import threadpool_limits

from ...drivers import Marker, local_clock
from .._errors import ServiceError
from .._http.app import create_app
from .._http.context import Context
from .._http.server import HttpServer
from .._live.connector import Connector, source_for
from .._live.metrics import Metrics
from .._live.monitor import Monitor
from .._live.outlet import ScoreOutlets
from .._live.publisher import Publisher
from .._live.reader import Reader
from .._live.recorder import Recorder
from .._live.result_dispatcher import ResultDispatcher
from .._scoring.station import Station
from .._search.catalogue import name_for
from .._search.search_service import SearchService
from .._settings import Settings
from .._store.store import Store
from .background_tasks import BackgroundTasks
from .threads import Threads

log = logging.getLogger(__name__)


def _switch_interval_s() -> float:
    """The longest that another thread keeps the GIL once scoring asks for it.

    Windows waits in whole milliseconds, and for less than one, a thread would spin.
    """
    return 0.0011 if sys.platform == "win32" else 0.0002


class Daemon:
    """A context manager that runs the daemon. `stopping` is set if it has to stop by itself."""

    def __init__(
        self,
        settings: Settings,
        on_markers: Callable[[list[Marker]], None] | None = None,
        *,
        names_search: bool = False,
        is_demo: bool = False,
    ) -> None:
        """`on_markers` is called with the markers that are posted over HTTP.

        With `names_search`, a search needs no name: it is that of its folder.
        """
        self._name_of_folder, self._is_demo = name_for if names_search else None, is_demo
        self._settings, self._on_markers = settings, on_markers
        self.stopping = threading.Event()
        self._learning_due = threading.Event()

    def __enter__(self) -> Self:
        local_clock()  # loads liblsl, so that a bad LSL config stops us before anything is opened
        with ExitStack() as stack:
            # A second BLAS thread gains nothing on matrices this small, and spins on a core.
            stack.enter_context(threadpool_limits(1))
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_switch_interval_s())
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
        self._learning_due.set()
        self._resources.close()
        if self._threads.failure:
            raise ServiceError(self._threads.failure)

    @property
    def search_title(self) -> str | None:
        return self._searches.title

    def _assemble(self, stack: ExitStack) -> None:
        settings = self._settings
        store = stack.enter_context(closing(Store(settings.data_dir)))
        self._http = stack.enter_context(closing(HttpServer(settings.http)))
        self._publisher = stack.enter_context(closing(Publisher(settings.zmq)))
        self.url, self.endpoint = self._http.url, self._publisher.endpoint
        outlets = stack.enter_context(closing(ScoreOutlets(settings.streams)))
        recorder = (
            stack.enter_context(closing(Recorder(settings.record, settings)))
            if settings.record
            else None
        )
        self._station = station = Station(store, settings)
        self._searches = searches = SearchService(station, settings, self._name_of_folder)
        stack.callback(searches.close)
        searches.open()  # first, so that a setting at fault leaves the open session alone
        station.start()
        metrics = Metrics(lambda: self.monitor.check())
        dispatcher = ResultDispatcher(
            station.epoch_scorer,
            self._publisher,
            outlets,
            metrics,
            recorder,
            self._learning_due.set,
        )
        self._connector = Connector(source_for(settings), station, settings)
        stack.callback(self._connector.close)
        self._reader = Reader(self._connector, dispatcher, settings)
        self.monitor = Monitor(
            station, self._connector, self._reader, dispatcher, searches, settings
        )
        searches.has_eeg, searches.wait_for_shown = (
            self.monitor.has_eeg,
            self._reader.wait_for_shown,
        )
        self.monitor.is_demo = self._is_demo
        wake, post = self._learning_due.set, self._post_markers
        parts = settings, station, searches, self.monitor, metrics, wake, post, self.stopping
        self._app = create_app(Context(*parts, self._reader.wait_for_shown))

    def _post_markers(self, markers: list[Marker]) -> None:
        self._reader.post(markers)
        if self._on_markers:
            self._on_markers(markers)

    def _start(self, stack: ExitStack) -> None:
        """Starts the threads. They stop in reverse, so HTTP answers while the reader drains."""
        self._threads = threads = Threads(stack, self.stopping, self.monitor.faults)
        tasks = BackgroundTasks(
            self._station, self._searches, self.monitor, self._publisher, self._learning_due
        )
        threads.run("HTTP", lambda: self._http.serve(self._app))
        stack.callback(self._http.stop)
        threads.repeat("watching", tasks.watch)
        threads.repeat("saving", tasks.save)
        # Without these, scoring goes on.
        threads.repeat("searching", tasks.search, essential=False)
        stack.callback(self._searches.send_last_facts)
        threads.repeat("learning", tasks.learn, essential=False)
        threads.repeat("ranking", tasks.rank, essential=False)
        threads.repeat("relearning", tasks.learn_late_marks, essential=False)
        threads.repeat("pooling", tasks.pool, essential=False)
        threads.repeat("ranking by pixels", tasks.rank_by_pixels, essential=False)
        threads.repeat("preparing pictures", tasks.prepare_pictures, essential=False)
        threads.repeat("embedding", tasks.embed, essential=False)
        stack.callback(self._searches.pixels.stop_embedding)
        threads.repeat(
            "answering commands", lambda: tasks.answer_commands(self.url), essential=False
        )
        threads.run("connecting", lambda: self._connector.run(self.stopping))
        threads.run("scoring", lambda: self._reader.run(self.stopping))
