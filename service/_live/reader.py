"""The scoring thread: pull, cut, score, store, publish."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable

from ...drivers._errors import StreamLostError
from ...drivers._lsl.inlets import local_clock
from ...drivers._types import Chunk, Kind, Marker
from .._errors import StorageError
from .._records import Cut, Press, Result, Status
from .._scoring.station import Station
from .._settings import Settings
from .._signal.cutter import unscored
from .._signal.pipeline import Output, Pipeline
from .._signal.timeline import MAX_WAITING_MARKERS
from .connector import Connector, Feed

MAX_BACKLOG = 20_000  # images held in memory while the store cannot be written
_PULL_S = 0.05
_REHEARSE_S = 0.002  # before the chunk is expected
_RETRY_S = 0.5
_BURST_S = 1.0
_ORPHAN_S = 5.0  # a marker waits this long for an EEG stream that is still connecting


class Reader:
    def __init__(
        self,
        station: Station,
        connector: Connector,
        settings: Settings,
        publish: Callable[[Result], None],
        wake_learner: Callable[[], None],
    ) -> None:
        self._station, self._connector, self._settings = station, connector, settings
        self._publish, self._wake_learner = publish, wake_learner
        self._orphans: deque[tuple[float, Marker]] = deque()
        self._retry_at = self._chunk_s = 0.0
        self._past_counts = Counter[str]()
        self.backlog: deque[Cut | Press] = deque()
        self.storage_problem: str | None = None
        self.lag_s = 0.0  # of the newest sample, when it arrived

    @property
    def counts(self) -> Counter[str]:
        """Over every stream since the daemon started."""
        feed = self._connector.feed
        return self._past_counts + Counter(dict(feed.pipeline.counts) if feed else {})

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if feed := self._connector.feed:
                self._step(feed)
            else:
                self._hold_markers(_ORPHAN_S)
                stop.wait(_PULL_S)
        self._drain()

    def _step(self, feed: Feed) -> None:
        try:
            chunk = self._pull(feed)
        except StreamLostError as error:
            self._disconnect(feed, str(error))
            return
        pipeline, presenter = feed.pipeline, self._connector.presenter
        if chunk and presenter.name and chunk.times_s[-1] - chunk.times_s[0] > _BURST_S:
            time.sleep(_PULL_S)  # after a stall, the EEG must not outrun the markers' own backlog
        markers = self._pull_markers()
        pipeline.expects_markers = presenter.name is not None
        if markers:
            self._deliver(pipeline.mark(markers))
        if chunk is not None:
            silent_s, feed.heard_at, feed.has_sent = feed.silent_s, time.monotonic(), True
            self._deliver(pipeline.feed(chunk))
            self._note_rhythm(silent_s)
            self.lag_s = local_clock() - chunk.times_s[-1]
        elif feed.gone:
            self._disconnect(feed, feed.gone)
        elif pipeline.is_waiting and feed.silent_s > self._settings.streams.give_up_s:
            # The subscription stays, so that nothing is missed if the sender wakes.
            self._finish(feed, Status.GAP if pipeline.seconds else Status.NO_EEG)
            model = feed.model
            feed.pipeline = Pipeline(pipeline.header, model.recipe, model.spatial, self._settings)
        else:
            self._deliver([])

    def _pull(self, feed: Feed) -> Chunk | None:
        """The next chunk. If it will complete an epoch, rehearse just before it is due.

        Between chunks the processor idles and its caches empty, and cold, scoring and storing
        take several times as long. A dry run moves that cost to where nobody is waiting.
        """
        needed = feed.pipeline.samples_needed
        if not 0 < needed <= round(self._chunk_s * feed.samples.header.rate_hz):
            return feed.samples.pull(_PULL_S)
        if chunk := feed.samples.pull(max(self._chunk_s - _REHEARSE_S - feed.silent_s, 0.0)):
            return chunk
        if (cut := feed.pipeline.rehearse()) and not self.backlog:
            self._station.rehearse(cut)
        return feed.samples.pull(_PULL_S, exactly=needed)

    def _note_rhythm(self, silent_s: float) -> None:
        """The usual pause between the sender's chunks. One chunk may take several pulls."""
        if _REHEARSE_S < silent_s < _PULL_S:
            self._chunk_s += 0.1 * (silent_s - self._chunk_s)

    def _pull_markers(self) -> list[Marker]:
        markers = [self._orphans.popleft()[1] for _ in range(len(self._orphans))]
        return markers + self._connector.presenter.pull()

    def _hold_markers(self, for_s: float) -> None:
        """With no EEG, markers are all that is known of the images."""
        markers, orphans, due = self._connector.presenter.pull(), self._orphans, []
        now = time.monotonic()
        orphans.extend((now, marker) for marker in markers if marker.kind is not Kind.BUTTON)
        while orphans and (now - orphans[0][0] >= for_s or len(orphans) > MAX_WAITING_MARKERS):
            due.append(unscored(orphans.popleft()[1], Status.NO_EEG))
        self._deliver(due)

    def _disconnect(self, feed: Feed, reason: str) -> None:
        self._finish(feed, Status.GAP)
        self._connector.eeg_problem, self._connector.feed = reason, None

    def _finish(self, feed: Feed, status: Status) -> None:
        self._deliver(feed.pipeline.mark(self._pull_markers()) + feed.pipeline.finish(status))
        self._past_counts += feed.pipeline.counts
        feed.pipeline.counts.clear()

    def _drain(self) -> None:
        """Read on until the images already shown have their epochs, then account for the rest."""
        if feed := self._connector.feed:
            deadline = time.monotonic() + feed.model.recipe.stop_s + 0.2
            self._step(feed)
            while self._connector.feed and feed.pipeline.is_waiting and time.monotonic() < deadline:
                self._step(feed)
        if feed := self._connector.feed:
            self._finish(feed, Status.TRUNCATED)
        self._retry_at = 0.0
        self._hold_markers(0.0)
        if self.backlog:
            raise StorageError(f"{len(self.backlog)} images were lost: {self.storage_problem}")

    def _deliver(self, items: Output) -> None:
        backlog = self.backlog
        backlog.extend(items)
        if not backlog:
            return
        if len(backlog) > MAX_BACKLOG and self.storage_problem:
            raise StorageError(f"{len(backlog)} images were lost: {self.storage_problem}")
        if time.monotonic() < self._retry_at:
            return
        try:
            while backlog:
                self._deliver_first()
            self.storage_problem = None
        except StorageError as error:
            self.storage_problem, self._retry_at = str(error), time.monotonic() + _RETRY_S

    def _deliver_first(self) -> None:
        station, item = self._station, self.backlog[0]
        if isinstance(item, Press):
            station.press(item)
            self.backlog.popleft()
            return
        result = station.record(item)
        self.backlog.popleft()
        self._publish(result)
        if station.learning_is_due():
            self._wake_learner()
