"""Lists a search's finds. One object that is marked in several overlapping tiles is one find."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...models import Progress
from .._pictures.parts import Box, Part, Point, Viewing, contains, intersection
from .._store.marks import Mark
from .views import View


@dataclass
class Find:
    images: list[int]  # the likeliest first
    part: Part  # of the first
    mark: Mark  # likewise
    point: Point | None = None  # if a click has placed it
    box: Box | None = None  # in which it lies, unless that is the whole page
    shared: Box | None = None  # by all of its tiles


def finds_in(view: View, viewing: Viewing) -> list[Find]:
    """Give them by their images' probabilities, the highest first."""
    found = np.flatnonzero(view.ranking.progress(view.marks) == Progress.FOUND)
    rows = sorted(zip(-view.ranking.merit[found], view.ids(found), found.tolist(), strict=True))
    marked = [
        (index, Part.of(image_id), mark)
        for _, image_id, index in rows
        if (mark := view.state.marks.deciding(index))
    ]
    place = {index: number for number, (index, *_) in enumerate(marked)}
    return sorted(merge(marked, viewing.overlap_pixels), key=lambda find: place[find.images[0]])


def merge(marked: Iterable[tuple[int, Part, Mark]], overlap: int) -> list[Find]:
    """Join clicks that are close, a tile to a click within it, and tiles that share some ground."""
    finds, by_cell = list[Find](), defaultdict[tuple[object, ...], list[Find]](list)
    for index, part, mark in sorted(marked, key=lambda each: not each[2].points):
        if not (box := part.box):
            finds.append(Find([index], part, mark))
            continue
        cell = box[0] // box[2], box[1] // box[3]
        cells = product(*(range(each - 2, each + 3) for each in cell))
        near = [find for each in cells for find in by_cell.get((*part[:2], *each), ())]
        for point in mark.points or [None]:
            apart = [
                _apart(find, box, point) if index not in find.images else math.inf for find in near
            ]
            if min(apart, default=math.inf) <= overlap / 2:
                _join(near[apart.index(min(apart))], index, box)
            else:
                around = point and intersection(_square(point, max(overlap, 2)), box)
                finds.append(Find([index], part, mark, point, around or box, box))
                by_cell[*part[:2], *cell].append(finds[-1])
    return finds


def _apart(find: Find, box: Box, point: Point | None) -> float:
    if point and find.point:
        return math.dist(point, find.point)
    is_within = contains(box, find.point) if find.point else intersection(box, find.shared or box)
    return 0 if is_within else math.inf


def _join(find: Find, index: int, box: Box) -> None:
    find.images.append(index)
    if not find.point and find.box and find.shared:
        # Around all of its tiles, in case they do hold two objects.
        x, y = (min(box[n], find.box[n]) for n in (0, 1))
        right, bottom = (max(box[n] + box[n + 2], find.box[n] + find.box[n + 2]) for n in (0, 1))
        find.box, find.shared = (x, y, right - x, bottom - y), intersection(box, find.shared)


def _square(middle: Point, side: int) -> Box:
    return round(middle[0] - side / 2), round(middle[1] - side / 2), side, side
