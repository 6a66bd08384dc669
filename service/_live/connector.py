"""Connects to the source, and gives each stream its model. All slow calls happen on this thread."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from ...drivers import (
    ActiView,
    Header,
    NoStreamError,
    Presenter,
    Samples,
    Source,
    StreamLostError,
    lsl_source,
)
from ...models import Model, Recipe
from .._addresses import split_address
from .._errors import USER_ERRORS, StorageError
from .._scoring.station import Station
from .._settings import Settings
from .._signal.pipeline import Pipeline
from .._signal.stream_warnings import RUINED_TRIGGERS
from .chunk_puller import ChunkPuller
from .marker_trial import MarkerTrial
from .stamp_checks import StampChecks

log = logging.getLogger(__name__)

_REFRESH_S = 0.25
_EXCERPT_WAIT_S = 2.0


@dataclass
class Feed:
    """A connected EEG stream that the model can use."""

    puller: ChunkPuller
    new_pipeline: Callable[[Header], Pipeline]
    pipeline: Pipeline
    retimed: Pipeline | None = None  # for the reader to go on with, at the rate of the stamps
    checks: StampChecks = field(default_factory=StampChecks)
    received_at: float = field(default_factory=time.monotonic)
    has_sent: bool = False
    gone: str | None = None  # why it is over

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self.received_at


def source_for(settings: Settings) -> Source:
    streams = settings.streams
    source = lsl_source(streams.eeg, streams.marker, settings.events, streams.rate_hz)
    if (address := settings.actiview.address) is None:
        return source
    return source._replace(amplifier=ActiView(*split_address(address), settings.actiview))


class Connector:
    """Keeps `feed` connected. After a loss, the reader records the pending images and clears it."""

    def __init__(self, source: Source, station: Station, settings: Settings) -> None:
        self._amplifier, self.presenter = source
        self._station, self._settings = station, settings
        self.feed: Feed | None = None
        self.eeg_problem = "looking for the EEG stream"
        self.has_met_amplifier = False  # even one that could not be used
        self.suggestion: str | None = None  # markers that may stand in for missing triggers
        self.trial: MarkerTrial | None = None  # of such markers, until it is decided
        self._no_early: str | None = None  # the reason, once it has been given
        self._refused: tuple[Samples, str] | None = None

    @property
    def needs_markers(self) -> bool:
        """Whether to read markers: only if a stream is named, or the EEG has no triggers."""
        feed, is_named = self.feed, self._settings.streams.marker is not None
        return is_named or bool(feed and not feed.pipeline.has_triggers)

    @property
    def marker_stream(self) -> str | None:
        """The name of the stream whose markers count."""
        return None if (trial := self.trial) and not trial.has_passed else self.presenter.name

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            # Markers first, so that the first trigger does not come without its id.
            self._maintain_markers()
            if stop.is_set():
                return
            if (feed := self.feed) is None:
                if self._connect():
                    continue
            elif not feed.gone:
                self._maintain(feed)
            stop.wait(_REFRESH_S if self.feed else _REFRESH_S / 10)

    def close(self) -> None:
        self._amplifier.close()
        self.feed = self._refused = None  # which ends the subscription

    def _maintain_markers(self) -> None:
        """Read the markers that are needed. While no event has come, try any that are on offer."""
        pipeline, trial = self.feed and self.feed.pipeline, self.trial
        if self.needs_markers or self.marker_stream:
            self.trial, self.suggestion = None, None
            self.presenter.maintain()
        elif pipeline and not (
            pipeline.counts["triggers"] or pipeline.counts["markers"] or pipeline.unknown_codes
        ):
            self.trial = trial or MarkerTrial()
            self.presenter.maintain()
            self.suggestion = None if self.presenter.name else self.presenter.suggestion()
        elif trial:
            self.presenter.close()
            self.trial, self.suggestion = None, None

    def _maintain(self, feed: Feed) -> None:
        try:
            self._amplifier.maintain(is_stalled=feed.silent_s > self._settings.streams.stall_s)
        except StreamLostError as error:
            feed.gone = str(error)
        if self._settings.streams.rate_hz is None and not feed.retimed:
            self._check_rate(feed)

    def _check_rate(self, feed: Feed) -> None:
        if (header := feed.checks.checked(used := feed.pipeline.header)).rate_hz == used.rate_hz:
            feed.pipeline.header = header  # with any note
            return
        try:
            feed.retimed = feed.new_pipeline(header)
        except USER_ERRORS as error:
            feed.pipeline.header = replace(used, rate_note=f"{header.rate_note}; but {error}")

    def _connect(self) -> bool:
        samples = None
        try:
            samples = self._amplifier.connect()
            self.has_met_amplifier = True
            if self._refused and self._refused[0] is samples:
                self.eeg_problem = self._refused[1]
                return False
            if self._station.needs_samples(samples.header) and not samples.read_excerpt(
                _EXCERPT_WAIT_S
            ):
                self.eeg_problem = sends_nothing(samples.header.name)
                return False
            header = samples.header
            model = self._station.model_for(header)
            early = self._early_recipe(model)
            new = partial(
                Pipeline,
                recipe=model.recipe,
                spatial=model.spatial,
                settings=self._settings,
                early=early,
                keeps=self._settings.record is not None,
            )
            feed = Feed(ChunkPuller(samples), new, new(header))
        except USER_ERRORS as error:
            self.eeg_problem = str(error)
            self.has_met_amplifier |= not isinstance(error, NoStreamError)
            if samples and not isinstance(error, StreamLostError | StorageError):
                self._refused = samples, str(error)
            return False
        self.feed, self._refused = feed, None
        size = len(header.channels)
        log.info("reading EEG from '%s': %d channels at %g Hz", header.name, size, header.rate_hz)
        return True

    def _early_recipe(self, model: Model) -> Recipe | None:
        early_s, name = self._settings.session.early_s, model.detector.name
        if not early_s:
            return None
        if (recipe := model.recipe.until(early_s)) is None:
            reason = "[session] early_s must lie well within the model's epoch"
        elif model.detector.frozen(None).first_bins(recipe.layout.n_times) is None:
            reason = f"{name} cannot score part of an epoch, as mem can"
        else:
            return recipe
        if reason != self._no_early:
            log.warning("there are no early scores: %s", reason)
        self._no_early = reason
        return None


def sends_nothing(name: str) -> str:
    return f"stream '{name}' sends no samples: check the amplifier and its app"


def lacks_markers(pipeline: Pipeline, presenter: Presenter) -> str:
    if pipeline.has_triggers:
        return presenter.problem
    why = RUINED_TRIGGERS if pipeline.decoder.ruined else "there is no trigger channel"
    return "; ".join(filter(None, [why, pipeline.montage.trigger_hint(), presenter.problem]))
