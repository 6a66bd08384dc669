"""Estimates timestamps for ActiView's frames, which carry none."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

_CREEP = 2e-4  # the amplifier's clock may be this much slower than ours
_LATE_S = 0.1
_STEADY_S = 1.0


class Arrival(NamedTuple):
    data: bytes  # whole frames
    stop: int  # the count of frames so far, with these
    at_s: float


class Stamps:
    """Times the frames by the earliest arrivals, as none can arrive before it is sampled.

    Late ones are held. If the stream catches up, nothing was lost. If it stays late, samples are
    missing, and its times step forward where the lateness began, which makes a gap.
    """

    def __init__(self, rate_hz: float, first: Iterable[Arrival]) -> None:
        self._rate_hz = rate_hz
        self._origin_s = min(map(self._implied, first))
        self._last_stop = 0
        self._held: deque[Arrival] = deque()

    def feed(self, arrival: Arrival) -> list[tuple[Arrival, float]]:
        """Gives the arrivals whose times are now known, each with the time of frame zero."""
        self._held.append(arrival)
        if self._implied(arrival) - self._origin_s < _LATE_S:
            crept_s = _CREEP * (arrival.stop - self._last_stop) / self._rate_hz
            self._origin_s = min(self._origin_s + crept_s, self._implied(arrival))
        elif self._stays_late():
            self._origin_s = min(map(self._implied, self._held))
        else:
            return []
        self._last_stop = arrival.stop
        return self.flush()

    def flush(self) -> list[tuple[Arrival, float]]:
        return [(self._held.popleft(), self._origin_s) for _ in range(len(self._held))]

    def _stays_late(self) -> bool:
        latest = self._held[-1]
        before = next((a for a in reversed(self._held) if latest.at_s - a.at_s > _STEADY_S), None)
        return before is not None and abs(self._implied(before) - self._implied(latest)) < _LATE_S

    def _implied(self, arrival: Arrival) -> float:
        return arrival.at_s - (arrival.stop - 1) / self._rate_hz
