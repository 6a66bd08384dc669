"""Smooths jittery timestamps, and detects gaps and clock jumps."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numba import njit

from ...drivers import Array, Chunk
from .bursts import Bursts

_TIME_CONSTANT_S = 5.0
_CONFIRM_S = 0.25  # a step must last this long; a late chunk does not
_FIRST_JITTER_S = 0.025
_MAX_JITTER_S = 0.1
_MARGIN = 2.5  # a stamp is suspect at this many times the recent jitter
_TIME, _PERIOD, _COUNT, _JITTER = range(4)


class Break(Enum):
    GAP = auto()  # the stamps stepped forward: samples are missing
    JUMP = auto()  # they stepped back, which only a clock can do


class Piece(NamedTuple):
    samples: Array
    times_s: Array  # strictly increasing until the next break
    after: Break | None = None

    @property
    def is_after_gap(self) -> bool:
        return self.after is Break.GAP


class SampleClock:
    """A phase-locked loop on the stamps. Samples wait in it only while their stamps are suspect."""

    def __init__(self, rate_hz: float, tolerance_s: float = 0.02) -> None:
        self._period_s = 1 / rate_hz
        self._tolerance_s = max(tolerance_s, 1.5 * self._period_s)
        self._confirm = max(round(_CONFIRM_S * rate_hz), 2)
        self._state = np.array([0.0, self._period_s, 0.0, _FIRST_JITTER_S])
        self._held: Chunk | None = None
        self.bursts = Bursts(rate_hz)

    def feed(self, chunk: Chunk) -> list[Piece]:
        return self._follow(self.bursts.feed(chunk), final=False)

    def flush(self) -> list[Piece]:
        """Gives the samples that are still held, at the end of the stream."""
        pieces = self._follow(last, final=False) if (last := self.bursts.flush()) else []
        held, self._held = self._held, None
        return pieces + (self._follow(held, final=True) if held else [])

    def _follow(self, chunk: Chunk, *, final: bool) -> list[Piece]:
        if self._held is not None:
            chunk = Chunk(*map(np.concatenate, zip(self._held, chunk, strict=True)))
            self._held = None
        (samples, stamps), pieces, after = chunk, [], None
        while len(stamps):
            times_s = _track(stamps, self._state, self._period_s, self._tolerance_s)
            if len(times_s) == len(stamps):
                return [*pieces, Piece(samples, times_s, after)]
            if not len(times_s):
                verdict = self._judge(stamps, final)
                if verdict is None:
                    self._held = Chunk(samples.copy(), stamps.copy())
                    break
                if isinstance(verdict, Break):
                    after, self._state[_COUNT] = verdict, 0
                    continue
                times_s = verdict
            pieces.append(Piece(samples[: len(times_s)], times_s, after))
            samples, stamps, after = samples[len(times_s) :], stamps[len(times_s) :], None
        return pieces

    def _judge(self, stamps: Array, final: bool) -> Break | Array | None:
        """Classifies suspect stamps: gives a break, corrected times, or None if it is too soon."""
        state = self._state
        expected = state[_TIME] + state[_PERIOD] * np.arange(1, len(stamps) + 1)
        errors = np.abs(stamps - expected)
        sound = np.flatnonzero(errors[1:] <= max(self._tolerance_s, _MARGIN * state[_JITTER])) + 1
        checks = errors[: sound[0] if len(sound) else None : self._confirm]
        # A sender that is catching up after a stall closes in on the expected times.
        stuck = not np.all(np.diff(checks) < -0.5 * _CONFIRM_S)
        if stuck or (final and not len(sound)):
            return Break.GAP if stamps[0] > expected[0] else Break.JUMP
        if not len(sound):
            return None
        state[_TIME] = expected[sound[0] - 1]
        state[_JITTER] = min(_MAX_JITTER_S, np.nanmax(errors[: sound[0]]))
        return expected[: sound[0]]


@njit("(f8[:], f8[::1], f8, f8)", cache=True)
def _track(stamps: Array, state: Array, period_s: float, tolerance_s: float) -> Array:
    """Smoothed times, up to the first suspect stamp."""
    times_s, step = np.empty(len(stamps)), period_s / _TIME_CONSTANT_S
    for index, stamp in enumerate(stamps):
        expected = state[_TIME] + state[_PERIOD]
        error = stamp - expected if np.isfinite(stamp) else 0.0
        if state[_COUNT] == 0:
            state[_TIME] = stamp if np.isfinite(stamp) else expected
        elif abs(error) > max(tolerance_s, _MARGIN * state[_JITTER]):
            return times_s[:index]
        else:
            # A running mean at first, then a critically damped loop that also learns the rate.
            gain = max(1 / (state[_COUNT] + 1), 2 * step)
            state[_TIME] = expected + max(gain * error, -0.9 * state[_PERIOD])
            period = state[_PERIOD] + step**2 * error
            state[_PERIOD] = min(max(period, 0.95 * period_s), 1.05 * period_s)
            state[_JITTER] = min(max(abs(error), (1 - step) * state[_JITTER]), _MAX_JITTER_S)
        state[_COUNT] += 1
        times_s[index] = state[_TIME]
    return times_s
