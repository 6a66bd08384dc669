"""A BIDS events table: when each image appeared, which it was, and its class."""

from collections import Counter
from pathlib import Path

import numpy as np

from .._errors import SourceError
from .._events import Vocabulary, image_marker
from .._types import Array, Kind, Marker
from .table import Row, number, read_table

_ID_COLUMNS = ("imageid", "stimfile", "stim", "stimname", "stimulusname")
_CLASS_COLUMNS = ("label", "istarget", "trialtype", "value")
_TRUTH: dict[str, Kind] = dict.fromkeys(("1", "1.0", "1,0", "true", "yes"), Kind.TARGET)
_TRUTH |= dict.fromkeys(("0", "0.0", "0,0", "false", "no"), Kind.NONTARGET)


def read_events_table(
    path: Path, vocabulary: Vocabulary, rate_hz: float, duration_s: float
) -> tuple[list[Marker], Counter[str]]:
    """The markers in time order, and a count of the event names that mean nothing."""
    columns, rows = read_table(path, "onset", vocabulary.encoding)
    id_column = next((name for name in _ID_COLUMNS if name in columns), "")
    onsets = np.array([number(path, row, "onset") for row in rows])
    onsets_s = onsets / _units_per_second(path, onsets, vocabulary.onset_unit, rate_hz, duration_s)
    markers, unmatched = [], Counter[str]()
    for row, onset_s in zip(rows, onsets_s.tolist(), strict=True):
        kind, image_id = _kind(row, vocabulary), row.cells.get(id_column) if id_column else None
        names = [row.cells[name] for name in _CLASS_COLUMNS if name in row.cells]
        if kind is None and names:
            unmatched[names[-1]] += 1
        if image_id and kind is not Kind.BUTTON:
            markers.append(image_marker(onset_s, kind or Kind.IMAGE, image_id))
        elif kind or not set(columns) & {*_CLASS_COLUMNS, *_ID_COLUMNS}:
            markers.append(Marker(onset_s, kind or Kind.IMAGE))
    return sorted(markers, key=lambda marker: marker.time_s), unmatched


def _kind(row: Row, vocabulary: Vocabulary) -> Kind | None:
    """The first column that tells the class; failing that, whether it is an image at all."""
    kinds = [
        _TRUTH.get(cell.casefold()) if column == "istarget" else vocabulary.meaning(cell)
        for column in _CLASS_COLUMNS
        if (cell := row.cells.get(column))
    ]
    telling = [kind for kind in kinds if kind not in (None, Kind.IMAGE)]
    return telling[0] if telling else Kind.IMAGE if Kind.IMAGE in kinds else None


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
