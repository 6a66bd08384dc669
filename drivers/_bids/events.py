"""Writes a run's events table, which is whole and in time order after every row."""

import csv
import io
import re
from bisect import bisect_right
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote, unquote

OTHER_SESSION, DROPOUT = "other_session", "BAD_dropout"
RESULT_COLUMNS = {
    "session_id": "The daemon's session",
    "seq": "The number of the daemon's result",
    "status": "Whether it was scored live, or why not",
}
COLUMNS = {
    "trial_type": "target or nontarget, if the class came with the image; image; button; "
    "BAD_ACQ_SKIP for the samples that fill up the file's last record; "
    f"{DROPOUT} where channels sent no numbers, and their last value is held; or "
    f"{OTHER_SESSION} for a stretch whose images are in the neighbouring run",
    "image_id": "The image that was shown",
    **RESULT_COLUMNS,
    "meta": "What the presenter sent with the image, as a JSON object",
    "exact_id": "If a table cannot hold the image's id as it is: 'id:' and the id, percent-encoded",
    "channel": "The channels of a dropout",
}
CHANNELS_APART = "|"
_EXACT = "id:"
# Those that a reader of tables takes for missing, trims, or makes a number of.
_UNSAFE = re.compile(r'(?i)#?n/?a|nan|null|none|-|[\s"].*|.*\s|\d+[.,]0')
_MOVABLE = 5000  # rows, before which a later one can still be put


class EventsFile:
    def __init__(self, path: Path) -> None:
        self._path, self._latest = path, list[tuple[float, bytes]]()
        self._end = path.write_bytes(as_lines([("onset", "duration", *COLUMNS)]))

    def add(self, onset_s: float, duration_s: float, kind: str, **cells: object) -> None:
        if isinstance(image_id := cells.get("image_id"), str) and not _is_safe(image_id):
            cells |= dict.fromkeys(("image_id", "exact_id"), _EXACT + quote(image_id))
        cells["trial_type"] = kind
        row = [f"{onset_s:.8f}", f"{duration_s:.9g}", *(cells.get(n) or "n/a" for n in COLUMNS)]
        place = bisect_right(self._latest, onset_s, key=lambda each: each[0])
        line, later = as_lines([row]), b"".join(each for _, each in self._latest[place:])
        with self._path.open("r+b", buffering=0) as file:
            # Room first, so that a full disk cannot tear the rows that have to move.
            try:
                file.seek(self._end)
                if file.write(b"\n" * len(line)) < len(line):
                    file.write(b"\n" * len(line))  # which gives the reason
            except OSError:
                file.truncate(self._end)
                raise
            file.seek(self._end - len(later))
            file.write(line + later)
        self._end += len(line)
        self._latest.insert(place, (onset_s, line))
        del self._latest[:-_MOVABLE]


def exact_id(cell: str) -> str:
    return unquote(cell.removeprefix(_EXACT))


def as_lines(rows: Iterable[Iterable[object]]) -> bytes:
    csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _is_safe(image_id: str) -> bool:
    return image_id.isprintable() and not _UNSAFE.fullmatch(image_id)
