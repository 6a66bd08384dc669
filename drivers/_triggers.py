"""Event codes from a trigger channel, such as BioSemi's Status word."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit

from ._types import Array

_NEW_RECORDING_BIT = 1 << 16
_BATTERY_LOW_BIT = 1 << 22
_LISTEN_S = 0.3  # how long to watch the resting level before decoding


class Trigger(NamedTuple):
    sample: int  # counted from the first one fed
    code: int


class TriggerDecoder:
    """An event is a change to any code but zero. The result does not depend on the chunking."""

    def __init__(self, rate_hz: float, mask: int = 0xFF, offset: int | None = None) -> None:
        self._mask = mask
        self._offset = offset
        self._listen = round(_LISTEN_S * rate_hz)
        self._count = 0
        self._word: int | None = None
        self._changes: list[tuple[int, int]] = []  # (sample, word), not yet decoded
        self._settled: int | None = None  # the last code that was more than a glitch
        self._candidate: Trigger | None = None  # a code seen for one sample so far
        self._edge: int | None = None  # where the lines began to move
        self.ruined = False  # values that are not whole numbers have been through a filter

    @property
    def battery_low(self) -> bool:
        """Only a Mk2's word, which is negative, can be told from a plain code."""
        return self._word is not None and self._word < 0 and bool(self._word & _BATTERY_LOW_BIT)

    def feed(self, values: Array) -> tuple[list[Trigger], list[int]]:
        """The triggers now certain, and the offsets in `values` at which a recording resumes."""
        pauses = []
        last = np.nan if self._word is None else float(self._word)
        for index in () if self.ruined else _changes(values, last):
            value = float(values[index])
            if not value.is_integer():
                self.ruined, self._changes, self._candidate = True, [], None
                break
            word = int(value)
            if self._word is not None and word & ~self._word & _NEW_RECORDING_BIT & ~self._mask:
                pauses.append(int(index))
            self._changes.append((self._count + int(index), word))
            self._word = word
        self._count += len(values)
        if self._offset is None and self._count < self._listen:
            return [], pauses
        return self._decode(), pauses

    def interrupt(self) -> list[Trigger]:
        """Samples are missing from here on. A code that is high afterwards has no known onset."""
        found = self._decode(finished=True)
        self._word = self._settled = self._candidate = self._edge = None
        return found

    def _decode(self, *, finished: bool = False) -> list[Trigger]:
        if not self._changes and self._candidate is None:
            return []
        if self._offset is None:
            self._offset = _learn_offset(self._changes, min(self._count, self._listen))
        found: list[Trigger] = []
        for sample, word in self._changes:
            self._step(sample, (word - self._offset) & self._mask, found)
        self._changes.clear()
        if self._candidate and (finished or self._count - self._candidate.sample > 1):
            self._settle(self._candidate, found)
        return found

    def _step(self, sample: int, code: int, found: list[Trigger]) -> None:
        if self._settled is None:
            self._settled = code
        if (held := self._candidate) is not None:
            if code == held.code:
                return
            before = self._settled
            # Lines switch at slightly different times, so a code that lasts one sample and
            # lies bit by bit between its neighbours is the edge of the next one.
            between = held.code & ~(before | code) == 0 and before & code & ~held.code == 0
            if sample - held.sample == 1 and between and held.code:
                self._edge = held.sample if self._edge is None else self._edge
            else:
                self._settle(held, found)
        self._candidate = None if code == self._settled else Trigger(sample, code)
        if self._candidate is None:
            self._edge = None

    def _settle(self, held: Trigger, found: list[Trigger]) -> None:
        if held.code:
            found.append(Trigger(held.sample if self._edge is None else self._edge, held.code))
        self._settled, self._candidate, self._edge = held.code, None, None


def _learn_offset(changes: list[tuple[int, int]], n_samples: int) -> int:
    """Through the LSL app, some amplifiers' negative words are all one too high."""
    dwell: Counter[int] = Counter()
    for (start, word), (stop, _) in pairwise([*changes, (n_samples, 0)]):
        if word < 0:
            dwell[word & 0xFF] += max(min(stop, n_samples) - start, 0)
    return int(dwell[1] > 0.25 * n_samples and dwell[0] < 0.1 * n_samples)


@njit(["(f4[:], f8)", "(f8[:], f8)"], cache=True, nogil=True)
def _changes(values: Array, last: float) -> Array:
    found, count = np.empty(len(values), np.int64), 0
    for index in range(len(values)):
        if values[index] != last and np.isfinite(values[index]):
            last = float(values[index])
            found[count] = index
            count += 1
    return found[:count]
