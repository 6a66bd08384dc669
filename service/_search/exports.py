"""Writes a search's finds as a table, as GeoJSON, and as copies of their pictures."""

import io
import json
import logging
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import IO, Any, TextIO

from .._csv import write_csv
from .._errors import ConflictError, PictureError
from .._images.folders import Folders
from .._pictures.failures import VANISHED, needs_extra, reading
from .._pictures.parts import Box, Part
from .._pictures.places import Georeference, can_georeference, georeference_of, gps_of
from .._pictures.reader import read_picture
from .._pictures.sources import header_of
from .._records import IMAGE_COLUMNS
from .finds import Find, finds_in
from .views import View

log = logging.getLogger(__name__)

_COLUMNS = ("file", "page", "x", "y", "longitude", "latitude", "marked_by", "marked_at", "tiles")
_FULL_SIZE = 16_384


class Exports:
    def __init__(self, view: View, folders: Folders) -> None:
        self._view, self._folders, self.finds = view, folders, finds_in(view, folders.viewing)
        self._georeference = cache(georeference_of)

    def write_table(self, file: TextIO) -> None:
        images = self._view.images([find.images[0] for find in self.finds])
        rows = (
            [*(getattr(image, name) for name in IMAGE_COLUMNS), *self._facts(find).values()]
            for find, image in zip(self.finds, images, strict=True)
        )
        write_csv(file, [*IMAGE_COLUMNS, *_COLUMNS], rows)

    def geojson(self) -> dict[str, Any]:
        """Give the finds in georeferenced files."""
        if not can_georeference():
            raise ConflictError(needs_extra("GeoJSON", "geo"))
        features = [
            {
                "type": "Feature",
                "geometry": polygon,
                "properties": {"image_id": find.part.id, "source": find.part.source}
                | self._facts(find)
                | {"note": find.mark.note},
            }
            for find in self.finds
            if (located := self._located(find)) and (polygon := located[0].polygon(located[1]))
        ]
        return {"type": "FeatureCollection", "features": features}

    def files(self) -> Iterator[tuple[str, IO[bytes]]]:
        """Yield each file of a whole export, by its relative path."""
        self.write_table(table := io.StringIO())
        yield "found.csv", io.BytesIO(table.getvalue().encode())
        if can_georeference() and (shapes := self.geojson())["features"]:
            yield "found.geojson", io.BytesIO(json.dumps(shapes).encode())
        taken, missing = set[str](), []
        for part in dict.fromkeys(find.part for find in self.finds):
            try:
                with reading():
                    name, content = self._copy(part)
            except PictureError as error:
                log.warning("there is no copy of %s: %s", part.id, error)
                missing.append(f"{part.id}: {error}\n")
                continue
            while name.casefold() in taken:  # on some disks they would be one file
                name = re.sub(r"([^/]*)$", r"_\1", name, count=1)
            taken.add(name.casefold())
            with content:
                yield f"images/{name}", content
        if missing:
            yield "not-copied.txt", io.BytesIO("".join(missing).encode())

    def _copy(self, part: Part) -> tuple[str, IO[bytes]]:
        """Give a whole file as it is, and a tile or a page as it was seen."""
        if not (picture := self._folders.picture_of(part.id)):
            raise PictureError(VANISHED)
        name = re.sub(r'[<>:"\\|?*\x00-\x1f]', "_", part.id)
        if not part.box and len(header_of(picture.path).pages) == 1:
            return name, picture.path.open("rb")
        read_picture(picture, _FULL_SIZE).save(png := io.BytesIO(), "PNG")
        return f"{name}.png", io.BytesIO(png.getvalue())

    def _located(self, find: Find) -> tuple[Georeference, Box] | None:
        path = self._folders.file_of(find.part.source)
        if not (path and (georeference := self._georeference(path, find.part.page))):
            return None
        return georeference, find.box or (0, 0, *georeference.page.upright_size)

    def _facts(self, find: Find) -> dict[str, Any]:
        path: Path | None = self._folders.file_of(find.part.source)
        located = self._located(find)
        box = located[1] if located else find.box
        point = find.point or (box and (box[0] + box[2] / 2, box[1] + box[3] / 2))
        place = located[0].lon_lat(point) if located and point else None
        marked_at = datetime.fromtimestamp(find.mark.at, UTC).isoformat(timespec="seconds")
        values = (
            path and str(path),
            find.part.page + 1,
            *(point if find.box and point else (None, None)),
            *(place or (path and gps_of(path)) or (None, None)),
            find.mark.person,
            marked_at if find.mark.at else None,
            len(find.images) if find.box else None,
        )
        return dict(zip(_COLUMNS, values, strict=True))
