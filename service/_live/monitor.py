"""Whether the daemon is doing its job, and if not, why."""

from .._scoring.station import Station
from .._search.search_service import SearchService
from .._settings import Settings
from .._signal.pipeline import Pipeline
from .._signal.stream_warnings import warnings_of
from .connector import Connector, Feed, lacks_markers, sends_nothing
from .health import EegStatus, Health
from .reader import Reader
from .result_dispatcher import ResultDispatcher

_EXPECT_EVENTS_S = 10.0
_MAX_LAG_S = 2.0
_LEAVING_S = 0.012  # by when a result that is due has had its last chunk, and gone out


class Monitor:
    def __init__(
        self,
        station: Station,
        connector: Connector,
        reader: Reader,
        dispatcher: ResultDispatcher,
        searches: SearchService,
        settings: Settings,
    ) -> None:
        self._station, self._connector, self._reader = station, connector, reader
        self._dispatcher = dispatcher
        self._stall_s = settings.streams.stall_s
        self._searches, self._names_markers = searches, settings.streams.marker is not None
        self.faults: dict[str, str] = {}  # of the other threads, by name
        self.is_demo = self.has_visitor = False  # the second once a page has been opened

    def check(self) -> Health:
        feed, active = self._connector.feed, self._station.epoch_scorer.active
        reason = self._reason(feed)
        eeg = feed and EegStatus(
            name=feed.pipeline.header.name,
            rate_hz=feed.pipeline.header.rate_hz,
            n_channels=len(feed.pipeline.header.channels),
            flowing=self._is_flowing(feed),
            lag_s=self._reader.lag_s,
        )
        return Health(
            ready=reason is None,
            reason=reason,
            warnings=self._warnings(feed),
            session_id=active.session.id if active else None,
            last_seq=self._station.epoch_scorer.last_seq,
            eeg=eeg,
            marker_stream=self._connector.marker_stream,
            counts=self._reader.counts,
            search=self._searches.title,
            fault=self._fault(),
            has_amplifier=self._connector.has_met_amplifier,
            subject=self._station.subject,
        )

    def has_eeg(self) -> bool:
        """Tell whether an image that is flashed now would be scored."""
        return self._reason(self._connector.feed) is None

    def is_cutting(self) -> bool:
        """Tell whether an image is waiting for the end of its epoch."""
        return bool((feed := self._connector.feed) and feed.pipeline.cutter.samples_needed)

    def give_way_s(self, work_s: float) -> float:
        """How long other work should wait, if it would last so long, to miss the next result.

        It would share the GIL and two cores with scoring, and set the latency's tail.
        """
        feed = self._connector.feed
        if feed is None or not (n_needed := feed.pipeline.cutter.samples_needed):
            return 0.0
        due_in_s = n_needed / feed.pipeline.header.rate_hz - feed.silent_s
        return max(due_in_s + _LEAVING_S, 0.0) if due_in_s < work_s else 0.0

    def live_pipeline(self) -> Pipeline | None:
        feed = self._connector.feed
        return feed.pipeline if feed and self._is_flowing(feed) else None

    def _is_flowing(self, feed: Feed) -> bool:
        return feed.has_sent and feed.silent_s < self._stall_s

    def _fault(self) -> str | None:
        if faults := list(self.faults.values()):
            return faults[0]
        return (problem := self._dispatcher.problem) and f"results are held back: {problem}"

    def _reason(self, feed: Feed | None) -> str | None:
        connector = self._connector
        if fault := self._fault():
            return fault
        if feed is None:
            return connector.eeg_problem
        if not self._is_flowing(feed):
            return sends_nothing(feed.pipeline.header.name)
        if feed.pipeline.is_flat:
            return (
                f"'{feed.pipeline.header.name}' is flat, as most channels send one value or no "
                "number: check the amplifier's power and cable, and the cap's connector"
            )
        may_be_posted = (
            self._searches.pictures.folders.images is not None and not self._names_markers
        )
        if connector.presenter.name is None and connector.needs_markers and not may_be_posted:
            return lacks_markers(feed.pipeline, connector.presenter)
        return None

    def _warnings(self, feed: Feed | None) -> dict[str, str]:
        found, active = {}, self._station.epoch_scorer.active
        if active and active.trainer and not active.trainer.current.calibrated:
            found["uncalibrated"] = (
                "uncalibrated: scores rest on the built-in prior until some targets are labelled"
            )
        if (recorder := self._dispatcher.recorder) and recorder.problem:
            found["recording"] = recorder.problem
        if problem := self._searches.problem:
            found["search"] = f"scoring goes on, and the search will catch up later: {problem}"
        if problem := self._searches.pixels.problem:
            found["vectors"] = problem
        if image_id := self._station.epoch_scorer.stray_class:
            found["classed"] = (
                f"images of the folder, such as '{image_id}', came with a class, which is ignored: "
                "for one that is being searched, send trigger code 3 (unknown) and no label"
            )
        found |= self._connector.presenter.warnings() if self._connector.marker_stream else {}
        if feed is None:
            return found
        pipeline = feed.pipeline
        heard = pipeline.counts["triggers"] + pipeline.counts["markers"]
        suggestion = self._connector.suggestion
        is_overdue = (
            pipeline.seconds > _EXPECT_EVENTS_S and not self._searches.pictures.folders.images
        )
        if not heard and (suggestion or is_overdue):
            hints = ["check the presenter and cable", pipeline.montage.trigger_hint(), suggestion]
            remedy = "; ".join(filter(None, hints))
            found["no_events"] = f"no image trigger or marker has come: {remedy}"
        if warning := feed.checks.marker_warning():
            found["marker_clock"] = warning
        if self._reader.lag_s > _MAX_LAG_S:
            found["lag"] = (
                "the EEG's stamps are seconds old: check the network, and the sender's clock"
            )
        return found | warnings_of(pipeline)
