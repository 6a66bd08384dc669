"""Finds when the screen really changed, from a photodiode on an auxiliary input."""

import math

import numpy as np

from ...drivers import Array
from .ring import Ring

BEFORE_S, AFTER_S = 0.015, 0.1  # where the light may be, around an image's cue
_NEAR = 0.15  # a sample within this share of the swing from a level is at that level
_STEADY = 0.7  # the share of samples that must be at a level; hum and noise have fewer


class Photodiode:
    """Buffers the photodiode's channel at the source's rate, `factor` times the EEG buffer's."""

    def __init__(self, column: int, rate_hz: float, factor: int, capacity: int) -> None:
        self._columns, self._factor = slice(column, column + 1), factor
        self._before, self._after = math.ceil(BEFORE_S * rate_hz), math.floor(AFTER_S * rate_hz)
        self._ring = Ring(capacity * factor, 1)

    def write(self, samples: Array, times_s: Array) -> None:
        self._ring.write(samples[:, self._columns].astype(float), times_s)

    def skip_to(self, position: int) -> None:
        size = position * self._factor - self._ring.count
        self._ring.write(np.full((size, 1), np.nan), np.zeros(size))

    def edge_near(self, position: float) -> float | None:
        """The position of the first clean change of light near `position`, in either direction."""
        start = round(position * self._factor) - self._before
        stop = start + self._before + self._after
        if start < self._ring.oldest or stop > self._ring.count:
            return None
        (light,) = self._ring.cut(start, stop, stop - start)
        if not (swing := np.ptp(light)) > 0:
            return None
        light = (light - light.min()) / swing
        is_changed = (light > 0.5) != (light[0] > 0.5)
        is_clean = np.mean(np.abs(light - 0.5) > 0.5 - _NEAR) >= _STEADY
        is_lasting = np.count_nonzero(np.diff(is_changed)) <= 3 and is_changed.sum() > 1
        return (
            (start + int(is_changed.argmax())) / self._factor if is_clean and is_lasting else None
        )
