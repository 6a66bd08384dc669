"""Restores the times of samples that were stamped on arrival, many at once."""

import numpy as np
from numba import njit

from ...drivers import Array, Chunk

_BURST_S = 0.05  # shorter runs of samples under one stamp count as jitter
_PAUSE_S = 0.04  # between two bursts, at least
_CALM_S = 0.1
_LONGEST_S = 5.0
_RUNS_TO_CHECK = 3
_LAST, _SQUEEZED = range(2)


class Bursts:
    """Times a burst's samples by counting back from its last, which waited least.

    That means holding samples until their run ends, which is done only at the start of a stream
    and for a while after a burst.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._calm, self._longest = max(round(_CALM_S * rate_hz), 1), round(_LONGEST_S * rate_hz)
        self._state, self._n_to_check = np.zeros(2), _RUNS_TO_CHECK
        self._held: Chunk | None = None
        self.count = 0

    def feed(self, chunk: Chunk, *, final: bool = False) -> Chunk:
        """Takes a chunk, and gives the samples whose times are now known."""
        done = 0 if self._n_to_check else _until_burst(chunk.times_s, self._state, self._period_s)
        if done == len(chunk.times_s) and not self._held:
            return chunk
        samples, stamps = chunk.samples, chunk.times_s.copy()
        if self._held:
            samples, stamps = map(np.concatenate, zip(self._held, chunk, strict=True))
        self._n_to_check = self._n_to_check or _RUNS_TO_CHECK
        while done < len(stamps) and (size := self._run(stamps[done:], final)):
            self._settle(stamps[done : done + size])
            done += size
            if not self._n_to_check:
                done += _until_burst(stamps[done:], self._state, self._period_s)
                self._n_to_check = _RUNS_TO_CHECK * (done < len(stamps))
        self._held = Chunk(samples[done:].copy(), stamps[done:]) if done < len(stamps) else None
        return Chunk(samples[:done], stamps[:done])

    def flush(self) -> Chunk | None:
        held, self._held = self._held, None
        return held and self.feed(held, final=True)

    def _run(self, stamps: Array, final: bool) -> int:
        """The number of stamps before the next pause, jump or even stretch; zero if unknown yet."""
        stamps, calm = stamps[: self._longest + 1], self._calm
        steps_s = np.diff(stamps)
        ends = ~((steps_s > -_CALM_S) & (steps_s < self._period_s + _PAUSE_S))
        ends[calm:] |= stamps[calm:-1] - stamps[: -1 - calm] > 0.75 * calm * self._period_s
        if ends.any():
            return int(ends.argmax()) + 1
        return min(len(stamps), self._longest) if final or len(stamps) > self._longest else 0

    def _settle(self, run: Array) -> None:
        self._state[:] = run[-1], 0
        even = run[-1] - self._period_s * np.arange(len(run))[::-1]
        if run[0] - even[0] > _BURST_S and len(run) < self._longest:
            run[:], self._n_to_check, self.count = even, _RUNS_TO_CHECK, self.count + 1
        else:
            self._n_to_check -= 1


@njit("(f8[:], f8[::1], f8)", cache=True)
def _until_burst(stamps: Array, state: Array, period_s: float) -> int:
    for index, stamp in enumerate(stamps):
        is_squeezed = abs(stamp - state[_LAST]) < period_s / 2
        state[_LAST], state[_SQUEEZED] = stamp, is_squeezed * (state[_SQUEEZED] + 1)
        if state[_SQUEEZED] * period_s > _BURST_S:
            return index
    return len(stamps)
