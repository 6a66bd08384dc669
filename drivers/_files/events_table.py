"""A BIDS events table: when each image appeared, which it was, its class, and its `meta`."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._bids.events import CHANNELS_APART, DROPOUT, OTHER_SESSION, RESULT_COLUMNS, exact_id
from .._errors import SourceError
from .._events import Vocabulary, code_of
from .._markers import image_marker, parse_event, with_meta
from .._meta import MAX_META_BYTES
from .._types import Array, Kind, Marker
from . import breaks
from .class_columns import (
    CLASS_COLUMNS,
    EVENT_COLUMNS,
    Reading,
    describe_unknown,
    is_binary,
    is_class_word,
    read_column,
)
from .meta_columns import meta_of
from .table import Row, number, read_table

_ID_COLUMNS = ("imageid", "stimfile", "stim", "stimname", "stimulusname", "stimid", "stimulusid")
_ID_COLUMNS += ("imagefile", "imagename", "imagepath", "image")
_TIME_COLUMNS = ("onset", "duration", "sample")
_LOOSE_COLUMNS = ("target", "class")  # names that are as often used for something else


class Events(NamedTuple):
    markers: list[Marker]  # in time order
    unmatched: Counter[str]  # the names that mean nothing
    joins_s: list[float]
    notes: list[str]
    skips_s: list[tuple[float, float]]  # stretches that were filled in, from and to
    shared_s: list[tuple[float, float]]  # stretches whose images are another file's
    dropouts: list[
        tuple[float, float, list[str]]
    ]  # stretches in which those channels had no numbers


def read_events_table(
    path: Path, vocabulary: Vocabulary, rate_hz: float, duration_s: float
) -> Events:
    headings, rows = read_table(path, "onset", vocabulary.encoding)
    events = Events([], Counter(), [], [], [], [], [])
    if untimed := [row.line for row in rows if "onset" not in row.cells]:
        events.notes.append(
            f"{len(untimed)} rows of {path.name} have no onset, the first on line {untimed[0]}, "
            "and were skipped"
        )
    rows = [row for row in rows if "onset" in row.cells]
    onsets = np.array([number(path, row, "onset") for row in rows])
    onsets /= _units_per_second(path, onsets, vocabulary.onset_unit, rate_hz, duration_s)
    onsets_s = {row.line: onset_s for row, onset_s in zip(rows, onsets.tolist(), strict=True)}
    rows = [row for row in rows if not _take_break(path, row, onsets_s[row.line], events)]
    table = _Table(path, headings, rows, vocabulary, events)
    events.markers.extend(sorted(table.markers(onsets_s), key=lambda marker: marker.time_s))
    return events


def _take_break(path: Path, row: Row, onset_s: float, events: Events) -> bool:
    """Note the row in `events` if it speaks of the recording itself, and say whether it does."""
    name = row.cells.get("trialtype", "")
    if (breaks.is_skip(name) or name == OTHER_SESSION) and "duration" in row.cells:
        stretches = events.shared_s if name == OTHER_SESSION else events.skips_s
        stretches.append((onset_s, onset_s + number(path, row, "duration")))
    elif name == DROPOUT and {"duration", "channel"} <= row.cells.keys():
        lost = row.cells["channel"].split(CHANNELS_APART)
        events.dropouts.append((onset_s, onset_s + number(path, row, "duration"), lost))
    elif breaks.is_join(name) or breaks.is_skip(name):
        events.joins_s.append(onset_s)
    else:
        return False
    return True


class _Table:
    """Decides what each column is, and then reads the rows. Its remarks go to `events`."""

    def __init__(
        self,
        path: Path,
        headings: dict[str, str],
        rows: list[Row],
        vocabulary: Vocabulary,
        events: Events,
    ) -> None:
        self._path, self._headings, self._vocabulary = path, headings, vocabulary
        self._notes, self._unmatched = events.notes, events.unmatched
        filled = {column for row in rows for column in row.cells}
        self._id_column = next((column for column in _ID_COLUMNS if column in filled), "")
        _weigh_values(rows, vocabulary, self._notes)
        self._rows = self._not_ignored(rows)
        self._mend_ids()
        self._readings = self._read_classes([c for c in CLASS_COLUMNS if c in headings])

    def markers(self, onsets_s: dict[int, float]) -> list[Marker]:
        """`onsets_s` is by line."""
        found = [(row, self._marker(row, onsets_s[row.line])) for row in self._rows]
        presses = [marker for _, marker in found if marker and marker.kind is Kind.BUTTON]
        images = [(row, marker) for row, marker in found if marker and marker.kind != Kind.BUTTON]
        rows, others = [row for row, _ in images], self._other_columns()
        self._note_conflicts(rows)
        self._note_unread(rows, others)
        markers = [
            with_meta(marker, meta | self._unread_name(row))
            for (row, marker), meta in zip(images, meta_of(rows, others), strict=True)
        ]
        if damaged := [row.line for row, each in zip(rows, markers, strict=True) if each.damaged]:
            self._notes.append(
                f"{len(damaged)} rows of {self._path.name}, the first on line {damaged[0]}, have "
                f"an id that cannot be kept, or over {MAX_META_BYTES} bytes of other columns: "
                "shorten them"
            )
        return markers + presses

    def _not_ignored(self, rows: list[Row]) -> list[Row]:
        """A trigger code 0 that is ignored has nothing to do with a label 0."""
        columns = [self._id_column, *EVENT_COLUMNS]
        if not is_binary({row.cells["label"] for row in rows if "label" in row.cells}):
            columns.append("label")
        return [
            row
            for row in rows
            if not any(self._vocabulary.ignores(row.cells[c]) for c in columns if c in row.cells)
        ]

    def _mend_ids(self) -> None:
        """pandas writes 17 as 17.0 in a column with gaps, and spreadsheets round long numbers."""
        column = self._id_column
        named = [row.cells for row in self._rows if column and column in row.cells]
        if all(re.fullmatch(r"\d+[.,]0", cells[column]) for cells in named):
            for cells in named:
                cells[column] = cells[column][:-2]
        elif rounded := [c[column] for c in named if re.fullmatch(r"\d[.,]\d+E\+\d+", c[column])]:
            self._notes.append(
                f"ids in {self._path.name} such as '{rounded[0]}' look rounded by a spreadsheet, "
                f"so several images may share one: save `{self._headings[column]}` as text"
            )

    def _read_classes(self, columns: list[str]) -> dict[str, Reading]:
        """Those of the columns that are not the user's own."""
        readings = {column: self._read_column(column) for column in columns}
        for column in set(_LOOSE_COLUMNS) & readings.keys():
            if len(readings[column].classes) < 2:
                del readings[column]
        has_classes = any(reading.classes for reading in readings.values())
        for column, (meanings, doubt) in list(readings.items()):
            where = f"the column `{self._headings[column]}` of {self._path.name}"
            if column in EVENT_COLUMNS:
                if doubt and not has_classes:
                    self._notes.append(f"no class is taken from {where}, as {doubt}")
            elif doubt and not has_classes:
                raise SourceError(f"cannot read {where}, as {doubt}")
            elif doubt or (has_classes and not meanings and self._values(column)):
                self._notes.append(f"{where} is not understood as classes, and is kept as meta")
                del readings[column]
        return readings

    def _read_column(self, column: str) -> Reading:
        values, named = self._values(column), self._values(column, with_id=True)
        reading = read_column(
            column, values, set(named if self._id_column else values), self._vocabulary
        )
        unknown = [value for value in named if value not in reading.meanings]
        if unknown and reading.classes and column not in EVENT_COLUMNS:
            return reading._replace(doubt=describe_unknown(unknown))
        return reading

    def _values(self, column: str, *, with_id: bool = False) -> Counter[str]:
        needed = {column, self._id_column} if with_id else {column}
        return Counter(row.cells[column] for row in self._rows if needed <= row.cells.keys())

    def _kinds(self, row: Row) -> dict[str, Kind | None]:
        """What each of its cells says, in order of precedence."""
        kinds = {}
        for column, (meanings, doubt) in self._readings.items():
            if column in row.cells:
                kind = meanings.get(row.cells[column])
                kinds[column] = Kind.IMAGE if doubt and kind and kind.label is not None else kind
        return kinds

    def _marker(self, row: Row, onset_s: float) -> Marker | None:
        kinds, image_id = self._kinds(row), self._id_of(row)
        telling = (kind for kind in kinds.values() if kind not in (None, Kind.IMAGE))
        kind = next(telling, None) or Kind.IMAGE
        if Kind.BUTTON in (kind, kinds.get("trialtype")):
            return Marker(onset_s, Kind.BUTTON)
        is_image = bool(image_id) or any(kinds.values()) or not (self._readings or self._id_column)
        if self._id_column and not image_id and kinds.get("trialtype", kind) is None:
            is_image = False  # a fixation cross, say, whose label was filled in with 0
        unknown = [row.cells[column] for column, each in kinds.items() if each is None]
        unknown = [v for v in unknown if not self._as_id(v) and (is_image or code_of(v) != 0)]
        if unknown and (kind is Kind.IMAGE or not is_image):
            self._unmatched[unknown[0]] += 1
        if image_id:
            return image_marker(onset_s, kind, image_id)
        return Marker(onset_s, kind) if is_image else None

    def _id_of(self, row: Row) -> str | None:
        if "exactid" in row.cells:
            return exact_id(row.cells["exactid"])
        if self._id_column and self._id_column in row.cells:
            return row.cells[self._id_column]
        labels = self._readings.get("label")
        columns = ("label", *EVENT_COLUMNS) if labels and not labels.classes else EVENT_COLUMNS
        return next(filter(None, (self._as_id(row.cells.get(c, "")) for c in columns)), None)

    def _as_id(self, value: str) -> str | None:
        """With [events] numbers_are = "ids"."""
        if self._vocabulary.numbers_are != "ids":
            return None
        found = parse_event(value, 0.0, self._vocabulary)
        return found.image_id if isinstance(found, Marker) else None

    def _unread_name(self, row: Row) -> dict[str, str]:
        """A `trial_type` that is no class is the image's condition."""
        name = row.cells.get("trialtype")
        is_read = name is None or name in self._readings["trialtype"].meanings or self._as_id(name)
        return {} if name is None or is_read else {self._headings["trialtype"]: name}

    def _other_columns(self) -> dict[str, str]:
        used = {
            *_TIME_COLUMNS,
            self._id_column,
            *self._readings,
            "exactid",
            "",
            "unnamed0",
        }  # pandas' index
        if set(RESULT_COLUMNS) <= set(self._headings.values()):
            used |= {c for c, heading in self._headings.items() if heading in RESULT_COLUMNS}
        return {column: heading for column, heading in self._headings.items() if column not in used}

    def _note_conflicts(self, rows: list[Row]) -> None:
        for row in rows:
            said = {c: k for c, k in self._kinds(row).items() if k and k.label is not None}
            said.pop("value", None)
            if len(set(said.values())) > 1:
                first, *others = (f"`{self._headings[column]}`" for column in said)
                self._notes.append(
                    f"{first} and {', '.join(others)} of {self._path.name} disagree, first on line "
                    f"{row.line}, and {first} is used: if that is wrong, remove or rename it"
                )
                return

    def _note_unread(self, rows: list[Row], others: dict[str, str]) -> None:
        """Name the columns that may hold what the table seems to lack."""
        filled = [column for column in others if any(column in row.cells for row in rows)]
        suspects = {"image_id": [] if any(map(self._id_of, rows)) else filled}
        if not any(reading.classes for reading in self._readings.values()):
            suspects["label"] = [
                column
                for column in filled
                if not self._readings
                or column in _LOOSE_COLUMNS
                or any(is_class_word(value, self._vocabulary) for value in self._values(column))
            ]
        for name, columns in suspects.items():
            if listed := ", ".join(f"`{others[column]}`" for column in columns):
                what = "ids" if name == "image_id" else "classes"
                self._notes.append(
                    f"no column of {self._path.name} gives the images' {what}: if one of {listed} "
                    f"does, call it `{name}`"
                )


