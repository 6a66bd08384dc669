"""Re-references an epoch, and fills in its bad channels from the others."""

from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit

from ...drivers import Array
from ...models import Recipe, repair_matrix
from .._records import Flag

_FLAT = 0.02  # of the median channel's standard deviation
_NOISY = 10.0
_SILENT_UV = 1e-9
_VOLTS_BELOW = 1e-3  # no scalp is this quiet in microvolts, nor this loud in volts
_ARTEFACT_UV = 100.0


class Cleaned(NamedTuple):
    epoch: Array  # (n_channels, n_times), float32 microvolts
    flags: tuple[Flag, ...]


class Cleaner:
    """Cleans each epoch by itself, so a channel is used again as soon as it recovers.

    Referencing is linear, so it gives the same result here as before the filter, and here a bad
    channel can still be kept out of the average.
    """

    def __init__(self, recipe: Recipe, spatial: Array) -> None:
        self._n_channels = len(recipe.channels)
        self._average = recipe.reference == "average"
        named = () if isinstance(recipe.reference, str) else recipe.reference
        self._is_reference = np.array([self._average or name in named for name in recipe.inputs])
        self._spatial = spatial
        self._repair = lru_cache(64)(self._build_repair)
        self.gain: float | None = None  # a million if the source turns out to be in volts
        self._levels = np.zeros(len(recipe.inputs))  # of the latest epoch
        self.bad = np.zeros(len(recipe.inputs), np.bool_)
        self._names = recipe.inputs
        self._badness = np.zeros(len(recipe.inputs))  # the share of recent epochs
        self._typical_uv: deque[float] = deque(maxlen=100)

    @property
    def usual_uv(self) -> float | None:
        """The median channel's level over recent epochs."""
        recent = list(self._typical_uv)
        return float(np.median(recent)) if recent else None

    @property
    def bad_channels(self) -> list[str]:
        """The channels that were bad in most recent epochs, rather than during a blink."""
        return [name for name, share in zip(self._names, self._badness, strict=True) if share > 0.5]

    def __call__(self, raw: Array) -> Cleaned | None:
        """The cleaned epoch, or None if most channels, or all reference channels, are unusable."""
        typical, n_bad = _survey(raw, self._levels, self.bad, self._badness)
        if 2 * n_bad > len(self.bad):
            return None
        if self.gain is None:
            self.gain = gain_for(typical)
        self._typical_uv.append(typical * self.gain)
        if n_bad and self._is_reference.any() and self.bad[self._is_reference].all():
            return None
        epoch, peak_uv = _reference(raw, self._is_reference, self.bad, self._n_channels, self.gain)
        flags = (Flag.ARTEFACT,) if peak_uv > _ARTEFACT_UV else ()
        if not n_bad:
            return Cleaned(epoch, flags)
        repair = self._repair(self.bad[: self._n_channels].tobytes())
        return Cleaned(repair @ epoch, (*flags, Flag.BAD_CHANNEL))

    def inspect(self, raw: Array) -> tuple[Array, Array]:
        """Each channel's level in microvolts, and whether it is bad. It changes no state."""
        levels, bad = np.zeros(len(raw)), np.zeros(len(raw), np.bool_)
        typical, _ = _survey(raw, levels, bad, np.zeros(len(raw)))
        return levels * (self.gain or gain_for(typical)), bad

    def _build_repair(self, bad: bytes) -> Array:
        mask = np.frombuffer(bad, np.bool_)
        return repair_matrix(self._spatial, mask, average_reference=self._average).astype("f4")


def gain_for(typical_level: float) -> float:
    return 1e6 if typical_level < _VOLTS_BELOW else 1.0


@njit("(f8[:, ::1], f8[::1], b1[::1], f8[::1])", cache=True)
def _survey(raw: Array, levels: Array, bad: Array, badness: Array) -> tuple[float, int]:
    """Notes each channel's level and whether it is bad; gives the median level and the count."""
    for c in range(len(raw)):
        level = raw[c].std()
        levels[c] = level if level > _SILENT_UV else 0.0  # NaN counts as silence
    alive = np.sort(levels[levels > 0])
    typical = alive[len(alive) // 2] if len(alive) else 1.0
    for c in range(len(raw)):
        bad[c] = not _FLAT * typical <= levels[c] <= _NOISY * typical
        badness[c] += 0.05 * (bad[c] - badness[c])
    return typical, bad.sum()


@njit("(f8[:, ::1], b1[::1], b1[::1], i8, f8)", cache=True)
def _reference(
    raw: Array, is_reference: Array, bad: Array, n_channels: int, gain: float
) -> tuple[Array, float]:
    """The referenced epoch, with zeros for bad channels, and its largest absolute value."""
    common, count = np.zeros(raw.shape[1]), 0
    for c in range(len(raw)):
        if is_reference[c] and not bad[c]:
            count += 1
            for t in range(raw.shape[1]):
                common[t] += raw[c, t]
    common /= max(count, 1)
    epoch, peak = np.zeros((n_channels, raw.shape[1]), np.float32), 0.0
    for c in range(n_channels):
        for t in range(0 if bad[c] else raw.shape[1]):
            value = gain * (raw[c, t] - common[t])
            epoch[c, t] = value
            peak = max(peak, abs(value))
    return epoch, peak
