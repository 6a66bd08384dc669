"""Filters and buffers the last minute of EEG, and remembers its gaps and pauses."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...drivers import Array, Header, Montage, SourceError
from ...models import Recipe
from .._records import Status
from .filter import CausalFilter, band_pass, decimation
from .photodiode import Photodiode
from .ring import Ring, last_needed

BUFFER_S = 60.0


class SignalBuffer:
    """The filtered signal. A `position` counts its samples, and a `number` the source's."""

    def __init__(self, header: Header, montage: Montage, recipe: Recipe) -> None:
        self.columns = columns = montage.pick(recipe.inputs)
        self._factor = decimation(header.rate_hz)
        self.rate_hz = header.rate_hz / self._factor
        if recipe.lowpass_hz > 0.45 * self.rate_hz:
            raise SourceError(
                f"'{header.name}' has {header.rate_hz:g} samples a second, too few for a "
                f"{recipe.lowpass_hz:g} Hz filter: raise the rate, or lower [signal] lowpass_hz"
            )
        gains = np.array([montage.microvolts_per_unit(column) for column in columns])
        sections = band_pass(recipe, header.rate_hz)
        self._filter = CausalFilter(sections, np.array(columns), gains, self._factor)
        self.ring = Ring(round(BUFFER_S * self.rate_hz), len(columns))
        self.photodiode = None
        if (column := montage.photodiode) is not None:
            self.photodiode = Photodiode(column, header.rate_hz, self._factor, self.ring.capacity)
        self.n_samples = 0
        self._origin = 0.0
        self._joins_s = deque(sorted(time_s - 0.5 / header.rate_hz for time_s in header.joins_s))
        self._holes: deque[tuple[float, float]] = deque([(-math.inf, 0)], maxlen=256)
        self._pauses: deque[float] = deque(maxlen=256)

    def position_of(self, number: int) -> float:
        return self._origin + number / self._factor

    def samples_until(self, stop: float) -> int:
        """How many more of the source's samples complete a cut that ends there."""
        missing = last_needed(stop) - self.ring.count
        return max(missing * self._factor + self._filter.skip + 1, 0)

    def write(self, samples: Array, times_s: Array, pauses: Sequence[int]) -> None:
        """Filters and appends samples. `pauses` are the rows at which a recording resumes."""
        while self._joins_s and self._joins_s[0] < times_s[-1]:
            pauses = sorted({*pauses, int(np.searchsorted(times_s, self._joins_s.popleft()))})
        start = 0
        for stop in (*pauses, len(samples)):
            skip = self._filter.skip
            filtered = self._filter.process(samples[start:stop])
            self.ring.write(filtered, times_s, start + skip, self._factor)
            if stop < len(samples):  # the electrodes' offsets have moved meanwhile
                self._filter.restart()
                self._pauses.append(self.position_of(self.n_samples + stop))
            start = stop
        self.n_samples += len(samples)
        if self.photodiode:
            self.photodiode.write(samples, times_s)

    def skip(self, spacer_s: float) -> None:
        """Marks a gap with a spacer of fixed length, however many samples are missing."""
        ring, start, size = self.ring, self.ring.count, math.ceil(spacer_s * self.rate_hz)
        ring.write(np.zeros((size, len(self.columns))), np.zeros(size))
        self._holes.append((start, ring.count))
        self._filter.restart()
        self._filter.skip = 0
        if self.photodiode:
            self.photodiode.skip_to(ring.count)
        self._origin = ring.count - self.n_samples / self._factor

    def fault_in(self, start: float, stop: float, if_incomplete: Status) -> Status | None:
        last = last_needed(stop)
        if last >= self.ring.count:
            return if_incomplete
        if any(start < to and since <= last for since, to in self._holes):
            return Status.GAP
        return Status.EXPIRED if start < self.ring.oldest else None

    def is_flat_for(self, seconds: float) -> bool:
        """Whether most channels have been stuck or no numbers for so long. Any thread may ask."""
        stop, size = self.ring.count, seconds * self.rate_hz
        if stop < size:
            return False
        is_flat = np.isnan(self.ring.cut(stop - size, stop, 32)).all(axis=1)
        return bool(is_flat.mean() > 0.5)

    def has_pause_in(self, start: float, stop: float) -> bool:
        return any(start < pause < stop for pause in self._pauses)
