"""Reads what MNE leaves out of an EDF or BDF file: units, raw codes and pauses."""

import re
from pathlib import Path

import numpy as np

from .._types import Array

_WIDTHS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8}
_WIDTHS |= {"digital_high": 8, "filter": 80, "n_samples": 8}
_ANNOTATION = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15[\d.]*)?\x14([^\0]*)\0")


class EdfFile:
    """An EDF or BDF file, with channels numbered as in MNE, without those of annotations."""

    def __init__(self, path: Path, width: int) -> None:
        """`width` is the bytes in a sample."""
        with path.open("rb") as file:
            head = file.read(256)
            count = int(_text(head[252:]))
            self._fields = {
                name: [_text(file.read(size)) for _ in range(count)]
                for name, size in _WIDTHS.items()
            }
        self.is_discontinuous = head[195:197] == b"+D"
        self._width, labels = width, self._fields["label"]
        self._edges = width * np.cumsum([0, *map(int, self._fields["n_samples"])])
        data = np.memmap(path, np.uint8, "r", offset=256 * (count + 1))
        self._records = data[: len(data) - len(data) % self._edges[-1]].reshape(-1, self._edges[-1])
        self._notes = [i for i, text in enumerate(labels) if text[1:] == "DF Annotations"]
        self._signals = [index for index in range(count) if index not in self._notes]
        self.units = [self._fields["unit"][index] for index in self._signals]

    def digital(self, channel: int) -> Array:
        """A channel's stored integers, (n_records, n_samples)."""
        parts = self._bytes(self._signals[channel]).reshape(len(self._records), -1, self._width)
        padded = np.zeros((*parts.shape[:2], 4), np.uint8)
        padded[..., 4 - self._width :] = parts
        return padded.view("<i4")[..., 0] >> 8 * (4 - self._width)

    def calibration(self, channel: int) -> tuple[float, float]:
        """The physical value of one step, and of zero."""
        low, high, first, last = (
            float(self._fields[name][self._signals[channel]].replace(",", "."))
            for name in ("low", "high", "digital_low", "digital_high")
        )
        step = (high - low) / ((last - first) or 1) or 1.0
        return step, low - first * step

    def timed(self, encoding: str) -> tuple[Array, list[tuple[float, str]]]:
        """When each record begins, and the annotations, both from the first record."""
        found = [
            [_ANNOTATION.findall(row.tobytes()) for row in self._bytes(i)] for i in self._notes
        ]
        if not found or not all(found[0]):
            raise ValueError("it is discontinuous, and does not say when each record begins")
        starts_s = np.array([float(record[0][0]) for record in found[0]])
        events = [
            (float(onset) - starts_s[0], text.decode(encoding, "replace"))
            for channel in found
            for record in channel
            for onset, texts in record
            for text in filter(None, texts.split(b"\x14"))
        ]
        return starts_s - starts_s[0], events

    def _bytes(self, index: int) -> Array:
        return self._records[:, self._edges[index] : self._edges[index + 1]]


def _text(field: bytes) -> str:
    return field.decode("latin-1").partition("\0")[0].strip()
