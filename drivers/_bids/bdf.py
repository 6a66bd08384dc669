"""Writes a BDF file that is valid after every record.

Of the libraries, edfio writes a file all at once, and pyEDFlib leaves the header unfinished until
it closes, and holds the GIL while the disk is slow.
"""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .._types import Array

COUNTS_PER_UV = 32
_LOW, _HIGH = -(2**23), 2**23 - COUNTS_PER_UV  # so that both are whole microvolts
_COUNT_AT = 236


class BdfWriter:
    def __init__(
        self, path: Path, names: Sequence[str], units: Sequence[str], rate_hz: float
    ) -> None:
        """Creates a new file. A channel whose unit is empty holds codes, and is not scaled."""
        whole = (n for n in (0.25, 0.2, 0.5) if (n * rate_hz).is_integer())
        self.n_per_record = round(next(whole, 1.0) * rate_hz)
        self._gains = np.array([COUNTS_PER_UV if unit else 1 for unit in units])
        self._rest, self._n_records = np.zeros((0, len(names))), 0
        self._file = path.open("xb")
        self._file.write(self._header(names, units, self.n_per_record / rate_hz))

    def write(self, samples: Array) -> None:
        samples, size = np.concatenate([self._rest, samples]), self.n_per_record
        whole, self._rest = np.split(samples, [len(samples) // size * size])
        if not len(whole):
            return
        counts = np.round(np.nan_to_num(whole * self._gains)).clip(_LOW, _HIGH).astype("<i4")
        records = np.ascontiguousarray(counts.reshape(-1, size, whole.shape[1]).swapaxes(1, 2))
        self._file.write(records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
        self._n_records += len(records)
        self._file.seek(_COUNT_AT)  # which flushes the records first
        self._file.write(_cells(8, [self._n_records]))
        self._file.seek(0, 2)

    def close(self) -> int:
        """Closes the file, and gives the number of samples that padded its last record."""
        with self._file:
            n_added = -len(self._rest) % self.n_per_record
            self.write(np.repeat(self._rest[-1:], n_added, axis=0))
        return n_added

    def _header(self, names: Sequence[str], units: Sequence[str], record_s: float) -> bytes:
        n = len(names)
        parts = [
            b"\xffBIOSEMI",
            _cells(80, ["X", "X"]),  # who, and where
            time.strftime("%d.%m.%y%H.%M.%S").encode(),
            _cells(8, [256 * (n + 1)]) + _cells(44, ["24BIT"]),
            _cells(8, [0, f"{record_s:.6f}".rstrip("0").rstrip(".")]) + _cells(4, [n]),
            _cells(16, names) + _cells(80, [""] * n) + _cells(8, units),
            _cells(8, [*(_LOW // self._gains), *(_HIGH // self._gains), *[_LOW] * n, *[_HIGH] * n]),
            _cells(80, [""] * n) + _cells(8, [self.n_per_record] * n) + _cells(32, [""] * n),
        ]
        return b"".join(parts)


def _cells(width: int, values: Iterable[object]) -> bytes:
    return "".join(f"{value!s:{width}.{width}}" for value in values).encode("ascii", "replace")
