"""A BIDS events table: when each image appeared, which it was, and its class."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import SourceError
from .._events import Vocabulary, code_of
from .._markers import image_marker, parse_event
from .._types import Array, Kind, Marker
from . import breaks
from .table import Row, number, read_table

_ID_COLUMNS = ("imageid", "stimfile", "stim", "stimname", "stimulusname")
_CLASS_COLUMNS = ("label", "istarget", "trialtype", "value")
_TRUTH: dict[str, Kind] = dict.fromkeys(("1", "1.0", "1,0", "true", "yes"), Kind.TARGET)
_TRUTH |= dict.fromkeys(("0", "0.0", "0,0", "false", "no"), Kind.NONTARGET)


class Events(NamedTuple):
    markers: list[Marker]  # in time order
    unmatched: Counter[str]  # the names that mean nothing
    joins_s: list[float]
    notes: list[str]
    skips_s: list[tuple[float, float]]  # stretches that were filled in, from and to


def read_events_table(
    path: Path, vocabulary: Vocabulary, rate_hz: float, duration_s: float
) -> Events:
    columns, rows = read_table(path, "onset", vocabulary.encoding)
    events, id_column = (
        Events([], Counter(), [], [], []),
        next(filter(columns.count, _ID_COLUMNS), ""),
    )
    if untimed := [row.line for row in rows if "onset" not in row.cells]:
        events.notes.append(
            f"{len(untimed)} rows of {path.name} have no onset, the first on line {untimed[0]}, "
            "and were skipped"
        )
    rows = [row for row in rows if "onset" in row.cells]
    onsets = np.array([number(path, row, "onset") for row in rows])
    onsets_s = onsets / _units_per_second(path, onsets, vocabulary.onset_unit, rate_hz, duration_s)
    _weigh_values(rows, vocabulary, events.notes)
    is_bare = not set(columns) & {*_CLASS_COLUMNS, *_ID_COLUMNS}
    for row, onset_s in zip(rows, onsets_s.tolist(), strict=True):
        name, image_id = row.cells.get("trialtype", ""), id_column and row.cells.get(id_column)
        if breaks.is_skip(name) and "duration" in row.cells:
            events.skips_s.append((onset_s, onset_s + number(path, row, "duration")))
            continue
        if breaks.is_join(name) or breaks.is_skip(name):
            events.joins_s.append(onset_s)
            continue
        names = [row.cells[column] for column in _CLASS_COLUMNS if column in row.cells]
        if any(map(vocabulary.ignores, filter(None, [image_id, *names]))):
            continue
        found = _marker(row, onset_s, vocabulary)
        if found is None and names:
            events.unmatched[name or names[-1]] += 1
        if image_id and not (found and found.kind is Kind.BUTTON):
            found = image_marker(onset_s, found.kind if found else Kind.IMAGE, image_id)
        if found or is_bare:
            events.markers.append(found or Marker(onset_s))
    events.markers.sort(key=lambda marker: marker.time_s)
    return events


def _marker(row: Row, onset_s: float, vocabulary: Vocabulary) -> Marker | None:
    """The class is from the first column that tells it; failing that, whether it is an image."""
    found = []
    for column in filter(row.cells.get, _CLASS_COLUMNS):
        cell = row.cells[column]
        if column != "istarget":
            found.append(parse_event(cell, onset_s, vocabulary))
        elif kind := _TRUTH.get(cell.casefold()):
            found.append(Marker(onset_s, kind))
    markers = [each for each in found if isinstance(each, Marker)]
    kind = next((m.kind for m in markers if m.kind is not Kind.IMAGE), Kind.IMAGE)
    image_id = next((m.image_id for m in markers if m.image_id), None)
    return Marker(onset_s, kind, image_id) if markers else None


def _weigh_values(rows: list[Row], vocabulary: Vocabulary, notes: list[str]) -> None:
    """Drop `value` where it only numbers the names in `trial_type`, as MNE-BIDS has it do.

    The names show that, by meaning something else than the default codes would.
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
    if any(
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
    """BIDS says seconds, but published RSVP sets also use milliseconds or samples."""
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
