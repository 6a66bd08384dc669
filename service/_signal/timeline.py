"""Converts markers' times to positions in the ring buffer, across gaps and clock jumps."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ...drivers import Marker
from .._records import Status
from .ring import Ring

MAX_WAITING_MARKERS = 20_000
_SAME_CLOCK_S = 600.0  # a marker further than this from the EEG is on some other clock
_PROMPT_S = 1.0  # a marker within this of the newest sample needs no second look
_SECOND_LOOK_S = 0.3

Placed = list[tuple[Marker, float | Status]]  # a position, or why there is none


@dataclass
class _Segment:
    """A stretch of the ring whose times rise steadily."""

    start: int
    stop: int | None = None


class Timeline:
    """Places markers in the ring buffer, holding each until the EEG reaches its time."""

    def __init__(self, ring: Ring, rate_hz: float, slack_s: float) -> None:
        """A time within `slack_s` of a segment still belongs to it, as its trigger may."""
        self._ring = ring
        self._rate_hz = rate_hz
        self._slack_s = slack_s
        self._segments = deque([_Segment(0)])
        self.waiting: deque[tuple[Marker, int]] = deque()  # with the ring's count on arrival

    def time_at(self, position: float) -> float:
        before = min(int(position), self._ring.count - 1)
        return self._ring.time_of(before) + (position - before) / self._rate_hz

    def add(self, marker: Marker) -> Placed:
        if (where := self._locate(marker.time_s, self._ring.count)) is not None:
            return self._with_earlier([(marker, where)])
        self.waiting.append((marker, self._ring.count))
        if len(self.waiting) > MAX_WAITING_MARKERS:
            return [(self.waiting.popleft()[0], Status.NO_EEG)]
        return []

    def advance(self) -> Placed:
        """Places the waiting markers that the new samples have reached."""
        return self._with_earlier(self._settle(self._locate))

    def end_segment(self, *, signal_goes_on: bool) -> Placed:
        """Ends a segment. If only the clock jumped, markers just past its end are timed from it."""
        self._segments[-1].stop = self._ring.count
        return self._settle(lambda time_s, _: self._just_ahead(time_s)) if signal_goes_on else []

    def begin_segment(self) -> None:
        self._segments.append(_Segment(self._ring.count))
        while (self._segments[0].stop or self._ring.count) < self._ring.oldest:
            self._segments.popleft()

    def finish(self, status: Status) -> Placed:
        """Places the waiting markers at the end of the stream. Those past it get `status`."""

        def last_try(time_s: float, _: int) -> float | Status:
            where = self._just_ahead(time_s) or self._locate(time_s, -math.inf)
            return status if where is None else where

        return self._settle(last_try)

    def _with_earlier(self, placed: Placed) -> Placed:
        """Let no marker overtake one that was late, whose trigger would then give up on it."""
        times_s = [marker.time_s for marker, where in placed if not isinstance(where, Status)]
        if not (times_s and self.waiting):
            return placed
        last_s = max(times_s)
        return (
            self._settle(lambda t, _: self._locate(t, -math.inf) if t < last_s else None) + placed
        )

    def _settle(self, locate: Callable[[float, int], float | Status | None]) -> Placed:
        placed: Placed = []
        for _ in range(len(self.waiting)):
            marker, arrival = self.waiting.popleft()
            if (where := locate(marker.time_s, arrival)) is None:
                self.waiting.append((marker, arrival))
            else:
                placed.append((marker, where))
        return placed

    def _just_ahead(self, time_s: float) -> float | None:
        last = self._ring.count - 1
        ahead_s = time_s - self._ring.time_of(last)
        return last + ahead_s * self._rate_hz if last >= 0 and 0 < ahead_s < _PROMPT_S else None

    def _locate(self, time_s: float, arrival: float) -> float | Status | None:
        ring = self._ring
        ahead_s = time_s - ring.time_of(ring.count - 1)
        if not ring.count or 0 < ahead_s <= _SAME_CLOCK_S:
            return None
        # If both clocks have jumped, the marker may be the first to tell.
        if not abs(ahead_s) <= _PROMPT_S and ring.count < arrival + _SECOND_LOOK_S * self._rate_hz:
            return None
        if not abs(ahead_s) <= _SAME_CLOCK_S:
            return Status.CLOCK_MISMATCH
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