def _weigh_values(rows: list[Row], vocabulary: Vocabulary, notes: list[str]) -> None:
    """Drops `value` where it only numbers the names in `trial_type`, as in MNE-BIDS.

    The names show that, by meaning something else than the default codes would. So do two
    names that are numbered 0 and 1.
    """
    named = [row.cells for row in rows if {"trialtype", "value"} <= row.cells.keys()]
    pairs = {(cells["trialtype"], cells["value"]) for cells in named}
    values = {name: value for name, value in pairs if code_of(value) is not None}
    if len(values) < max(len(pairs), 2):
        return
    meanings = {
        name: (vocabulary.meaning(name), vocabulary.meaning(value))
        for name, value in sorted(values.items())
        if not (vocabulary.configured_meaning(value) or vocabulary.ignores(name))
    }
    agreeing = {(Kind.IMAGE, Kind.NONTARGET), (Kind.IMAGE, None)}
    if is_binary({values[name] for name in meanings}) or any(
        own and own is not coded and (own, coded) not in agreeing
        for own, coded in meanings.values()
    ):
        for cells in named:
            if cells["trialtype"] in meanings:
                del cells["value"]
    elif guessed := [
        f"'{n}' as {coded}" for n, (own, coded) in meanings.items() if coded and not own
    ]:
        notes.append(
            f"by the default codes in `value`, the events table has {', '.join(guessed)}: "
            "if that is wrong, list those names under [events] target, nontarget, image or ignore"
        )


def _units_per_second(
    path: Path, onsets: Array, unit: str, rate_hz: float, duration_s: float
) -> float:
    """The onsets' units per second. Published sets use milliseconds and samples too."""
    units = {"s": 1.0, "ms": 1000.0, "samples": rate_hz}
    if unit != "auto":
        return units[unit]
    steps = np.diff(np.unique(onsets))
    whole = np.all(onsets % 1 == 0) or len(steps) > 10
    if not len(steps) or onsets.max() <= duration_s or np.median(steps) < 10 or not whole:
        return 1.0
    fitting = {
        units[name] for name in ("ms", "samples") if onsets.max() <= units[name] * duration_s
    }
    if rate_hz == 1000:
        return 1000.0
    # The unit that fits is certain only if the other overshoots and the events fill the recording.
    if len(fitting) == 1 and onsets.max() > 0.8 * duration_s * max(fitting):
        return fitting.pop()
    raise SourceError(
        f"{path}: onsets reach {onsets.max():g} in a recording of {duration_s:g} s, so they are "
        'not seconds: set [events] onset_unit to "ms" or "samples"'
    )
