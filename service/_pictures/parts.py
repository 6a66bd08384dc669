"""Names the parts of a file that are images: its pages, and the tiles of a large page."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

Point = tuple[float, float]
Box = tuple[int, int, int, int]  # x, y, width and height, in the pixels of the upright page

_NUMBER = "(0|[1-9][0-9]{0,8})"
_BOX = f"xywh={','.join([_NUMBER] * 4)}"
_ID = re.compile(f"(.+)#(?:page=([2-9]|[1-9][0-9]{{1,5}})(?:&{_BOX})?|{_BOX})", re.DOTALL)
_LEAST_OVERLAP = 32


class Part(NamedTuple):
    """An image's id, taken apart. A whole first page has its file's id."""

    source: str
    page: int = 0
    box: Box | None = None

    @classmethod
    def of(cls, image_id: str) -> "Part":
        if "#" not in image_id or not (match := _ID.fullmatch(image_id)):
            return cls(image_id)
        source, page, *numbers = match.groups()
        box = [int(each) for each in numbers if each]
        return cls(source, int(page or 1) - 1, (box[0], box[1], box[2], box[3]) if box else None)

    @property
    def id(self) -> str:
        terms = [f"page={self.page + 1}"] if self.page else []
        terms += ["xywh={},{},{},{}".format(*self.box)] if self.box else []
        return f"{self.source}#{'&'.join(terms)}" if terms else self.source


class Viewing(NamedTuple):
    """How a search's files are cut and shown. What is None is chosen for each file."""

    tile: int | None = None
    overlap: int | None = None
    bands: tuple[int, ...] | None = None  # from 1
    stretch: str | tuple[float, float] = "auto"

    @property
    def overlap_pixels(self) -> int:
        tile = self.tile or 0
        usual = max(tile // 8, _LEAST_OVERLAP)
        return min(usual if self.overlap is None else self.overlap, tile // 2)

    def cuts(self, width: int, height: int) -> bool:
        return self.tile is not None and max(width, height) > self.tile

    def starts(self, length: int) -> list[int]:
        """Give where the tiles begin along one side. They are of one size, and evenly spread."""
        tile = self.tile or length
        n_steps = math.ceil(max(length - tile, 0) / (tile - self.overlap_pixels))
        return [step * max(length - tile, 0) // max(n_steps, 1) for step in range(n_steps + 1)]

    def boxes(self, width: int, height: int) -> Iterator[Box]:
        """Yield a page's tiles, row by row."""
        size, lefts = (
            (min(self.tile or width, width), min(self.tile or height, height)),
            self.starts(width),
        )
        return ((x, y, *size) for y in self.starts(height) for x in lefts)


class Picture(NamedTuple):
    """What to read. A box may reach beyond its page."""

    path: Path
    page: int = 0
    box: Box | None = None
    viewing: Viewing = Viewing()


def surroundings(box: Box) -> Box:
    """Give a tile with a quarter of its size more on every side."""
    x, y, width, height = box
    return x - width // 4, y - height // 4, width + 2 * (width // 4), height + 2 * (height // 4)


def intersection(one: Box, other: Box) -> Box | None:
    x, y = max(one[0], other[0]), max(one[1], other[1])
    right, bottom = (min(one[n] + one[n + 2], other[n] + other[n + 2]) for n in (0, 1))
    return (x, y, right - x, bottom - y) if right > x and bottom > y else None


def contains(box: Box, point: Point) -> bool:
    return all(box[n] <= point[n] <= box[n] + box[n + 2] for n in (0, 1))
