"""Finding streams and reading them."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _streams
from .._described import FIELDS, channels_of, is_resampled
from .._errors import NoStreamError, SourceError, StreamLostError
from .._marker_reader import MarkerReader
from .._screening import EXCERPT_S
from .._streams import Role, Stream
from .._types import Chunk, Header, Marker
from .config import config_file, pylsl

_TIMEOUT_S = 3.0
_BUFFER_S = 360
_MAX_PULL = 2048
_MAX_MARKERS = 20_000
_DTYPES = {1: np.float32, 2: np.float64, 4: np.int32, 5: np.int16, 6: np.int8, 7: np.int64}

Info = Any  # pylsl.StreamInfo


def local_clock() -> float:
    return pylsl().local_clock()


def visible_streams(wait_s: float = 1.0) -> list[Stream]:
    """Lists all streams, oldest first. No query is used, as a quote in a name breaks one."""
    return [
        Stream(info.name(), info.type(), info.hostname(), _rate_hz(info), info)
        for info in sorted(pylsl().resolve_streams(wait_s), key=lambda info: info.created_at())
    ]


def require(streams: Sequence[Stream], name: str | None, role: Role) -> list[Stream]:
    """The streams that fit the name and role. It is an error if there are none."""
    if found := _streams.choose(streams, name, role):
        return found
    raise NoStreamError(
        f"no LSL stream {_streams.query(name, role)} (visible: {_streams.inventory(streams)}): "
        "start the sender, and check the firewall (UDP 16571, TCP and UDP 16572-16603) and that "
        f"KnownPeers, ports and SessionID agree (LSL config: {config_file() or 'the default'})"
    )


def uid_of(stream: Stream) -> str:
    return stream.source.uid()


class Inlet:
    """A subscription whose stamps are on this machine's clock but otherwise untouched.

    liblsl's own recovery would hide a dead sender and reattach at another rate, and its
    smoothing would hide gaps, so both are off.
    """

    def __init__(self, stream: Stream) -> None:
        self.stream, self.name, self.uid = stream, stream.name, uid_of(stream)
        self._inlet = pylsl().StreamInlet(stream.source, max_buflen=_BUFFER_S, recover=False)
        self._offset_s = 0.0
        with self._translating_errors():
            self._info = self._inlet.info(_TIMEOUT_S)  # a pull would wait for this for ever
            self._inlet.open_stream(_TIMEOUT_S)
        self.synchronise()

    @property
    def has_unread(self) -> bool:
        return bool(self._inlet.samples_available())

    def synchronise(self) -> None:
        """Refresh the clock offset. Only the first call waits."""
        with self._translating_errors():
            self._offset_s = self._inlet.time_correction(_TIMEOUT_S)

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            raise self._lost(error) from error

    def _lost(self, error: RuntimeError) -> StreamLostError:
        if isinstance(error, pylsl().util.TimeoutError):
            return StreamLostError(
                f"stream '{self.name}' does not answer: open TCP and UDP 16572-16603 on its PC"
            )
        return StreamLostError(f"stream '{self.name}' was lost: restart its sender")


class EegInlet(Inlet):
    def __init__(self, stream: Stream, rate_hz: float | None = None) -> None:
        """`rate_hz` overrules the one that it declares."""
        rate_hz = rate_hz or stream.rate_hz
        if not rate_hz or stream.source.channel_format() not in _DTYPES:
            raise SourceError(
                f"stream '{stream.name}' is not numbers at a regular rate: "
                "name the EEG stream with --eeg-stream, or set [streams] rate_hz"
            )
        super().__init__(stream)
        correction = self._info.desc().child("acquisition").child_value("causal_correction")
        channels = channels_of(_described(self._info), self._info.channel_count())
        self.header = Header(stream.name, channels, rate_hz, is_resampled(correction))
        self._buffer = np.empty((_MAX_PULL, len(channels)), _DTYPES[self._info.channel_format()])
        self._unread: deque[Chunk] = deque()

    @property
    def has_unread(self) -> bool:
        return bool(self._unread) or super().has_unread

    def read_excerpt(self, wait_s: float) -> bool:
        deadline, wanted = time.monotonic() + wait_s, EXCERPT_S * self.header.rate_hz
        while sum(len(chunk.times_s) for chunk in self._unread) < wanted:
            if time.monotonic() > deadline:
                return False
            if chunk := self._pull(0.05):
                self._unread.append(Chunk(chunk.samples.copy(), chunk.times_s))
        samples = np.concatenate([chunk.samples for chunk in self._unread])
        self.header = replace(self.header, excerpt=samples)
        return True

    def pull(self, timeout_s: float, exactly: int | None = None) -> Chunk | None:
        return self._unread.popleft() if self._unread else self._pull(timeout_s, exactly)

    def _pull(self, timeout_s: float, exactly: int | None = None) -> Chunk | None:
        most, least = (_MAX_PULL, 1) if exactly is None else (min(exactly, _MAX_PULL), None)
        try:
            samples, stamps = self._inlet.pull_chunk(timeout_s, most, self._buffer, least, True)
        except RuntimeError as error:
            raise self._lost(error) from error
        if not len(stamps):
            return None
        if samples.dtype.kind != "f":
            samples = samples.astype(np.float64)
        return Chunk(samples, stamps + self._offset_s)


class MarkerInlet(Inlet):
    def __init__(self, stream: Stream, reader: MarkerReader) -> None:
        super().__init__(stream)
        self._reader, self._labels = reader, [each["label"] for each in _described(self._info)]

    def pull(self) -> list[Marker]:
        """Gives the markers that have arrived since the last call."""
        markers = []
        while self.has_unread and len(markers) < _MAX_MARKERS:  # far cheaper than an empty pull
            try:
                # As bytes, or one marker that is not UTF-8 would take the others with it.
                values, stamps = self._inlet.pull_chunk(0.0, 256, as_numpy=True)
            except RuntimeError:  # `synchronise` finds the loss too
                break
            for value, stamp in zip(values, stamps, strict=True):
                markers.append(
                    self._reader.read(value, float(stamp) + self._offset_s, self._labels)
                )
        return [marker for marker in markers if marker]


def _rate_hz(info: Info) -> float:
    return max(info.nominal_srate(), 0.0) if info.channel_format() in _DTYPES else 0.0


def _described(info: Info) -> list[dict[str, str]]:
    described, node = [], info.desc().child("channels").child("channel")
    while not node.empty():
        described.append({key: node.child_value(key) for key in FIELDS})
        node = node.next_sibling("channel")
    return described
