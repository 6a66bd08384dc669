"""The scoring thread: it pulls samples and markers, and puts them through the pipeline."""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Iterable

from ...drivers import Kind, Marker, StreamLostError, local_clock
from .._records import Status
from .._settings import Settings
from .._signal.cutter import unscored
from .._signal.timeline import MAX_WAITING_MARKERS
from .chunk_puller import PULL_S
from .connector import Connector, Feed
from .result_dispatcher import ResultDispatcher

_BURST_S = 1.0
_HOLD_MARKERS_S = 5.0  # a marker waits this long for an EEG stream that is still connecting


class Reader:
    def __init__(
        self, connector: Connector, dispatcher: ResultDispatcher, settings: Settings
    ) -> None:
        self._connector, self._dispatcher, self._settings = connector, dispatcher, settings
        self._held_markers: deque[tuple[float, Marker]] = deque()
        self._posted: deque[Marker] = deque(maxlen=MAX_WAITING_MARKERS)
        self._awaited: deque[tuple[Feed, float, threading.Event]] = deque()
        self._past_counts = Counter[str]()
        self.lag_s = 0.0  # the age of the newest sample on arrival
        self._eeg_until_s = -math.inf

    @property
    def counts(self) -> Counter[str]:
        """The counts of events and faults, over every stream since the daemon started."""
        feed = self._connector.feed
        return self._past_counts + Counter(dict(feed.pipeline.counts) if feed else {})

    def post(self, markers: Iterable[Marker]) -> None:
        """Queues markers that came over HTTP. Safe to call from any thread."""
        self._posted.extend(markers)

    def wait_for_shown(self) -> None:
        """From any other thread: return once the images shown so far have their results.

        A change of session waits for this, or those images would be filed under the next.
        """
        if feed := self._connector.feed:
            done, settling_s = threading.Event(), feed.pipeline.settling_s
            until_s = feed.pipeline.seconds + settling_s
            time.sleep(2 * PULL_S)  # the last trigger or marker may still be on its way
            self._awaited.append((feed, until_s, done))
            done.wait(settling_s + self._settings.streams.stall_s)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if feed := self._connector.feed:
                self._step(feed)
            else:
                self._hold_markers(_HOLD_MARKERS_S)
                stop.wait(PULL_S)
            if self._awaited:
                self._release_waiters()
        self._drain()

    def _release_waiters(self) -> None:
        feed, until_s, done = self._awaited[0]
        is_pending = self._posted or feed.pipeline.is_waiting
        if feed is not self._connector.feed or not is_pending or feed.pipeline.seconds >= until_s:
            self._awaited.popleft()
            done.set()

    def _step(self, feed: Feed) -> None:
        if feed.retimed:
            self._finish(feed, Status.GAP)
            feed.pipeline, feed.retimed = feed.retimed, None
        pipeline = feed.pipeline
        try:
            chunk = feed.puller.pull(
                pipeline.cutter.samples_needed, lambda: self._dispatcher.warm_up(pipeline)
            )
        except StreamLostError as error:
            self._disconnect(feed, str(error))
            return
        pipeline.expects_markers = self._connector.marker_stream is not None
        if chunk and pipeline.expects_markers and chunk.times_s[-1] - chunk.times_s[0] > _BURST_S:
            time.sleep(PULL_S)  # after a stall, the EEG must not outrun the markers' own backlog
        markers = self._pull_markers()
        if markers:
            if chunk and not pipeline.counts["triggers"]:
                shifted_s = markers[-1].time_s + self._settings.events.marker_offset_s
                feed.checks.leads_s.append(shifted_s - chunk.times_s[-1])
            self._dispatcher.deliver(pipeline.mark(markers))
        if chunk is not None:
            items = pipeline.feed(chunk)
            self._dispatcher.keep_samples(pipeline)
            self._dispatcher.deliver(items)
            if previews := pipeline.previews():
                self._dispatcher.deliver(previews)
            feed.received_at, feed.has_sent = time.monotonic(), True
            self._eeg_until_s = chunk.times_s[-1]
            self.lag_s = local_clock() - self._eeg_until_s
            feed.checks.stamps_s.append(chunk.times_s)
        elif feed.gone:
            self._disconnect(feed, feed.gone)
        elif pipeline.is_waiting and feed.silent_s > self._settings.streams.give_up_s:
            # The subscription stays, so that nothing is missed if the sender wakes.
            self._finish(feed, Status.GAP if pipeline.seconds else Status.NO_EEG)
            feed.pipeline = feed.new_pipeline(pipeline.header)
        else:
            self._dispatcher.deliver([])

    def _pull_markers(self) -> list[Marker]:
        markers = [self._held_markers.popleft()[1] for _ in range(len(self._held_markers))]
        return markers + self._new_markers()

    def _new_markers(self) -> list[Marker]:
        presenter, trial, feed = (
            self._connector.presenter,
            self._connector.trial,
            self._connector.feed,
        )
        if trial is None or trial.has_passed:
            markers = presenter.pull()
        elif (
            presenter.name
            and feed
            and not (feed.pipeline.counts["triggers"] or feed.pipeline.unknown_codes)
        ):
            markers = trial.weigh(presenter.pull(), self._eeg_until_s)
        else:
            markers = []
        while self._posted:
            markers.append(self._posted.popleft())
        return markers

    def _hold_markers(self, for_s: float) -> None:
        """Holds markers while no EEG is connected, and after `for_s` records them as unscored."""
        markers, held, due = self._new_markers(), self._held_markers, []
        now = time.monotonic()
        held.extend((now, marker) for marker in markers if marker.kind is not Kind.BUTTON)
        while held and (now - held[0][0] >= for_s or len(held) > MAX_WAITING_MARKERS):
            due.append(unscored(held.popleft()[1], Status.NO_EEG))
        self._dispatcher.deliver(due)

    def _disconnect(self, feed: Feed, reason: str) -> None:
        self._finish(feed, Status.GAP)
        self._connector.eeg_problem, self._connector.feed = reason, None

    def _finish(self, feed: Feed, status: Status) -> None:
        items = feed.pipeline.mark(self._pull_markers()) + feed.pipeline.finish(status)
        self._dispatcher.keep_samples(feed.pipeline)
        self._dispatcher.deliver(items)
        self._past_counts += feed.pipeline.counts
        feed.pipeline.counts.clear()

    def _drain(self) -> None:
        """At shutdown, reads on until pending epochs are complete, and records the rest."""
        if feed := self._connector.feed:
            deadline = time.monotonic() + feed.pipeline.settling_s
            self._step(feed)
            while self._connector.feed and feed.pipeline.is_waiting and time.monotonic() < deadline:
                self._step(feed)
        if feed := self._connector.feed:
            self._finish(feed, Status.TRUNCATED)
        self._hold_markers(0.0)
        self._dispatcher.finish()
