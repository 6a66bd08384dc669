"""A ring buffer of samples. A sample's position is the number of samples before it."""

import math

import numpy as np
from numba import njit

from ...drivers import Array


class Ring:
    def __init__(self, capacity: int, n_channels: int) -> None:
        self._samples = np.zeros((capacity, n_channels))
        self._times_s = np.zeros(capacity)
        self.capacity = capacity
        self.count = 0

    @property
    def oldest(self) -> int:
        return max(self.count - self.capacity, 0)

    def write(self, samples: Array, times_s: Array, skip: int = 0, factor: int = 1) -> None:
        """Append samples, whose times are `times_s[skip::factor]`."""
        _write(self._samples, self._times_s, self.count, samples, times_s, skip, factor)
        self.count += len(samples)

    def time_of(self, position: int) -> float:
        return self._times_s.item(position % self.capacity)

    def cut(self, start: float, stop: float, n_bins: int) -> Array:
        """The mean of each channel over equal bins, (n_channels, n_bins).

        Bins need not begin or end on a sample, so an onset keeps its native-rate precision, and
        a model trained at one rate fits any other.
        """
        if start < self.oldest or last_needed(stop) >= self.count:
            raise IndexError(f"{start}..{stop} is outside {self.oldest}..{self.count}")
        return _cut(self._samples, float(start), float(stop), n_bins)


def last_needed(stop: float) -> int:
    """The last sample of a cut that ends at `stop`. Sample n covers the span from n to n + 1."""
    return math.ceil(stop - 1e-6) - 1


@njit("(f8[:, ::1], f8[::1], i8, f8[:, :], f8[:], i8, i8)", cache=True)
def _write(
    ring: Array, ring_times: Array, count: int, samples: Array, times: Array, skip: int, factor: int
) -> None:
    for index in range(len(samples)):
        row = (count + index) % len(ring)
        ring_times[row] = times[skip + index * factor]
        for c in range(samples.shape[1]):
            ring[row, c] = samples[index, c]


@njit("(f8[:, ::1], f8, f8, i8)", cache=True)
def _cut(ring: Array, start: float, stop: float, n_bins: int) -> Array:
    n_channels, width = ring.shape[1], (stop - start) / n_bins
    epoch, total = np.empty((n_channels, n_bins)), np.empty(n_channels)
    for b in range(n_bins):
        low, high = start + b * width, start + (b + 1) * width
        total[:] = 0.0
        for position in range(math.floor(low), math.ceil(high - 1e-6)):
            share = (min(high, position + 1) - max(low, position)) / width
            row = ring[position % len(ring)]
            for c in range(n_channels):
                total[c] += share * row[c]
        for c in range(n_channels):
            epoch[c, b] = total[c]
    return epoch
