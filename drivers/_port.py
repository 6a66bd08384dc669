"""Decides which changes of a trigger port's lines are events."""

from collections.abc import Callable
from typing import NamedTuple

_PULSE_S = 0.04  # no image is shown as briefly as this


class Trigger(NamedTuple):
    sample: int  # counted from the first one fed
    code: int


class Port:
    """Reports each change to a new code, except glitches and returns to the resting level."""

    def __init__(self, rate_hz: float, has_meaning: Callable[[int], bool]) -> None:
        self._pulse, self._has_meaning = _PULSE_S * rate_hz, has_meaning
        self.level: Trigger | None = None  # the last that was more than a glitch
        self._before: Trigger | None = None
        self._candidate: Trigger | None = None  # a code seen for one sample so far
        self._edge: int | None = None  # where the lines began to move
        self.rest = 0
        self.n_returns = 0  # to a rest that is not zero
        self._n_events = self._n_uncleared = 0

    @property
    def is_moving(self) -> bool:
        return self._candidate is not None

    @property
    def is_never_cleared(self) -> bool:
        """Whether the port is not reset between codes, so that a repeated code is lost."""
        return self._n_uncleared >= max(3, self._n_events / 2)

    def move(self, sample: int, code: int) -> list[Trigger]:
        """Takes a change of the lines to `code`, and gives the events that are now certain."""
        if self.level is None:
            self.level, self.rest = Trigger(sample, code), code
        found = []
        if (held := self._candidate) is not None:
            if code == held.code:
                return []
            before = self.level.code
            # Lines switch at slightly different times, so a code that lasts one sample and
            # lies bit by bit between its neighbours is the edge of the next one.
            between = held.code & ~(before | code) == 0 and before & code & ~held.code == 0
            if sample - held.sample == 1 and between and held.code:
                self._edge = held.sample if self._edge is None else self._edge
            else:
                found = self._settle(held)
        self._candidate = None if code == self.level.code else Trigger(sample, code)
        if self._candidate is None:
            self._edge = None
        return found

    def hold(self, until: int | None) -> list[Trigger]:
        """Takes the news that the lines are unchanged up to sample `until` (None: the end)."""
        held = self._candidate
        return self._settle(held) if held and (until is None or until - held.sample > 1) else []

    def correct(self, code: int) -> None:
        """Replaces the latest code, which was misread."""
        if self._candidate:
            self._candidate = self._candidate._replace(code=code)
        elif self.level:
            self.rest = code if self.rest == self.level.code else self.rest
            self.level = self.level._replace(code=code)

    def forget(self) -> None:
        self.level = self._before = self._candidate = self._edge = None

    def _settle(self, held: Trigger) -> list[Trigger]:
        last, before, code = self.level, self._before, held.code
        assert last is not None
        level = Trigger(held.sample if self._edge is None else self._edge, code)
        self._before, self.level, self._candidate, self._edge = last, level, None, None
        if not code:
            self.rest = self.n_returns = 0
            return []
        length = level.sample - last.sample
        ends_pulse = (
            before is not None
            and before.code == code
            and last.code
            and length < min(self._pulse, last.sample - before.sample)
        )
        if ends_pulse or (code == self.rest and not self._has_meaning(code)):
            self.rest, self.n_returns = code, self.n_returns + 1
            return []
        self._n_events += 1
        self._n_uncleared += bool(last.code and length > self._pulse and not self.n_returns)
        # Lines that are stuck high add to every code.
        known = [self._has_meaning(each) for each in (code, self.rest, max(code - self.rest, 0))]
        return [level._replace(code=code - self.rest) if known == [False, False, True] else level]
