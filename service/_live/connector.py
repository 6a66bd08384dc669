"""Finds the streams, and finds them again. All of LSL's slow calls happen on this thread."""

import logging
import threading
import time
from dataclasses import dataclass, field

from ...drivers._errors import SourceError
from ...drivers._lsl.inlets import (
    EegInlet,
    Info,
    MarkerInlet,
    StreamLostError,
    choose_stream,
    visible_streams,
)
from ...models._model_file import Model
from .._errors import USER_ERRORS, StorageError
from .._scoring.station import Station
from .._settings import Settings
from .._signal.pipeline import Pipeline

log = logging.getLogger(__name__)

_MISSES = 3  # one unanswered query proves nothing
_REFRESH_S = 0.25
_JOIN_S = 2.0  # a first clock offset takes about 0.7 s


@dataclass
class Feed:
    """A connected EEG stream that the model can use."""

    inlet: EegInlet
    model: Model
    pipeline: Pipeline
    heard_at: float = field(default_factory=time.monotonic)
    gone: bool = False

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self.heard_at

    @property
    def has_triggers(self) -> bool:
        return self.pipeline.has_trigger_channel and not self.pipeline.decoder.ruined


class Connector:
    """Sets `feed` and `markers`. The reader clears `feed` once it has accounted for its images."""

    def __init__(self, station: Station, settings: Settings) -> None:
        self._station, self._settings = station, settings
        self.feed: Feed | None = None
        self.markers: MarkerInlet | None = None
        self.eeg_problem = "looking for the EEG stream"
        self.marker_problem = "looking for the marker stream"
        self._refused: dict[str, str] = {}  # the one stream known to be unusable, and why
        self._misses = 0
        self._tried_markers: str | None = None
        self._markers_settled = threading.Event()
        self._markers_settled.set()

    @property
    def needs_markers(self) -> bool:
        """Unasked, any stream of markers would turn stray strings into images."""
        feed = self.feed
        return self._settings.streams.marker is not None or bool(feed and not feed.has_triggers)

    def wait_for_joining_markers(self) -> None:
        """A presenter may start once it is subscribed to, before its stamps can be read.

        Triggers handled in that time would be published without their ids.
        """
        if not self._markers_settled.wait(_JOIN_S):
            self._markers_settled.set()  # give up, or every later chunk would wait too

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self._synchronise()
            feed = self.feed
            stalled = feed is not None and feed.silent_s > self._settings.streams.stall_s
            if feed and not stalled and (self.markers or not self.needs_markers):
                stop.wait(_REFRESH_S)
                continue
            streams = visible_streams()
            # Markers first, so that the first trigger does not come without its id.
            self._connect_markers(streams)
            if self.feed is None and not stop.is_set():
                self._connect_eeg(streams)
                self._connect_markers(streams)
            elif feed and stalled:  # a pulled cable closes no socket
                missing = all(stream.uid() != feed.inlet.uid for stream in streams)
                self._misses = self._misses + 1 if missing else 0
                feed.gone = self._misses >= _MISSES

    def _synchronise(self) -> None:
        if markers := self.markers:
            try:
                markers.synchronise()
            except StreamLostError as error:
                self.markers, self.marker_problem = None, str(error)
        if feed := self.feed:
            try:
                feed.inlet.synchronise()
            except StreamLostError:
                feed.gone = True

    def _connect_markers(self, streams: list[Info]) -> None:
        if self.markers is None and self.needs_markers:
            try:
                found = choose_stream(streams, self._settings.streams.marker, "Markers")
                if found.uid() != self._tried_markers:  # one that never answers delays us once
                    self._tried_markers = found.uid()
                    self._markers_settled.clear()
                self.markers = MarkerInlet(found, self._settings.events)
                log.info("reading markers from '%s'", found.name())
            except SourceError as error:
                self.marker_problem = str(error)
            finally:
                self._markers_settled.set()

    def _connect_eeg(self, streams: list[Info]) -> None:
        found = None
        try:
            found = choose_stream(streams, self._settings.streams.eeg, "EEG")
            if found.uid() in self._refused:
                raise SourceError(self._refused[found.uid()])
            inlet = EegInlet(found)
            model = self._station.model_for(inlet.header)
            pipeline = Pipeline(inlet.header, model.recipe, model.spatial, self._settings)
        except USER_ERRORS as error:
            self.eeg_problem = str(error)
            if found is not None and not isinstance(error, StreamLostError | StorageError):
                self._refused = {found.uid(): str(error)}
            return
        self.feed, self._misses = Feed(inlet, model, pipeline), 0
        size, rate_hz = len(inlet.header.channels), inlet.header.rate_hz
        log.info("reading EEG from '%s': %d channels at %g Hz", inlet.name, size, rate_hz)
