"""Starts, watches and stops the daemon's threads."""

import gc
import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Self

import uvicorn
from pydantic_core import to_json
from threadpoolctl import threadpool_limits

from ...drivers._lsl.inlets import local_clock
from .._errors import USER_ERRORS, ServiceError, StorageError
from .._http.app import create_app
from .._http.context import Context
from .._records import Result
from .._scoring.report import model_report
from .._scoring.station import Station
from .._settings import Settings
from .._store.store import Store
from .addresses import listen_for_http, url_of
from .connector import Connector, source_for
from .health import Health, Monitor
from .metrics import Metrics
from .outlet import ScoreOutlet
from .publisher import Publisher
from .reader import Reader

log = logging.getLogger(__name__)

_TICK_S = 0.1
_HEARTBEAT_S = 1.0
_SAVE_EVERY_S = 1.0
_RANK_EVERY_S = 0.5
_RANK_SHARE = 0.3  # of one core, at most
_SWITCH_S = 0.0002  # the longest that another thread keeps the GIL once scoring asks for it
_AFTER_YOU_S = 0.003  # the result that woke the learner is still on its way out


class Daemon:
    """Runs from entering to leaving. `stopping` is set if it has to stop by itself."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.stopping = threading.Event()
        self._learn = threading.Event()
        self._failure: str | None = None
        self._outlet: ScoreOutlet | None = None

    def __enter__(self) -> Self:
        settings = self._settings
        local_clock()  # loads liblsl, so that a bad LSL config stops us before anything is opened
        if settings.thumbnails and not settings.thumbnails.is_dir():
            raise ServiceError(f"{settings.thumbnails} is not a folder: correct --thumbnails")
        with ExitStack() as stack:
            # A second BLAS thread gains nothing on matrices this small, and spins on a core.
            stack.enter_context(threadpool_limits(1))
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_S)
            self._store = stack.enter_context(closing(Store(settings.data_dir)))
            listener = stack.enter_context(listen_for_http(settings.http))
            self._publisher = stack.enter_context(closing(Publisher(settings.zmq)))
            self.url, self.endpoint = url_of(listener), self._publisher.endpoint
            if name := settings.streams.outlet:
                self._outlet = stack.enter_context(closing(ScoreOutlet(name)))
            self._station = station = Station(self._store, settings)
            station.start()
            self._connector = connector = Connector(source_for(settings), station, settings)
            reader = Reader(station, connector, settings, self._publish, self._learn.set)
            self.monitor = Monitor(station, connector, reader, settings)
            self._metrics = Metrics(self.monitor.check)
            context = Context(
                settings, station, self.monitor, self._metrics, self._learn.set, self.stopping
            )
            config = uvicorn.Config(
                create_app(context),
                log_config=None,
                access_log=False,
                lifespan="off",
                ws="none",
                proxy_headers=False,
                limit_concurrency=256,
                timeout_graceful_shutdown=2,
            )
            server = uvicorn.Server(config)
            gc.freeze()  # or each full collection would walk every imported module's objects
            # They stop in reverse: the reader drains while HTTP still answers.
            self._spawn(stack, "HTTP", lambda: server.run([listener]))
            stack.callback(setattr, server, "should_exit", True)
            self._spawn(stack, "housekeeping", self._keep_house)
            self._spawn(stack, "saving", self._keep_saving)
            self._spawn(stack, "learning", self._keep_learning, essential=False)
            self._spawn(stack, "ranking", self._keep_ranking, essential=False)
            self._spawn(stack, "connecting", lambda: connector.run(self.stopping))
            self._spawn(stack, "scoring", lambda: reader.run(self.stopping))
            self._resources = stack.pop_all()
        log.info("HTTP on %s, ZeroMQ on %s", self.url, self.endpoint)
        return self

    def __exit__(self, *exception: object) -> None:
        self.monitor.faults.setdefault("stop", "the daemon is stopping")
        self._publisher.send(b"status", to_json(self.monitor.check()))
        self.stopping.set()
        self._learn.set()
        self._resources.close()
        if self._failure:
            raise ServiceError(self._failure)

    def _spawn(
        self, stack: ExitStack, name: str, work: Callable[[], None], *, essential: bool = True
    ) -> None:
        def watched() -> None:
            try:
                work()
                if self.stopping.is_set():
                    return
                fault = f"{name} ended by itself: restart the daemon"
            except USER_ERRORS as error:
                fault = str(error)
            except BaseException as error:
                log.exception("%s failed", name)
                fault = f"{name} failed ({error!r}): restart the daemon, and report the log"
            self.monitor.faults[name] = self._failure = fault
            if essential:  # without learning or ranking, scoring goes on with its last model
                self.stopping.set()

        thread = threading.Thread(target=watched, name=name, daemon=True)
        thread.start()
        stack.callback(thread.join)

    def _publish(self, result: Result) -> None:
        self._publisher.send(b"score", result.to_json())
        if self._outlet:
            self._outlet.send(result)
        self._metrics.published(result, local_clock())

    def _keep_learning(self) -> None:
        announced_at, announced = 0.0, None
        while not self.stopping.is_set():
            self._learn.wait(_HEARTBEAT_S)
            self.stopping.wait(_AFTER_YOU_S)
            self._learn.clear()
            self._despite_storage("learning", self._station.learn)
            if time.monotonic() - announced_at >= _HEARTBEAT_S / 2:
                report = model_report(self._station)
                if report != announced:
                    self._publisher.send(b"model", to_json(report))
                    announced_at, announced = time.monotonic(), report

    def _keep_ranking(self) -> None:
        rest_s = _RANK_EVERY_S
        while not self.stopping.wait(rest_s):
            began_s = time.thread_time()
            self._despite_storage("ranking", self._station.rank)
            rest_s = max(_RANK_EVERY_S, (time.thread_time() - began_s) * (1 / _RANK_SHARE - 1))

    def _keep_house(self) -> None:
        before, beat_at = None, 0.0
        while not self.stopping.wait(_TICK_S):
            health = self.monitor.check()
            changed = _log_changes(before, health)
            if changed or time.monotonic() - beat_at >= _HEARTBEAT_S:
                self._publisher.send(b"status", to_json(health))
                beat_at = time.monotonic()
            before = health

    def _keep_saving(self) -> None:
        while not self.stopping.wait(_SAVE_EVERY_S):
            self._despite_storage("saving", self._store.database.checkpoint)

    def _despite_storage(self, name: str, work: Callable[[], object]) -> None:
        """A full disk may be freed, so it is a fault for as long as it lasts and no longer."""
        try:
            work()
            self.monitor.faults.pop(name, None)
        except StorageError as error:
            self.monitor.faults[name] = str(error)


def _log_changes(before: Health | None, now: Health) -> bool:
    fresh = [name for name in now.warnings if not before or name not in before.warnings]
    for name in fresh:
        log.warning("%s", now.warnings[name], extra={"warning": name})
    if before and before.reason == now.reason:
        return bool(fresh)
    if now.ready:
        log.info("ready", extra={"ready": True})
    else:
        log.warning("not ready: %s", now.reason, extra={"ready": False})
    return True
