"""Cuts each image's epoch at its trigger or marker, or gives the reason why it has none."""

import math
from collections import Counter

from ...drivers import Array, Marker, Vocabulary
from ...models import Recipe
from .._records import Cut, Flag, Status
from .cleaner import Cleaner
from .pairing import Cue, Pair, Pairer
from .photodiode import AFTER_S
from .ring import last_needed
from .signal_buffer import SignalBuffer


class Cutter:
    """Holds triggers and markers until the buffer has their epochs, and then cuts those."""

    def __init__(
        self,
        buffer: SignalBuffer,
        recipe: Recipe,
        spatial: Array,
        events: Vocabulary,
        counts: Counter[str],
    ) -> None:
        self._buffer, self._delay_s, self._counts = buffer, events.display_delay_s, counts
        self._n_bins, self._stop_s = recipe.layout.n_times, recipe.stop_s
        self._window = recipe.start_s * buffer.rate_hz, recipe.stop_s * buffer.rate_hz
        latest_s = max(self._delay_s, AFTER_S) if buffer.photodiode else self._delay_s
        self.stop = (recipe.stop_s + latest_s) * buffer.rate_hz  # from a cue to its epoch's end
        self._patience = events.marker_wait_s * buffer.rate_hz
        self.pairer = Pairer(events.tolerance_s * buffer.rate_hz, counts)
        self.cleaner = Cleaner(recipe, spatial)

    @property
    def samples_needed(self) -> int:
        """How many more source samples complete the next epoch; zero if none is waiting."""
        earliest = self.pairer.earliest
        return 0 if earliest == math.inf else self._buffer.samples_until(earliest + self.stop)

    def cut_latest(self) -> list[Cut]:
        """Cuts the latest samples, as if an image had been shown just long enough ago."""
        self.pairer.add_trigger(Cue(self._buffer.ring.count - self.stop, Marker(0.0)))
        return self.collect(self.stop, expects_markers=False)

    def collect(self, age: float, *, expects_markers: bool) -> list[Cut]:
        """Cuts the images whose trigger or marker is at least `age` buffer samples old."""
        now = self._buffer.ring.count
        if not self.pairer.earliest < (until := now - age + 1e-6):
            return []
        pairs = self.pairer.release(until, now - self._patience * expects_markers)
        return [self._cut(pair, Status.TRUNCATED, expects_markers) for pair in pairs]

    def finish(self, status: Status, *, expects_markers: bool) -> list[Cut]:
        """Cuts every waiting image. Those whose epochs are incomplete get `status`."""
        pairs = self.pairer.release(math.inf, math.inf)
        return [self._cut(pair, status, expects_markers) for pair in pairs]

    def latest_levels(self) -> tuple[Array, Array] | None:
        """Each channel's level over the last second, and whether it is bad. For any thread."""
        stop, size = self._buffer.ring.count, self._buffer.rate_hz
        if stop < size:
            return None
        return self.cleaner.inspect(self._buffer.ring.cut(stop - size, stop, 32))

    def _cut(self, pair: Pair, if_incomplete: Status, expects_marker: bool) -> Cut:
        buffer, (position, marker) = self._buffer, pair.timed
        image_id, label, flags = self._identify(pair, expects_marker)
        delay_s, light = self._delay_s, buffer.photodiode and buffer.photodiode.edge_near(position)
        if light is not None:
            delay_s = (light - position) / buffer.rate_hz
        elif buffer.photodiode:
            self._counts["no_light"] += 1
            flags += (Flag.NO_LIGHT,)
        onset_s, position = marker.time_s + delay_s, position + delay_s * buffer.rate_hz
        start, stop = position + self._window[0], position + self._window[1]
        fault = buffer.fault_in(start, stop, if_incomplete)
        cleaned = None if fault else self.cleaner(buffer.ring.cut(start, stop, self._n_bins))
        end_s, status, epoch = onset_s + self._stop_s, fault or Status.BAD_SIGNAL, None
        if cleaned is not None:
            end_s = buffer.ring.time_of(last_needed(stop))
            status, epoch = Status.SCORED, cleaned.epoch
            flags += (Flag.PAUSE,) * buffer.has_pause_in(start, stop) + cleaned.flags
        meta = pair.marker.marker.meta if pair.marker else None
        return Cut(onset_s, end_s, status, image_id, label, flags, epoch, delay_s, meta)

    def _identify(
        self, pair: Pair, expects_marker: bool
    ) -> tuple[str | None, bool | None, tuple[Flag, ...]]:
        counts, labels = self._counts, {cue.marker.kind.label for cue in pair if cue} - {None}
        flags = (Flag.LABEL_CONFLICT,) if len(labels) > 1 else ()
        label = labels.pop() if len(labels) == 1 else None
        if pair.marker is None:
            if expects_marker or counts["markers"]:
                counts["triggers_without_marker"] += 1
                flags += (Flag.NO_MARKER,)
            return None, label, flags
        if pair.trigger is None and counts["triggers"]:
            counts["markers_without_trigger"] += 1
            flags += (Flag.NO_TRIGGER,)
        if pair.marker.marker.damaged:
            flags += (Flag.BAD_MARKER,)
        if pair.marker.marker.is_late:
            counts["late_frames"] += 1
            flags += (Flag.LATE_FRAME,)
        return pair.marker.marker.image_id, label, flags


def unscored(marker: Marker, status: Status) -> Cut:
    """The record of an image that is known from its marker alone."""
    time_s = marker.time_s if math.isfinite(marker.time_s) else 0.0
    flags = (Flag.BAD_MARKER,) if marker.damaged else ()
    return Cut(time_s, time_s, status, marker.image_id, marker.kind.label, flags, meta=marker.meta)
