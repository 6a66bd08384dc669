"""Writes a BDF+ file that is valid after every record.

Of the libraries, edfio writes a file all at once, and pyEDFlib leaves the header unfinished until
it closes, and holds the GIL while the disk is slow.
"""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._types import Array
from .ranges import HIGH, LOW, Range

_COUNT_AT = 236
_NOTE_BYTES, _MOST_WAITING = 150, 1000  # in each record; of the annotations
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"


class BdfWriter:
    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        units: Sequence[str],
        ranges: Sequence[Range],
        rate_hz: float,
    ) -> None:
        whole = (n for n in (0.25, 0.2, 0.5) if (n * rate_hz).is_integer())
        self.n_per_record = round(next(whole, 1.0) * rate_hz)
        self._record_s = round(self.n_per_record / rate_hz, 6)
        self._low, self._high = np.array([each.ends for each in ranges]).T
        self._rest, self.n_records = np.zeros((0, len(names))), 0
        self._notes = deque[bytes](maxlen=_MOST_WAITING)
        self._file = path.open("xb", buffering=0)
        try:
            self._append(self._header(names, units, ranges))
        except OSError:
            self._file.close()
            raise

    def holds(self, samples: Array) -> bool:
        """Tell whether every number among them lies within its channel's range."""
        is_outside = (samples < self._low) | (samples > self._high)
        return not (is_outside & np.isfinite(samples)).any()

    def write(self, samples: Array) -> None:
        """Append finite samples."""
        samples, size = np.concatenate([self._rest, samples]), self.n_per_record
        whole, self._rest = np.split(samples, [len(samples) // size * size])
        steps = (whole - self._low) * ((HIGH - LOW) / (self._high - self._low))
        counts = np.round(steps + LOW).clip(LOW, HIGH).astype("<i4")
        for record in counts.reshape(-1, size, whole.shape[1]).swapaxes(1, 2):
            data = np.ascontiguousarray(record).view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
            self._append(data + self._annotations())
            self.n_records += 1
            self._file.seek(_COUNT_AT)
            self._file.write(_cells(8, [self.n_records]))

    def annotate(self, onset_s: float, duration_s: float, text: str) -> None:
        self._notes.append(f"+{onset_s:.6f}\x15{duration_s:.6f}\x14{text}\x14\0".encode())

    def close(self) -> int:
        """Close the file, and give the number of samples that padded its last record."""
        with self._file:
            n_added = -len(self._rest) % self.n_per_record
            self.write(np.repeat(self._rest[-1:], n_added, axis=0))
        return n_added

    def abandon(self) -> None:
        self._file.close()

    def _append(self, data: bytes) -> None:
        """Add all of it or none."""
        end = self._file.seek(0, 2)
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            with suppress(OSError):
                self._file.truncate(end)
            raise

    def _annotations(self) -> bytes:
        notes = f"+{self.n_records * self._record_s:.6f}\x14\x14\0".encode()
        while self._notes and len(notes) + len(self._notes[0]) <= _NOTE_BYTES:
            notes += self._notes.popleft()
        return notes.ljust(_NOTE_BYTES, b"\0")

    def _header(self, names: Sequence[str], units: Sequence[str], ranges: Sequence[Range]) -> bytes:
        n, now = len(names) + 1, time.localtime()
        date = f"{now.tm_mday:02d}-{_MONTHS[3 * now.tm_mon - 3 :][:3]}-{now.tm_year}"
        lows, highs = zip(*ranges, Range("-1", "1"), strict=True)
        parts = [
            b"\xffBIOSEMI",
            _cells(80, ["X X X X", f"Startdate {date} X X X"]),  # who, and where
            time.strftime("%d.%m.%y%H.%M.%S", now).encode(),
            _cells(8, [256 * (n + 1)]) + _cells(44, ["BDF+C"]),
            _cells(8, [0, f"{self._record_s:.6f}".rstrip("0").rstrip(".")]) + _cells(4, [n]),
            _cells(16, [*names, "BDF Annotations"]) + _cells(80, [""] * n),
            _cells(8, [*units, "", *lows, *highs, *[LOW] * n, *[HIGH] * n]),
            _cells(80, [""] * n) + _cells(8, [*[self.n_per_record] * (n - 1), _NOTE_BYTES // 3]),
            _cells(32, [""] * n),
        ]
        return b"".join(parts)


def _cells(width: int, values: Iterable[object]) -> bytes:
    return "".join(f"{value!s:{width}.{width}}" for value in values).encode("ascii", "replace")
