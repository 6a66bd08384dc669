"""Finding the LSL streams, and finding them again when a sender freezes or is restarted.

With liblsl's recovery off there is no watchdog, and a pulled cable closes no socket. So a stream
that has gone quiet is looked for, and so is a successor of the same name.
"""

import logging
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import TypeVar

from .. import _streams
from .._errors import SourceError, StreamLostError
from .._events import Vocabulary
from .._marker_reader import MarkerReader, describe_unmatched
from .._source import Source
from .._streams import Stream
from .._types import Marker
from .inlets import EegInlet, Inlet, MarkerInlet, require, uid_of, visible_streams
from .receipt import subscribe_to_receipt

log = logging.getLogger(__name__)

_FRESH_S = 3.0
_MISSES = 3  # one unanswered query proves nothing
_QUIET_S = 0.5
_JOIN_S = 2.0  # a first clock offset takes about 0.7 s

Kept = TypeVar("Kept", bound=Inlet)


def lsl_source(
    eeg: str | None, marker: str | None, vocabulary: Vocabulary, rate_hz: float | None = None
) -> Source:
    """An LSL amplifier and presenter. Without a name, each takes the only stream of its type."""
    finder = StreamFinder()
    return Source(LslAmplifier(finder, eeg, rate_hz), LslPresenter(finder, marker, vocabulary))


class StreamFinder:
    """Lists the visible streams. A query takes a second, so callers share each result."""

    def __init__(self) -> None:
        self._streams: list[Stream] = []
        self._served: set[object] = set()
        self._looked_at = -_FRESH_S

    def streams(self, asker: object) -> list[Stream]:
        if asker in self._served or time.monotonic() - self._looked_at >= _FRESH_S:
            self._streams, self._served = visible_streams(), set()
            self._looked_at = time.monotonic()
        self._served.add(asker)
        return self._streams


class LslAmplifier:
    """Connects to the EEG stream. Of several with one name, it takes the one that sends."""

    def __init__(self, finder: StreamFinder, name: str | None, rate_hz: float | None) -> None:
        self._finder, self._name, self._rate_hz = finder, name, rate_hz
        self._inlets: dict[str, EegInlet] = {}  # by uid, oldest first
        self._chosen: EegInlet | None = None
        self._receipt, self._misses = None, 0

    def connect(self) -> EegInlet:
        streams = self._finder.streams(self)
        self._inlets, self._misses = _alive(self._inlets), 0
        self._subscribe(require(streams, self._name, "eeg"))
        sending = [inlet for inlet in self._inlets.values() if inlet.has_unread]
        if len(sending) > 1:
            self._inlets = {}  # or what they have queued would pass for sending next time
            raise _streams.ambiguity([inlet.stream for inlet in sending], "eeg")
        chosen = (sending or list(self._inlets.values()))[-1]
        if chosen is not self._chosen:
            self._chosen, self._receipt = chosen, subscribe_to_receipt(chosen.stream, streams)
        return chosen

    def maintain(self, *, is_stalled: bool) -> None:
        chosen = self._chosen
        assert chosen is not None
        chosen.synchronise()
        if self._receipt and self._receipt.samples_available() and not chosen.has_unread:
            self._receipt = None
        if not is_stalled:
            self._inlets, self._misses = {chosen.uid: chosen}, 0
            return
        own = [s for s in self._finder.streams(self) if s.address == chosen.stream.address]
        self._misses = 0 if chosen.uid in map(uid_of, own) else self._misses + 1
        with suppress(SourceError):
            self._subscribe(own)
        self._inlets[chosen.uid] = chosen
        if any(inlet.has_unread for inlet in self._inlets.values() if inlet is not chosen):
            raise StreamLostError(f"stream '{chosen.name}' has been restarted: connecting again")
        if self._misses >= _MISSES:
            raise StreamLostError(f"stream '{chosen.name}' has vanished: check its sender")

    def close(self) -> None:
        self._inlets, self._chosen, self._receipt = {}, None, None

    def _subscribe(self, streams: list[Stream]) -> None:
        """Subscribes to exactly these streams. It is an error only if none can be read."""
        before, self._inlets, failure = self._inlets, {}, None
        for stream in streams:
            try:
                self._inlets[uid_of(stream)] = before.get(uid_of(stream)) or EegInlet(
                    stream, self._rate_hz
                )
            except SourceError as error:
                failure = error
        if failure and not self._inlets:
            raise failure


