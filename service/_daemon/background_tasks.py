"""The periodic work beside scoring. Each step returns the seconds to wait until the next."""

import logging
import threading
import time
from functools import partial

from pydantic_core import to_json

from ...models import pause
from .._live.health import Health
from .._live.monitor import Monitor
from .._live.publisher import Publisher
from .._scoring.report import ModelReport, model_report
from .._scoring.station import Station
from .._search.requests import answer_requests, carry_out
from .._search.search_service import SearchService

log = logging.getLogger(__name__)

_TICK_S, _POLL_S = 0.1, 0.04
_HEARTBEAT_S = 1.0
_SAVE_EVERY_S = 1.0
_RANK_EVERY_S = 0.5
_RANK_SHARE = 0.3  # of one core, at most
_PIXELS_SHARE = 0.1  # likewise, while images are being scored
_POOL_EVERY_S = 0.5
_SEARCH_EVERY_S = 0.4
_SEARCH_SHARE = 0.5  # likewise, while it catches up
_STEP_S, _WATCH_S = 0.06, 0.01  # the expected length of a step, and of a status check
_PIECE_S = 0.015  # of a long fit, between pauses
_PUBLISH_S = 0.003  # the result that woke the learner is still on its way out


class BackgroundTasks:
    def __init__(
        self,
        station: Station,
        searches: SearchService,
        monitor: Monitor,
        publisher: Publisher,
        learning_due: threading.Event,
    ) -> None:
        """`learning_due` is set when there is something to learn from."""
        self._station, self._monitor, self._publisher = station, monitor, publisher
        self._searches, self._learning_due = searches, learning_due
        self._report: ModelReport | None = None
        self._health: Health | None = None
        self._reported_at = self._beat_at = self._paused_at = self._rank_at = 0.0

    def learn(self) -> float:
        self._learning_due.wait(_HEARTBEAT_S)
        time.sleep(_PUBLISH_S)
        self._learning_due.clear()
        self._give_way()
        self._station.learn()
        is_due = time.monotonic() - self._reported_at >= _HEARTBEAT_S / 2
        if is_due and (report := model_report(self._station)) != self._report:
            self._publisher.send(b"model", to_json(report))
            self._reported_at, self._report = time.monotonic(), report
        return 0.0

    def rank(self) -> float:
        """Between blocks there is no score to delay, so news is ranked at once."""
        is_due = time.monotonic() >= self._rank_at
        if is_due or not (self._monitor.is_cutting() or self._station.is_ranked()):
            self._give_way()
            began_s = time.thread_time()
            self._station.rank()
            rest_s = (time.thread_time() - began_s) * (1 / _RANK_SHARE - 1)
            self._rank_at = time.monotonic() + max(_RANK_EVERY_S, rest_s)
        return _TICK_S if self._monitor.is_cutting() else _POLL_S

    def rank_by_pixels(self) -> float:
        pause.set(self._pause)
        time.sleep(self._monitor.give_way_s(_STEP_S))
        began_s = time.thread_time()
        has_worked = self._searches.pixels.step()
        if self._monitor.is_cutting():
            return max(
                (time.thread_time() - began_s) * (1 / _PIXELS_SHARE - 1), _TICK_S * (not has_worked)
            )
        return 0.0 if has_worked else _POLL_S

    def embed(self) -> float:
        return _POLL_S if self._searches.pixels.embed_some() else _HEARTBEAT_S

    def answer_commands(self, url: str) -> float:
        time.sleep(self._monitor.give_way_s(_WATCH_S))
        folder = self._station.store.database.folder
        answer_requests(folder, url, partial(carry_out, self._searches))
        return _SEARCH_EVERY_S

    def prepare_pictures(self) -> float:
        time.sleep(self._monitor.give_way_s(_WATCH_S))
        return 0.0 if self._searches.pictures.prepare_next() else _SEARCH_EVERY_S

    def learn_late_marks(self) -> float:
        self._give_way()
        self._station.learn_late_marks()
        # In this thread, so that no session loses its epochs while it is being learned again.
        return _TICK_S if self._station.delete_old_epochs() else _RANK_EVERY_S

    def pool(self) -> float:
        """Keep the population current. Its fits are long, so they pause for each result."""
        pause.set(self._pause)
        self._give_way()
        self._station.population.step()
        return _POOL_EVERY_S

    def search(self) -> float:
        self._give_way()
        began_s = time.thread_time()
        if self._searches.step():
            return (time.thread_time() - began_s) * (1 / _SEARCH_SHARE - 1)
        return _SEARCH_EVERY_S

    def save(self) -> float:
        self._give_way()
        self._station.store.database.checkpoint()
        return _SAVE_EVERY_S

    def watch(self) -> float:
        time.sleep(self._monitor.give_way_s(_WATCH_S))
        self._searches.watch()
        health = self._monitor.check()
        if _log_changes(self._health, health) or time.monotonic() - self._beat_at >= _HEARTBEAT_S:
            self._publisher.send(b"status", to_json(health))
            self._beat_at = time.monotonic()
        self._health = health
        return _TICK_S

    def _pause(self) -> None:
        if time.monotonic() - self._paused_at >= _PIECE_S:
            time.sleep(self._monitor.give_way_s(2 * _PIECE_S))
            self._paused_at = time.monotonic()

    def _give_way(self) -> None:
        with self._station.store.database.write():  # on a slow disk, this may take any time
            pass
        time.sleep(self._monitor.give_way_s(_STEP_S))


def _log_changes(before: Health | None, now: Health) -> bool:
    fresh = [name for name in now.warnings if not before or name not in before.warnings]
    for name in fresh:
        log.warning("%s", now.warnings[name], extra={"warning": name})
    if before and before.reason == now.reason:
        return bool(fresh)
    if now.ready:
        log.info("ready", extra={"ready": True})
    else:
        # Until an amplifier comes, or sends its first samples, nothing has gone wrong.
        is_starting = not now.fault and not (before and before.has_amplifier and now.has_amplifier)
        level = logging.INFO if is_starting else logging.WARNING
        log.log(level, "not ready: %s", now.reason, extra={"ready": False})
    return True
