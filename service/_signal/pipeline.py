"""The one path from samples and markers to epochs, for serving, scoring and training alike."""

import math
from collections import Counter, deque
from collections.abc import Iterable

from ...drivers import Array, Chunk, Header, Kind, Marker, Montage, Trigger, TriggerDecoder
from ...models import Recipe
from .._records import Cut, Press, Preview, Status
from .._settings import Settings
from .clock import Break, Piece, SampleClock
from .cutter import Cutter, unscored
from .pairing import Cue
from .signal_buffer import SignalBuffer
from .timeline import Placed, Timeline

_MARGIN_S = 0.2
_SLICE_S = 2.0  # a long chunk goes through in slices, or it could overrun the ring
_LASTING_S = 2.0  # a recording may begin or end with a second or so of one value

Output = list[Cut | Press | Preview]


class Pipeline:
    """Fed chunks and markers, it gives exactly one `Cut` per image, however they were chunked."""

    def __init__(
        self,
        header: Header,
        recipe: Recipe,
        spatial: Array,
        settings: Settings,
        early: Recipe | None = None,
        *,
        keeps: bool = False,
    ) -> None:
        """With an `early` recipe, each `Cut` is preceded by a `Preview` of the epoch's start.

        If it `keeps` its samples, they wait in `kept`, on their smoothed clock.
        """
        self.header, self.recipe = header, recipe
        self.counts = Counter[str]()
        self.unknown_codes = Counter[int]()
        self.expects_markers = False  # whether a trigger should wait for its marker
        self.kept: deque[Piece] = deque(maxlen=None if keeps else 0)  # until they are taken
        self._presses_s: deque[float] = deque(maxlen=64)
        self._events = events = settings.events
        self.montage = Montage(header, settings.channels)
        self.label_leaks = self.montage.label_leaks(recipe.inputs)
        self.clock = SampleClock(header.rate_hz, settings.streams.gap_tolerance_s)
        self.decoder = TriggerDecoder.of(header, events)
        self._buffer = buffer = SignalBuffer(header, self.montage, recipe)
        self._timeline = Timeline(buffer.ring, buffer.rate_hz, events.tolerance_s)
        self.cutter = Cutter(buffer, recipe, spatial, events, self.counts)
        self._early = early and Cutter(buffer, early, spatial, events, Counter())
        self.dummy_cutter = Cutter(buffer, recipe, spatial, events, Counter())  # for warming up
        self._pairers = [cutter.pairer for cutter in (self.cutter, self._early) if cutter]

    @property
    def seconds(self) -> float:
        """The seconds of signal so far."""
        return self._buffer.n_samples / self.header.rate_hz

    @property
    def settling_s(self) -> float:
        """How long after it is shown an image has its record, with a margin for its chunk."""
        return self.cutter.stop / self._buffer.rate_hz + _MARGIN_S

    @property
    def has_triggers(self) -> bool:
        return self.montage.trigger is not None and not self.decoder.ruined

    @property
    def is_flat(self) -> bool:
        """Whether most channels have carried no signal for longer than a recording's lead-in."""
        return self._buffer.is_flat_for(_LASTING_S)

    @property
    def is_waiting(self) -> bool:
        """Whether some image still lacks its record."""
        return bool(self._timeline.waiting) or self.cutter.pairer.earliest < math.inf

    def mark(self, markers: Iterable[Marker]) -> Output:
        out: Output = []
        for marker in markers:
            self.counts["markers"] += 1
            marker = marker._replace(time_s=marker.time_s + self._events.marker_offset_s)
            if marker.kind is Kind.BUTTON:
                self._add_press(marker.time_s, out)
            else:
                self._add_markers(self._timeline.add(marker), out)
        self._collect(out)
        return out

    def feed(self, chunk: Chunk) -> Output:
        out: Output = []
        for piece in self.clock.feed(chunk):
            self._take(piece, out)
        return out

    def previews(self) -> Output:
        """The early epochs that are ready. It is apart from `feed`, so that no result waits."""
        return self._previews(self._early.stop) if self._early else []

    def finish(self, status: Status) -> Output:
        """Ends the stream. Images whose epochs are incomplete get `status`."""
        out: Output = []
        for piece in self.clock.flush():
            self._take(piece, out)
        self._add_triggers(self.decoder.interrupt(), out)
        self._add_markers(self._timeline.finish(status), out)
        return [*out, *self.cutter.finish(status, expects_markers=self.expects_markers)]

    def _take(self, piece: Piece, out: Output) -> None:
        self.kept.append(piece)
        if piece.after is not None:
            self._break(piece.after, out)
        step, column = math.ceil(_SLICE_S * self.header.rate_hz), self.montage.trigger
        for start in range(0, len(piece.times_s), step):
            samples = piece.samples[start : start + step]
            triggers, pauses = ([], []) if column is None else self.decoder.feed(samples[:, column])
            self._buffer.write(samples, piece.times_s[start : start + step], pauses)
            self._add_triggers(triggers, out)
            if self._timeline.waiting:
                self._add_markers(self._timeline.advance(), out)
            self._collect(out)

    def _break(self, kind: Break, out: Output) -> None:
        self.counts["gaps" if kind is Break.GAP else "clock_jumps"] += 1
        self._add_markers(self._timeline.end_segment(signal_goes_on=kind is Break.JUMP), out)
        if kind is Break.GAP:
            self._add_triggers(self.decoder.interrupt(), out)
            self._buffer.skip(3 * self._events.tolerance_s)  # too far for cues to pair across it
        self._timeline.begin_segment()

    def _add_triggers(self, triggers: list[Trigger], out: Output) -> None:
        for sample, code in triggers:
            position = self._buffer.position_of(sample)
            time_s, kind = self._timeline.time_at(position), self._events.meaning(code)
            if any(start_s <= time_s <= stop_s for start_s, stop_s in self.header.shared_s):
                continue
            if kind is Kind.BUTTON:
                self._add_press(time_s, out)
            elif kind is not None:
                self.counts["triggers"] += 1
                for pairer in self._pairers:
                    pairer.add_trigger(Cue(position, Marker(time_s, kind)))
            elif not self._events.ignores(code):
                self.unknown_codes[code] += 1

    def _add_press(self, time_s: float, out: Output) -> None:
        """Adds a button press, once even if it comes both as a trigger and as a marker."""
        if not any(abs(time_s - other_s) < self._events.tolerance_s for other_s in self._presses_s):
            self._presses_s.append(time_s)
            out.append(Press(time_s))

    def _add_markers(self, placed: Placed, out: Output) -> None:
        for marker, where in placed:
            if not isinstance(where, Status):
                for pairer in self._pairers:
                    pairer.add_marker(Cue(where, marker))
                continue
            self.counts[f"{where}_markers"] += 1
            # Where triggers flow, the image has its record already.
            if where is not Status.CLOCK_MISMATCH or not self.counts["triggers"]:
                out.append(unscored(marker, where))

    def _collect(self, out: Output) -> None:
        if cuts := self.cutter.collect(self.cutter.stop, expects_markers=self.expects_markers):
            out += self._previews(self.cutter.stop) + cuts

    def _previews(self, age: float) -> Output:
        cuts = self._early and self._early.collect(age, expects_markers=self.expects_markers)
        return [Preview(cut) for cut in cuts or ()]
