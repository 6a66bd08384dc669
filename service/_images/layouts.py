"""Works out which images a file holds: its pages, and their tiles that have data."""

import time
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import NamedTuple

from ...drivers import MAX_ID_CHARS
from .._errors import PictureError, ShortageError
from .._pictures.headers import read_header
from .._pictures.parts import Box, Part, Picture, Viewing
from .._pictures.reader import is_empty
from .._pictures.sources import check_size


class PageLayout(NamedTuple):
    width: int
    height: int
    n_bands: int
    empty: list[int]  # the tiles with no data, by number; a page that is not cut is tile 0


Layout = list[PageLayout]


def find_layout(path: str, viewing: Viewing) -> Iterator[Layout | None]:
    """Yield None now and then while a scene is read through, and last the layout."""
    header, layout = read_header(path), Layout()
    for number, page in enumerate(header.pages):
        width, height = page.upright_size
        is_cut, empty = viewing.cuts(width, height), list[int]()
        check_size(header, page, is_cut=is_cut)
        if page.has_no_data or (page.has_alpha and is_cut):
            with suppress(ShortageError):  # then they are shown
                for tile, box in enumerate(_boxes(width, height, viewing)):
                    empty += [tile] * is_empty(Picture(Path(path), number, box, viewing))
                    yield None
        layout.append(PageLayout(width, height, page.n_bands, empty))
    yield layout


def finish(steps: Iterator[Layout | None], deadline_s: float = inf) -> Layout | None:
    """Go on with `find_layout`. None if the time ran out."""
    return next((each for each in steps if each or time.monotonic() > deadline_s), None)


def parts_of(source: str, layout: Layout, viewing: Viewing) -> Iterator[tuple[str, bool]]:
    """Yield the id of each of a file's images, and whether it has data."""
    last = layout[-1]
    if len(layout) > 1 or viewing.cuts(*last[:2]):
        longest = Part(source, len(layout) - 1, (*last[:2], *last[:2])).id
        if len(longest) > MAX_ID_CHARS:
            raise PictureError("its path is too long to name its pages or tiles: shorten it")
    for number, (width, height, _, empty) in enumerate(layout):
        without = set(empty)
        for tile, box in enumerate(_boxes(width, height, viewing)):
            yield Part(source, number, box).id if number or box else source, tile not in without


def _boxes(width: int, height: int, viewing: Viewing) -> Iterator[Box] | tuple[None]:
    return viewing.boxes(width, height) if viewing.cuts(width, height) else (None,)
