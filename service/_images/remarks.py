"""Counts what the user should know of a folder: what is left out, and what is not shown whole."""

from dataclasses import dataclass, field

from .._pictures.parts import Viewing
from .._pictures.reader import SHOWN_PIXELS
from .file_reader import Reading
from .layouts import Layout

_NAMED = 200  # for each reason
_SHRUNK_FROM = 2 * SHOWN_PIXELS


@dataclass
class LeftOut:
    """Files and tiles that are no images, so that no target can be in them."""

    reason: str
    count: int = 0
    names: list[str] = field(default_factory=list)  # the first few


class Remarks:
    def __init__(self, viewing: Viewing) -> None:
        self._viewing, self._groups = viewing, dict[str, LeftOut]()
        self._shrunk, self._banded = LeftOut(""), LeftOut("")
        self._longest = self._most_bands = 0

    def add(self, reading: Reading) -> None:
        if reading.found.is_left_out:
            self._leave_out(reading.found.source, reading.found.problem or "")
        for image_id in reading.empty:
            self._leave_out(image_id, "all no-data")
        if reading.layout:
            self._note_size(reading.found.source, reading.layout)

    def _leave_out(self, name: str, reason: str) -> None:
        _count(self._groups.setdefault(reason, LeftOut(reason)), name)

    def _note_size(self, name: str, layout: Layout) -> None:
        longest, n_bands = max(max(page[:2]) for page in layout), max(page[2] for page in layout)
        if (longest := min(longest, self._viewing.tile or longest)) > _SHRUNK_FROM:
            self._longest = max(self._longest, longest)
            _count(self._shrunk, name)
        if n_bands > 3 and not (self._viewing.bands and max(self._viewing.bands) <= n_bands):
            self._most_bands = max(self._most_bands, n_bands)
            _count(self._banded, name)

    @property
    def left_out(self) -> list[LeftOut]:
        return [*self._groups.values()]

    @property
    def notes(self) -> list[str]:
        notes = []
        if self._shrunk.count:
            notes.append(
                f"{_some(self._shrunk)} shrunk up to {self._longest / SHOWN_PIXELS:.0f} times to "
                "be flashed, so a small target may be lost: to cut them into tiles, give --tile 512"
            )
        if self._banded.count:
            notes.append(
                f"{_some(self._banded)} shown by three of up to {self._most_bands} bands: to "
                "choose which, give --bands"
            )
        return notes


def _count(group: LeftOut, name: str) -> None:
    group.count += 1
    if len(group.names) < _NAMED:
        group.names.append(name)


def _some(group: LeftOut) -> str:
    first = group.names[0]
    return f"{group.count:,} files, such as '{first}', are" if group.count > 1 else f"'{first}' is"
