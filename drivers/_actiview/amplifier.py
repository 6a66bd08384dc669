"""Reads ActiView's TCP stream on a thread of its own, so that it never waits for scoring."""

import math
import queue
import socket
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import SourceError, StreamLostError
from .._lsl.inlets import local_clock
from .._screening import EXCERPT_S
from .._types import Chunk
from .layout import STEADY_BITS, ActiViewLayout, LayoutError, check_channels, decode
from .stamps import Arrival, Stamps

_CONNECT_S, _RETRY_S = 2.0, 0.3
_SILENT_S = 5.0  # a pulled cable closes no socket
_BUFFER_S = 120  # beyond that, the oldest frames go, and leave a gap
_SETTLE_S, _PATIENCE_S = 0.3, 4.0
_RATE_WITHIN = 1.25  # ActiView's rates are a factor of two apart


class ActiView:
    def __init__(self, host: str, port: int, layout: ActiViewLayout) -> None:
        self._address, self._layout = (host, port), layout
        self._connection: Connection | None = None

    def connect(self) -> "Connection":
        if self._connection is None or self._connection.is_over:
            try:
                connected = socket.create_connection(self._address, _CONNECT_S)
            except OSError as error:
                time.sleep(_RETRY_S)
                raise StreamLostError(
                    "ActiView does not answer at {}:{} ({}): press its Start button, and check "
                    "the port in its TCP Server tab, and the firewall".format(
                        *self._address, error.strerror or error
                    )
                ) from error
            self._connection = Connection(connected, self._layout)
        self._connection.check()
        return self._connection

    def maintain(self, *, is_stalled: bool) -> None:
        """Does nothing, as the connection notices its own end."""

    def close(self) -> None:
        if self._connection:
            self._connection.close()


class Connection:
    def __init__(self, connected: socket.socket, layout: ActiViewLayout) -> None:
        self.header, self._layout, self._socket = layout.header, layout, connected
        self._frame_bytes = 3 * len(self.header.channels)
        self._arrivals: queue.SimpleQueue[Arrival | None] = queue.SimpleQueue()
        self._n_frames = 0
        self._stamps: Stamps | None = None  # once the stream has passed its check
        self._refusal: SourceError | None = None
        self._settled: deque[tuple[Arrival, float]] = deque()
        self._steady = 0
        self.is_over = False
        decode(np.frombuffer(b"", np.uint8), 1)  # compiles it
        threading.Thread(target=self._read, name="ActiView", daemon=True).start()

    def check(self) -> None:
        """Reads until the layout and rate are verified, and keeps those samples for `pull`."""
        if self._refusal:
            time.sleep(_RETRY_S)
            raise self._refusal
        if self._stamps:
            return
        received = [self._next()]
        try:
            while received[-1].at_s - received[0].at_s < EXCERPT_S:
                received.append(self._next())
            data = b"".join(arrival.data for arrival in received)
            check_channels(data, self._layout)
            while not 1 / _RATE_WITHIN < _rate_of(received) / self.header.rate_hz < _RATE_WITHIN:
                if received[-1].at_s - received[0].at_s > _PATIENCE_S:
                    raise _wrong_rate(_rate_of(received), self.header.rate_hz)
                received.append(self._next())
        except LayoutError as error:
            self._refusal = error  # samples are discarded until ActiView is stopped
            raise
        excerpt = decode(np.frombuffer(data, np.uint8), len(self.header.channels))
        self.header = replace(self.header, excerpt=excerpt)
        self._steady = int(excerpt[0, -1]) & STEADY_BITS
        self._stamps = stamps = Stamps(self.header.rate_hz, received)
        self._settled.extend(each for arrival in received for each in stamps.feed(arrival))

    def read_excerpt(self, wait_s: float) -> bool:
        return self._stamps is not None

    def pull(self, timeout_s: float, exactly: int | None = None) -> Chunk | None:
        assert self._stamps is not None
        while not self._settled:
            try:
                self._settled.extend(self._stamps.feed(self._next(timeout_s)))
            except queue.Empty:
                return None
            except StreamLostError:
                if not (last := self._stamps.flush()):
                    raise
                self._settled.extend(last)
            timeout_s = 0.0
        arrival, origin_s = self._settled.popleft()
        samples = decode(np.frombuffer(arrival.data, np.uint8), len(self.header.channels))
        if int(samples[-1, -1]) & STEADY_BITS != self._steady:
            self.close()
            raise StreamLostError("ActiView's stream has lost its place: connecting again")
        numbers = np.arange(arrival.stop - len(samples), arrival.stop)
        return Chunk(samples, origin_s + numbers / self.header.rate_hz)

    def close(self) -> None:
        self.is_over = True
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _next(self, timeout_s: float | None = None) -> Arrival:
        if (arrival := self._arrivals.get(timeout=timeout_s)) is None:
            self._arrivals.put(None)
            raise StreamLostError("ActiView has stopped sending: press its Start button")
        return arrival

    def _read(self) -> None:
        left, size = b"", self._frame_bytes
        with suppress(OSError), self._socket as connected:
            connected.settimeout(_SILENT_S)
            while data := connected.recv(1 << 18):
                now_s, data = local_clock(), left + data
                whole = len(data) - len(data) % size
                left, self._n_frames = data[whole:], self._n_frames + whole // size
                if whole and not self._refusal:
                    self._arrivals.put(Arrival(data[:whole], self._n_frames, now_s))
                if self._arrivals.qsize() > 128 * _BUFFER_S:  # ActiView's blocks a second
                    with suppress(queue.Empty):
                        self._arrivals.get_nowait()
        self.is_over = True
        self._arrivals.put(None)


def _rate_of(received: list[Arrival]) -> float:
    """The measured sample rate, leaving out the start, when ActiView may send a backlog."""
    first = [arrival for arrival in received if arrival.at_s < received[0].at_s + _SETTLE_S][-1]
    return (received[-1].stop - first.stop) / (received[-1].at_s - first.at_s)


def _wrong_rate(found_hz: float, wanted_hz: float) -> LayoutError:
    return LayoutError(
        f"ActiView sends about {found_hz:.0f} samples a second, not {wanted_hz:g}: change its "
        f"Decimation, or set [actiview] rate_hz = {2 ** round(math.log2(found_hz))}"
    )
