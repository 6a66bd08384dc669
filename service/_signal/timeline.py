"""Between a marker's time and a position in the ring, across gaps and jumps of the clock."""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass

from .._records import Status
from .ring import Ring

_SAME_CLOCK_S = 600.0  # a marker further than this from the EEG is on some other clock


@dataclass
class _Segment:
    """A stretch of the ring whose times rise steadily."""

    start: int
    stop: int | None = None


class Timeline:
    def __init__(self, ring: Ring, rate_hz: float, slack_s: float) -> None:
        """A time within `slack_s` of a segment still belongs to it, as its trigger may."""
        self._ring = ring
        self._rate_hz = rate_hz
        self._slack_s = slack_s
        self._segments = deque([_Segment(0)])

    def end_segment(self) -> None:
        self._segments[-1].stop = self._ring.count

    def begin_segment(self) -> None:
        self._segments.append(_Segment(self._ring.count))
        while (self._segments[0].stop or self._ring.count) < self._ring.oldest:
            self._segments.popleft()

    def time_at(self, position: float) -> float:
        before = min(int(position), self._ring.count - 1)
        return self._ring.time_of(before) + (position - before) / self._rate_hz

    def locate(self, time_s: float) -> float | Status | None:
        """The position, or why there is none; None while the EEG has not got that far."""
        ring = self._ring
        if not ring.count:
            return None
        ahead_s = time_s - ring.time_of(ring.count - 1)
        if not abs(ahead_s) <= _SAME_CLOCK_S:
            return Status.CLOCK_MISMATCH
        if ahead_s > 0:
            return None
        for segment in reversed(self._segments):
            span = range(max(segment.start, ring.oldest), segment.stop or ring.count)
            if span and (
                ring.time_of(span[0]) - self._slack_s
                <= time_s
                <= ring.time_of(span[-1]) + self._slack_s
            ):
                before = span[max(bisect_right(span, time_s, key=ring.time_of) - 1, 0)]
                # Rounded, so that a stamp that equals a sample's is not placed a hair before it.
                return round(before + (time_s - ring.time_of(before)) * self._rate_hz, 4)
        too_old = ring.oldest > 0 and time_s < ring.time_of(ring.oldest)
        return Status.EXPIRED if too_old or -ahead_s * self._rate_hz > ring.capacity else Status.GAP
