"""Sums up each page that is cut into tiles: where its tiles lie, and how each one stands."""

from collections import defaultdict
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ...models import Array, Progress, Role
from .._errors import NotFoundError
from .._images.folders import Folders
from .._pictures.failures import VANISHED, reading
from .._pictures.parts import Box, Part, Point
from .._pictures.sources import header_of
from .._store.image_index import ImageIndex
from .finds import finds_in
from .views import View

Tiles = dict[str, Array]  # by scene, a row for each tile: its index and its box
_held = WeakKeyDictionary[ImageIndex, tuple[int, Tiles]]()


@dataclass(frozen=True)
class SceneInfo:
    id: str  # its picture is at /v1/thumbnails/{id}
    n_tiles: int
    n_seen: int  # flashed or reviewed
    n_found: int  # tiles


@dataclass(frozen=True)
class Tile:
    image_id: str
    box: Box
    probability: float
    progress: str


@dataclass(frozen=True)
class Place:
    image_id: str
    point: Point | None
    box: Box | None


@dataclass(frozen=True)
class SceneMap:
    id: str
    width: int
    height: int
    tiles: list[Tile]
    finds: list[Place]


def scenes_in(view: View) -> list[SceneInfo]:
    progress, scenes = view.ranking.progress(view.marks), []
    for key, rows in sorted(_tiles(view).items()):
        own = progress[rows[rows[:, 0] < len(progress), 0]]
        seen, found = np.sum(own >= Progress.OPEN), np.sum(own == Progress.FOUND)
        scenes.append(SceneInfo(key, len(own), int(seen), int(found)))
    return scenes


def scene_map(view: View, folders: Folders, scene_id: str, *, with_tiles: bool) -> SceneMap:
    if (rows := _tiles(view).get(scene_id)) is None:
        raise NotFoundError(f"the search has no scene '{scene_id}': check the id")
    if not (picture := folders.picture_of(scene_id)):
        raise NotFoundError(f"{scene_id}: {VANISHED}")
    with reading():
        size = header_of(picture.path).pages[picture.page].upright_size
    rows = rows[(rows[:, 0] < len(view.marks)) & with_tiles]
    some, ranking = rows[:, 0], view.ranking
    progress = [Progress(each).name.lower() for each in ranking.progress(view.marks, some).tolist()]
    columns = view.ids(some), map(tuple, rows[:, 1:].tolist()), ranking.probability(some).tolist()
    tiles = [Tile(*row) for row in zip(*columns, progress, strict=True)]  # pyright: ignore[reportArgumentType]
    finds = [
        Place(find.part.id, find.point, find.box)
        for find in finds_in(view, folders.viewing)
        if find.part._replace(box=None).id == scene_id
    ]
    return SceneMap(scene_id, *size, tiles, finds)


def _tiles(view: View) -> Tiles:
    index = view.state.index
    if (held := _held.get(index, (-1, {})))[0] != index.n_updates:
        with view.state.lock:
            n_updates, ids, roles = index.n_updates, index.ids.copy(), index.roles.tolist()
        rows = defaultdict[str, list[tuple[int, ...]]](list)
        for number, part in enumerate(map(Part.of, ids)):
            if part.box and roles[number] == Role.SEARCHED:
                rows[part._replace(box=None).id].append((number, *part.box))
        _held[index] = held = n_updates, {key: np.array(each) for key, each in rows.items()}
    return held[1]
