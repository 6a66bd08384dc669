"""Finding streams and reading them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._channels import default_name
from .._errors import SourceError
from .._events import Vocabulary, parse_marker
from .._types import Channel, Chunk, Header, Marker
from .config import pylsl

_TIMEOUT_S = 3.0
_BUFFER_S = 360
_MAX_PULL = 2048
_DTYPES = {1: np.float32, 2: np.float64, 4: np.int32, 5: np.int16, 6: np.int8, 7: np.int64}

Info = Any  # pylsl.StreamInfo


class StreamLostError(SourceError):
    """The sender has gone, or does not answer."""


def local_clock() -> float:
    return pylsl().local_clock()


def visible_streams(wait_s: float = 1.0) -> list[Info]:
    """Everything is listed and chosen from here, as a name with a quote in it breaks a query."""
    return pylsl().resolve_streams(wait_s)


def choose_stream(streams: Sequence[Info], name: str | None, stream_type: str) -> Info:
    """The stream of that name or, without one, the only stream of that type."""
    by_type = [s for s in streams if s.type().casefold() == stream_type.casefold()]
    found = by_type if name is None else [s for s in streams if s.name() == name]
    if len(found) > 1:
        found = [s for s in found if s in by_type] or found
    if len(found) == 1:
        return found[0]
    query = f"of type {stream_type}" if name is None else f"named '{name}'"
    if found:
        senders = ", ".join(f"'{s.name()}' on {s.hostname()}" for s in found)
        flag = "--eeg-stream" if stream_type == "EEG" else "--marker-stream"
        raise SourceError(f"several LSL streams are {query} ({senders}): pick one with {flag}")
    others = ", ".join(f"'{s.name()}' ({s.type()})" for s in streams) or "none"
    raise SourceError(
        f"no LSL stream {query} (visible: {others}): start the sender, and check the firewall "
        "(UDP 16571, TCP and UDP 16572-16603) and that KnownPeers, ports and SessionID agree "
        f"(LSL config: {os.environ.get('LSLAPICFG', 'the default')})"
    )


class Inlet:
    """A subscription whose stamps are on this machine's clock but otherwise untouched.

    liblsl's own recovery would hide a dead sender and reattach at another rate, and its
    smoothing would hide gaps, so both are off.
    """

    def __init__(self, found: Info) -> None:
        self.name: str = found.name()
        self.uid: str = found.uid()
        self._inlet = pylsl().StreamInlet(found, max_buflen=_BUFFER_S, recover=False)
        self._offset_s = 0.0
        with self._talking():
            self._info = self._inlet.info(_TIMEOUT_S)  # a pull would wait for this for ever
            self._inlet.open_stream(_TIMEOUT_S)
        self.synchronise()

    def synchronise(self) -> None:
        """Refresh the clock offset. Only the first call waits."""
        with self._talking():
            self._offset_s = self._inlet.time_correction(_TIMEOUT_S)

    @contextmanager
    def _talking(self) -> Iterator[None]:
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
    def __init__(self, found: Info) -> None:
        if found.channel_format() not in _DTYPES or found.nominal_srate() <= 0:
            raise SourceError(
                f"stream '{found.name()}' is not numbers at a regular rate: "
                "name the EEG stream with --eeg-stream"
            )
        super().__init__(found)
        self.header = _read_header(self._info)
        shape = (_MAX_PULL, len(self.header.channels))
        self._buffer = np.empty(shape, _DTYPES[found.channel_format()])

    def pull(self, timeout_s: float, exactly: int | None = None) -> Chunk | None:
        """Whatever has arrived, as soon as anything has. The next pull reuses its memory.

        Asking for `exactly` so many samples waits for them all, in one call instead of two.
        """
        most, least = (_MAX_PULL, 1) if exactly is None else (min(exactly, _MAX_PULL), None)
        try:
            _, stamps = self._inlet.pull_chunk(timeout_s, most, self._buffer, least)
        except RuntimeError as error:
            raise self._lost(error) from error
        if not len(stamps):
            return None
        samples = self._buffer[: len(stamps)]
        if samples.dtype.kind != "f":
            samples = samples.astype(np.float64)
        return Chunk(samples, np.add(stamps, self._offset_s))


class MarkerInlet(Inlet):
    def __init__(self, found: Info, vocabulary: Vocabulary) -> None:
        super().__init__(found)
        self._vocabulary = vocabulary

    def pull(self) -> list[Marker | str]:
        """The markers that have arrived; as text, those that mean nothing."""
        if not self._inlet.samples_available():  # far cheaper than an empty pull
            return []
        try:
            # As bytes, or one marker that is not UTF-8 would take the others with it.
            values, stamps = self._inlet.pull_chunk(0.0, 256, as_numpy=True)
        except RuntimeError as error:
            raise self._lost(error) from error
        return [
            parse_marker(value[0], float(stamp) + self._offset_s, self._vocabulary)
            for value, stamp in zip(values, stamps, strict=True)
        ]


def _read_header(info: Info) -> Header:
    channels, node = [], info.desc().child("channels").child("channel")
    for index in range(info.channel_count()):
        name = node.child_value("label") or node.child_value("name") or default_name(index)
        channels.append(Channel(name, node.child_value("type"), node.child_value("unit")))
        node = node.next_sibling("channel")
    correction = info.desc().child("acquisition").child_value("causal_correction")
    return Header(info.name(), tuple(channels), info.nominal_srate(), bool(correction.strip("0. ")))