class LslPresenter:
    """Reads markers from all streams of one name on one PC, as a rerun script leaves old ones."""

    def __init__(self, finder: StreamFinder, name: str | None, vocabulary: Vocabulary) -> None:
        self._finder, self._wanted, self._reader = finder, name, MarkerReader(vocabulary)
        self._inlets: dict[str, MarkerInlet] = {}  # replaced whole, as another thread reads it
        self._misses = Counter[str]()
        self._tried: set[str] = set()
        self._received_at, self._rival = 0.0, None
        self._settled = threading.Event()
        self._settled.set()
        self.name: str | None = None
        self.problem = "looking for the marker stream"

    def maintain(self) -> None:
        self._inlets = _alive(self._inlets)
        try:
            if not self._inlets or time.monotonic() - self._received_at > _QUIET_S:
                self._look()
        except SourceError as error:
            self.problem = str(error)
        self.name = next((inlet.name for inlet in self._answering()), None)

    def close(self) -> None:
        self._inlets, self.name = {}, None

    def suggestion(self) -> str | None:
        if not (offered := _streams.candidates(self._finder.streams(self), None, "marker")):
            return None
        return (
            f"{_streams.inventory(offered)} is not being read: if it marks the images, set "
            f"{_streams.choice(offered[-1].name, 'marker')}"
        )

    def pull(self) -> list[Marker]:
        # A presenter may start once it is subscribed to, before its stamps can be read.
        # Triggers handled in that time would be published without their ids.
        if not self._settled.is_set() and not self._settled.wait(_JOIN_S):
            self._settled.set()  # give up, or every later pull would wait too
        markers = [marker for inlet in self._inlets.values() for marker in inlet.pull()]
        if markers:
            self._received_at = time.monotonic()
        return markers

    def warnings(self) -> dict[str, str]:
        found = self._reader.warnings()
        if unmatched := Counter(dict(self._reader.unmatched)):
            found["ignored_markers"] = (
                f"{unmatched.total()} markers named no image: {describe_unmatched(unmatched)}"
            )
        return found | ({"rival_markers": self._rival} if self._rival else {})

    def _answering(self) -> list[MarkerInlet]:
        return [inlet for uid, inlet in self._inlets.items() if self._misses[uid] < _MISSES]

    def _look(self) -> None:
        streams = self._finder.streams(self)
        visible = set(map(uid_of, streams))
        self._misses = Counter({u: self._misses[u] + 1 for u in self._inlets if u not in visible})
        self._tried &= visible
        if answering := self._answering():
            own = answering[0].stream
            found = _streams.candidates(streams, self._wanted or own.name, "marker")
        else:
            self.name = None
            found = require(streams, self._wanted, "marker")
            own = found[0]
        is_shared = any(stream.host != own.host for stream in found)
        if is_shared and not answering:
            raise _streams.ambiguity(found, "marker")
        self._rival = str(_streams.ambiguity(found, "marker")) if is_shared else None
        for stream in reversed(found):
            if stream.host == own.host and uid_of(stream) not in self._inlets:
                self._join(stream)

    def _join(self, stream: Stream) -> None:
        if uid_of(stream) not in self._tried:  # one that never answers delays the scores once
            self._tried.add(uid_of(stream))
            self._settled.clear()
        try:
            inlet = MarkerInlet(stream, self._reader)
            # A frozen one is kept until now, so that nothing is missed if it wakes.
            self._inlets = {each.uid: each for each in (*self._answering(), inlet)}
            self.name = inlet.name
            log.info("reading markers from '%s'", stream.address)
        finally:
            self._settled.set()


def _alive(inlets: dict[str, Kept]) -> dict[str, Kept]:
    """The inlets that are still connected, with their clock offsets refreshed."""
    alive = {}
    for uid, inlet in inlets.items():
        with suppress(StreamLostError):
            inlet.synchronise()
            alive[uid] = inlet
    return alive
