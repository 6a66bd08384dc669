"""Event codes from a trigger channel, such as BioSemi's Status word."""

from collections import deque
from collections.abc import Callable
from functools import cache
from itertools import pairwise, takewhile
from typing import Self

import numpy as np
from numba import njit

from . import _status_word as status
from ._events import Vocabulary
from ._port import Port, Trigger
from ._types import Array, Header

_LISTEN_S = 0.3  # how long decoding waits to learn the words' offset
_STUCK_S = 2.0
_NO_CHANGE = -1  # Brain Products' value between two changes of the port


class TriggerDecoder:
    """Decodes a trigger channel's samples into events, the same however they are chunked."""

    def __init__(
        self,
        rate_hz: float,
        mask: int = 0xFF,
        offset: int | None = None,
        has_meaning: Callable[[int], bool] = bool,
    ) -> None:
        self._mask, self._rate_hz = mask, rate_hz
        self._learns, self._offset = offset is None, offset
        self._count = 0
        self._word: int | None = None
        self._changes: deque[tuple[int, int]] = deque()  # (sample, word), not yet decoded
        self._decoded: int | None = None  # the word before those
        self.port = Port(rate_hz, has_meaning)
        self.ruined = False  # values that are not whole numbers have been through a filter

    @classmethod
    def of(cls, header: Header, vocabulary: Vocabulary) -> Self:
        has_meaning = cache(lambda code: vocabulary.meaning(code) is not None)
        offset = header.code_offset if vocabulary.code_offset is None else vocabulary.code_offset
        decoder = cls(header.rate_hz, vocabulary.mask, offset, has_meaning)
        decoder.ruined = header.resampled
        return decoder

    @property
    def battery_low(self) -> bool:
        return self._word is not None and status.has_low_battery(self._word)

    @property
    def cms_out_of_range(self) -> bool:
        return self._word is not None and status.has_loose_cms(self._word)

    @property
    def learned_offset(self) -> int:
        return (self._offset or 0) * self._learns

    @property
    def resting_level(self) -> int:
        """The code that the port holds between events, which should be zero."""
        level = self.port.level
        is_stuck = level and self._count - level.sample > _STUCK_S * self._rate_hz
        return level.code if level and is_stuck else self.port.rest * bool(self.port.n_returns)

    def feed(self, values: Array) -> tuple[list[Trigger], list[int]]:
        """Gives the triggers now certain, and the rows at which a paused recording resumes."""
        pauses, given = [], 0 if self._learns else self._offset or 0
        last = np.nan if self._word is None else float(self._word)
        for index in () if self.ruined else _changes(values, last):
            value = float(values[index])
            if not value.is_integer():
                self.ruined = True
                self._changes.clear()
                self.port.forget()
                break
            word, before = int(value), self._word
            if before is not None and status.resumes(before - given, word - given, self._mask):
                pauses.append(int(index))
            self._changes.append((self._count + int(index), word))
            self._word = word
        self._count += len(values)
        return self._decode() if self._changes or self.port.is_moving else [], pauses

    def interrupt(self) -> list[Trigger]:
        """Gives the pending triggers at a gap, and forgets the port's state."""
        found = self._decode(finished=True)
        self._word = self._decoded = None
        self.port.forget()
        return found

    def _decode(self, *, finished: bool = False) -> list[Trigger]:
        found: list[Trigger] = []
        while self._changes and self._weigh_offset(finished):
            sample, self._decoded = self._changes.popleft()
            found += self.port.move(sample, self._code(self._decoded))
        known_until = self._changes[0][0] if self._changes else self._count
        return found + self.port.hold(None if finished else known_until)

    def _weigh_offset(self, finished: bool) -> bool:
        """Updates the words' offset from the next change. False if that needs more samples."""
        (sample, word), before, offset = self._changes[0], self._decoded, self._offset
        if not (self._learns and status.is_mk2(word)):
            return True
        if (
            before is not None
            and (shown := status.offset_shown(before, word, self._mask)) is not None
        ):
            self._offset = shown
        elif offset is None:
            stop = sample + round(_LISTEN_S * self._rate_hz)
            if self._count < stop and not finished:
                return False
            received = list(takewhile(lambda change: change[0] < stop, self._changes))
            signs = (status.offset_shown(a[1], b[1], self._mask) for a, b in pairwise(received))
            at_rest = status.offset_at_rest(received, min(stop, self._count))
            self._offset = next((sign for sign in signs if sign is not None), at_rest)
        if before is not None and (self._offset or 0) != (offset or 0):
            self.port.correct(self._code(before))
        return True

    def _code(self, word: int) -> int:
        offset = self._offset if not self._learns or status.is_mk2(word) else 0
        return 0 if word == _NO_CHANGE else (word - (offset or 0)) & self._mask


@njit(["(f4[:], f8)", "(f8[:], f8)"], cache=True)
def _changes(values: Array, last: float) -> Array:
    found, count = np.empty(len(values), np.int64), 0
    for index in range(len(values)):
        if values[index] != last and np.isfinite(values[index]):
            last = float(values[index])
            found[count] = index
            count += 1
    return found[:count]
