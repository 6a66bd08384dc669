"""The causal band-pass filter and decimator."""

import numpy as np
from numba import njit
from scipy import signal

from ...drivers import Array
from ...models import Recipe

WORKING_RATE_HZ = 256
_STUCK_SAMPLES = 26  # a tenth of a second at that rate, for which no EEG keeps one value


def band_pass(recipe: Recipe, rate_hz: float) -> Array:
    """Second-order sections. Run at the native rate, the low-pass also prevents aliasing."""
    high = signal.butter(
        recipe.highpass_order, recipe.highpass_hz, "high", fs=rate_hz, output="sos"
    )
    low = signal.butter(recipe.lowpass_order, recipe.lowpass_hz, "low", fs=rate_hz, output="sos")
    return np.vstack([np.asarray(high), np.asarray(low)])


def decimation(rate_hz: float) -> int:
    """The whole factor that comes closest to the working rate."""
    return max(round(rate_hz / WORKING_RATE_HZ), 1)


class CausalFilter:
    """Filters some columns of each chunk and keeps every `factor`th sample, the first included.

    Each channel starts from its own level, so an electrode's offset causes no transient. A value
    that is not finite gives NaN, and the channel starts afresh after it. So does a value that is
    stuck, or the filter's ringing after a step to zero or to the rail would pass for EEG.
    """

    def __init__(self, sections: Array, columns: Array, gains: Array, factor: int) -> None:
        self._sections = np.ascontiguousarray(sections, np.float64)
        self._columns = np.asarray(columns, np.int64)
        self._gains = np.asarray(gains, np.float64)
        self._factor = factor
        self._state = np.zeros((len(sections), 2, len(columns)))
        self._levels = np.full(len(columns), np.nan)
        self._latest = np.full(len(columns), np.nan)
        self._repeats = np.zeros(len(columns), np.int64)  # of the latest value
        self.skip = 0  # input samples until the next one that is kept

    def restart(self) -> None:
        """Resets the filter's state."""
        self._levels[:] = np.nan

    def process(self, samples: Array) -> Array:
        out = _filter(
            samples,
            self._columns,
            self._gains,
            self._sections,
            self._state,
            self._levels,
            self._latest,
            self._repeats,
            self.skip,
            self._factor,
        )
        self.skip = (self.skip - len(samples)) % self._factor
        return out


@njit(
    [
        f"({real}[:, :], i8[::1], f8[::1], f8[:, ::1], f8[:, :, ::1], f8[::1], f8[::1], i8[::1],"
        " i8, i8)"
        for real in ("f4", "f8")
    ],
    cache=True,
)
def _filter(
    samples: Array,
    columns: Array,
    gains: Array,
    sections: Array,
    state: Array,
    levels: Array,
    latest: Array,
    repeats: Array,
    skip: int,
    factor: int,
) -> Array:
    n_channels = len(columns)
    out = np.empty(((len(samples) - skip + factor - 1) // factor, n_channels))
    row, kept, stuck = np.empty(n_channels), 0, _STUCK_SAMPLES * factor
    for index in range(len(samples)):
        for c in range(n_channels):
            value = samples[index, columns[c]] * gains[c]
            repeats[c] = (repeats[c] + 1) * (value == latest[c])
            latest[c] = value
            if repeats[c] >= stuck or not abs(value) < 1e12:
                value = levels[c] = np.nan
            elif np.isnan(levels[c]):
                levels[c] = value
                state[:, :, c] = 0.0
            # The offset keeps a flat channel's state from decaying into slow denormal numbers.
            row[c] = value - levels[c] + 1e-30
        for s in range(len(sections)):
            b0, b1, b2, a1, a2 = (
                sections[s, 0],
                sections[s, 1],
                sections[s, 2],
                sections[s, 4],
                sections[s, 5],
            )
            first, second = state[s, 0], state[s, 1]
            for c in range(n_channels):  # transposed direct form II
                x = row[c]
                y = b0 * x + first[c]
                first[c] = b1 * x - a1 * y + second[c]
                second[c] = b2 * x - a2 * y
                row[c] = y + 1e-30
        if index == skip + kept * factor:
            for c in range(n_channels):
                out[kept, c] = row[c]
            kept += 1
    return out
