"""The one path from samples and markers to epochs, for serving, scoring and training alike."""

import math
from collections import Counter, deque
from collections.abc import Iterable

import numpy as np

from ...drivers._channels import Montage
from ...drivers._errors import SourceError
from ...drivers._triggers import Trigger, TriggerDecoder
from ...drivers._types import Array, Chunk, Header, Kind, Marker
from ...models._recipe import Recipe
from .._records import Cut, Flag, Press, Status
from .._settings import Settings
from .cleaner import Cleaner
from .clock import Break, Piece, SampleClock
from .filter import CausalFilter, band_pass, decimation
from .pairing import Cue, Pair, Pairer
from .ring import Ring, last_needed
from .timeline import Placed, Timeline

BUFFER_S = 60.0
_SLICE_S = 2.0  # a long chunk goes through in slices, or it could overrun the ring

Output = list[Cut | Press]


class Pipeline:
    """Fed chunks and markers, it gives exactly one `Cut` per image, however they were chunked."""

    def __init__(self, header: Header, recipe: Recipe, spatial: Array, settings: Settings) -> None:
        montage = Montage(header, settings.channels)
        columns = montage.pick(recipe.inputs)
        self._factor = decimation(header.rate_hz)
        self._rate_hz = header.rate_hz / self._factor
        if recipe.lowpass_hz > 0.45 * self._rate_hz:
            raise SourceError(
                f"'{header.name}' has {header.rate_hz:g} samples a second, too few for a "
                f"{recipe.lowpass_hz:g} Hz filter: raise the rate, or lower [signal] lowpass_hz"
            )
        self.header, self.recipe = header, recipe
        self.counts = Counter[str]()
        self.unknown_codes = Counter[int]()
        self.expects_markers = False  # whether a trigger should wait for its marker
        self._events = events = settings.events
        self._n_bins = recipe.layout.n_times
        self._clock = SampleClock(header.rate_hz, settings.streams.gap_tolerance_s)
        self._trigger_column = None if header.resampled else montage.trigger
        self.has_trigger_channel = montage.trigger is not None
        self.decoder = TriggerDecoder(header.rate_hz, events.mask, events.code_offset)
        self.decoder.ruined = header.resampled
        gains = np.array([montage.microvolts_per_unit(column) for column in columns])
        sections = band_pass(recipe, header.rate_hz)
        self._filter = CausalFilter(sections, np.array(columns), gains, self._factor)
        self._ring = Ring(round(BUFFER_S * self._rate_hz), len(columns))
        self._timeline = Timeline(self._ring, self._rate_hz, events.tolerance_s)
        self._pairer = Pairer(events.tolerance_s * self._rate_hz, self.counts)
        self.cleaner = Cleaner(recipe, spatial)
        self._window = [
            (edge_s + events.display_delay_s) * self._rate_hz
            for edge_s in (recipe.start_s, recipe.stop_s)
        ]
        self._n_samples = 0
        self._origin = 0.0  # a native sample's position is origin + its number / factor
        self._holes: deque[tuple[float, float]] = deque([(-math.inf, 0)], maxlen=256)
        self._pauses: deque[float] = deque(maxlen=256)

    @property
    def seconds(self) -> float:
        """Of signal so far."""
        return self._n_samples / self.header.rate_hz

    @property
    def is_waiting(self) -> bool:
        """Whether some image still lacks its record."""
        return bool(self._timeline.waiting) or self._pairer.earliest < math.inf

    @property
    def samples_needed(self) -> int:
        """How many more native samples complete the next epoch; zero if none is waiting."""
        if self._pairer.earliest == math.inf:
            return 0
        missing = last_needed(self._pairer.earliest + self._window[1]) - self._ring.count
        return max(missing * self._factor + self._filter.skip + 1, 0)

    def latest_levels(self) -> tuple[Array, Array] | None:
        """`Cleaner.inspect` of the last second, if there is one. Any thread may ask."""
        stop = self._ring.count
        if stop < self._rate_hz:
            return None
        return self.cleaner.inspect(self._ring.cut(stop - self._rate_hz, stop, 32))

    def rehearse(self) -> Cut | None:
        """A cut of the latest samples that belongs to no image."""
        if self.cleaner.gain is None:  # the first real epoch is to decide the unit
            return None
        self._pairer.release(-math.inf, -math.inf)
        cue = Cue(self._ring.count - self._window[1], Marker(0.0))
        return self._cut(Pair(cue, cue), Status.GAP)

    def mark(self, markers: Iterable[Marker]) -> Output:
        out: Output = []
        for marker in markers:
            self.counts["markers"] += 1
            marker = marker._replace(time_s=marker.time_s + self._events.marker_offset_s)
            if marker.kind is Kind.BUTTON:
                out.append(Press(marker.time_s))
            else:
                self._add_markers(self._timeline.add(marker), out)
        self._collect(out)
        return out

    def feed(self, chunk: Chunk) -> Output:
        out: Output = []
        for piece in self._clock.feed(chunk):
            self._take(piece, out)
        return out

    def finish(self, status: Status) -> Output:
        """The samples have ended. Images whose epochs are incomplete get `status`."""
        out: Output = []
        for piece in self._clock.flush():
            self._take(piece, out)
        self._add_triggers(self.decoder.interrupt(), out)
        self._add_markers(self._timeline.finish(status), out)
        return out + [self._cut(pair, status) for pair in self._pairer.release(math.inf, math.inf)]

    def _take(self, piece: Piece, out: Output) -> None:
        if piece.after is not None:
            self._break(piece.after, out)
        step = math.ceil(_SLICE_S * self.header.rate_hz)
        for start in range(0, len(piece.times_s), step):
            self._ingest(piece.samples[start : start + step], piece.times_s[start:], out)
            if self._timeline.waiting:
                self._add_markers(self._timeline.advance(), out)
            self._collect(out)

    def _break(self, kind: Break, out: Output) -> None:
        self.counts["gaps" if kind is Break.GAP else "clock_jumps"] += 1
        self._add_markers(self._timeline.end_segment(signal_goes_on=kind is Break.JUMP), out)
        if kind is Break.GAP:
            self._add_triggers(self.decoder.interrupt(), out)
            # A spacer keeps cues on the two sides of the gap from being paired.
            start, size = self._ring.count, math.ceil(3 * self._events.tolerance_s * self._rate_hz)
            self._ring.write(np.zeros((size, len(self.recipe.inputs))), np.zeros(size))
            self._holes.append((start, self._ring.count))
            self._filter.restart()
            self._filter.skip = 0
            self._origin = self._ring.count - self._n_samples / self._factor
        self._timeline.begin_segment()

    def _ingest(self, samples: Array, times_s: Array, out: Output) -> None:
        triggers, pauses = [], []
        if self._trigger_column is not None:
            triggers, pauses = self.decoder.feed(samples[:, self._trigger_column])
        start = 0
        for stop in (*pauses, len(samples)):
            skip = self._filter.skip
            filtered = self._filter.process(samples[start:stop])
            self._ring.write(filtered, times_s, start + skip, self._factor)
            if stop < len(samples):  # the electrodes' offsets have moved meanwhile
                self._filter.restart()
                self._pauses.append(self._origin + (self._n_samples + stop) / self._factor)
            start = stop
        self._n_samples += len(samples)
        self._add_triggers(triggers, out)

    def _add_triggers(self, triggers: list[Trigger], out: Output) -> None:
        for sample, code in triggers:
            position = self._origin + sample / self._factor
            time_s, kind = self._timeline.time_at(position), self._events.meaning(code)
            if kind is None:
                self.unknown_codes[code] += 1
            elif kind is Kind.BUTTON:
                out.append(Press(time_s))
            else:
                self.counts["triggers"] += 1
                self._pairer.add_trigger(Cue(position, Marker(time_s, kind)))

    def _add_markers(self, placed: Placed, out: Output) -> None:
        for marker, where in placed:
            if not isinstance(where, Status):
                self._pairer.add_marker(Cue(where, marker))
                continue
            self.counts[f"{where}_markers"] += 1
            # Where triggers flow, the image has its record already.
            if where is not Status.CLOCK_MISMATCH or not self.counts["triggers"]:
                out.append(unscored(marker, where))

    def _collect(self, out: Output) -> None:
        until = self._ring.count - self._window[1] + 1e-6
        if self._pairer.earliest < until:
            patience = self._events.marker_wait_s * self._rate_hz if self.expects_markers else 0
            pairs = self._pairer.release(until, self._ring.count - patience)
            out.extend(self._cut(pair, Status.TRUNCATED) for pair in pairs)

    def _cut(self, pair: Pair, if_incomplete: Status) -> Cut:
        position, onset_s = pair.timed.position, pair.timed.marker.time_s
        onset_s += self._events.display_delay_s
        start, stop = position + self._window[0], position + self._window[1]
        image_id, label, flags = self._identify(pair)
        status, cleaned, end_s = Status.SCORED, None, onset_s + self.recipe.stop_s
        if last_needed(stop) >= self._ring.count:
            status = if_incomplete
        elif any(start < to and since <= last_needed(stop) for since, to in self._holes):
            status = Status.GAP
        elif start < self._ring.oldest:
            status = Status.EXPIRED
        elif (cleaned := self.cleaner(self._ring.cut(start, stop, self._n_bins))) is None:
            status = Status.BAD_SIGNAL
        if cleaned is None:
            return Cut(onset_s, end_s, status, image_id, label, flags)
        if any(start < pause < stop for pause in self._pauses):
            flags += (Flag.PAUSE,)
        end_s = self._ring.time_of(last_needed(stop))
        return Cut(onset_s, end_s, status, image_id, label, flags + cleaned.flags, cleaned.epoch)

    def _identify(self, pair: Pair) -> tuple[str | None, bool | None, tuple[Flag, ...]]:
        labels = {cue.marker.kind.label for cue in pair if cue} - {None}
        flags = (Flag.LABEL_CONFLICT,) if len(labels) > 1 else ()
        label = labels.pop() if len(labels) == 1 else None
        if pair.marker is None:
            if self.expects_markers or self.counts["markers"]:
                self.counts["triggers_without_marker"] += 1
                flags += (Flag.NO_MARKER,)
            return None, label, flags
        if pair.trigger is None and self.counts["triggers"]:
            self.counts["markers_without_trigger"] += 1
            flags += (Flag.NO_TRIGGER,)
        if pair.marker.marker.damaged:
            flags += (Flag.BAD_MARKER,)
        return pair.marker.marker.image_id, label, flags


def unscored(marker: Marker, status: Status) -> Cut:
    """The record of an image that is known from its marker alone."""
    time_s = marker.time_s if math.isfinite(marker.time_s) else 0.0
    flags = (Flag.BAD_MARKER,) if marker.damaged else ()
    return Cut(time_s, time_s, status, marker.image_id, marker.kind.label, flags)
