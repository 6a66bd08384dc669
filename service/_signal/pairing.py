"""Pairs each image's trigger, which gives its time, with its marker, which gives its id."""

import math
from bisect import bisect_left, insort
from collections import Counter, deque
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple

from ...drivers import Marker

_POSITION = attrgetter("position")


class Cue(NamedTuple):
    """A trigger or a marker, with its position in the ring buffer."""

    position: float
    marker: Marker


class Pair(NamedTuple):
    trigger: Cue | None
    marker: Cue | None

    @property
    def timed(self) -> Cue:
        """The cue that gives the onset: the trigger, if there is one."""
        cue = self.trigger or self.marker
        assert cue is not None
        return cue


class Pairer:
    """Pairs a trigger and a marker only if each is the other's nearest.

    Nothing is counted off in order, so a lost trigger or marker never shifts a later id.
    Distances are in ring positions.
    """

    def __init__(self, tolerance: float, counts: Counter[str]) -> None:
        self._tolerance = tolerance
        self._counts = counts
        self._triggers: list[Cue] = []
        self._markers: list[Cue] = []
        self._released: deque[Pair] = deque(maxlen=2048)
        self._latest_marker = -math.inf
        self._latest_released = -math.inf
        self.earliest = math.inf  # of the cues that wait

    def add_trigger(self, cue: Cue) -> None:
        insort(self._triggers, cue, key=_POSITION)
        self.earliest = min(self.earliest, cue.position)

    def add_marker(self, cue: Cue) -> None:
        late = cue.position <= self._latest_released + self._tolerance
        done = [pair for pair in self._released if self._near(pair.timed, cue)] if late else []
        start = bisect_left(self._markers, cue.position - self._tolerance, key=_POSITION)
        earlier = self._markers[start : start + 256] + [p.marker for p in done if p.marker]
        if any(self._repeats(cue, other) for other in earlier):
            self._counts["duplicate_markers"] += 1
        elif self._missed_its_trigger(cue, done):
            self._counts["late_markers"] += 1
        else:
            insort(self._markers, cue, key=_POSITION)
            self._latest_marker = max(self._latest_marker, cue.position)
            self.earliest = min(self.earliest, cue.position)

    def release(self, until: float, give_up_before: float) -> list[Pair]:
        """The images up to position `until`, in order.

        A trigger without a marker waits for one until `give_up_before` passes it, unless a later
        marker shows that its own was lost.
        """
        pairs = []
        for trigger in self._triggers[: bisect_left(self._triggers, until, key=_POSITION)]:
            marker = self._partner(trigger, self._markers, self._triggers)
            awaited = self._latest_marker < trigger.position + self._tolerance
            if marker or not awaited or trigger.position < give_up_before:
                pairs.append(Pair(trigger, marker))
        pairs += [
            Pair(None, marker)
            for marker in self._markers[: bisect_left(self._markers, until, key=_POSITION)]
            if self._partner(marker, self._triggers, self._markers) is None
        ]
        pairs.sort(key=lambda pair: pair.timed.position)
        for pair in pairs:
            self._latest_released = max(self._latest_released, pair.timed.position)
            for cue, waiting in zip(pair, (self._triggers, self._markers), strict=True):
                if cue is not None:
                    waiting.remove(cue)
        self._released.extend(pairs)
        heads = self._triggers[:1] + self._markers[:1]
        self.earliest = min(map(_POSITION, heads), default=math.inf)
        return pairs

    def _near(self, one: Cue, other: Cue) -> bool:
        return abs(one.position - other.position) <= self._tolerance

    def _repeats(self, cue: Cue, other: Cue) -> bool:
        same = (cue.marker.image_id, cue.marker.kind) == (other.marker.image_id, other.marker.kind)
        return same and abs(cue.position - other.position) <= self._tolerance / 2

    def _missed_its_trigger(self, marker: Cue, done: list[Pair]) -> bool:
        """Whether a marker came so late that its trigger was recorded under a generated id."""
        rivals = [pair.trigger for pair in done if pair.trigger and not pair.marker]
        waiting = _nearest(self._triggers, marker)
        nearest = min([*rivals, waiting] if waiting else rivals, key=_apart(marker), default=None)
        return nearest is not None and nearest is not waiting

    def _partner(self, cue: Cue, others: list[Cue], own: list[Cue]) -> Cue | None:
        other = _nearest(others, cue)
        mutual = other is not None and self._near(cue, other) and _nearest(own, other) is cue
        return other if mutual else None


def _nearest(cues: Sequence[Cue], to: Cue) -> Cue | None:
    index = bisect_left(cues, to.position, key=_POSITION)
    return min(cues[max(index - 1, 0) : index + 1], key=_apart(to), default=None)


def _apart(cue: Cue) -> Callable[[Cue], float]:
    return lambda other: abs(other.position - cue.position)
