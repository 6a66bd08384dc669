"""Gives longitude and latitude: of a georeferenced file's pixels, or from a photograph's GPS."""

import logging
import math
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import ExifTags

from .._errors import PictureError
from .failures import reading
from .headers import Page, open_image
from .parts import Box, Point
from .sources import header_of

log = logging.getLogger(__name__)

_WGS84 = "EPSG:4326"
_ANGLES = "GPSLongitude", "GPSLatitude"


def can_georeference() -> bool:
    return find_spec("rasterio") is not None


class Georeference:
    """Points and boxes are in the pixels of the upright page."""

    def __init__(self, page: Page, crs: Any, model: Any) -> None:
        """The `model` is an affine transform, ground control points or a sensor's polynomials."""
        self.page, self._crs, self._model = page, crs, model

    def lon_lat(self, point: Point) -> Point | None:
        return _on_earth(
            self._transformed({"type": "Point", "coordinates": self._projected(point)})
        )

    def polygon(self, box: Box) -> dict[str, Any] | None:
        """Give it as RFC 7946 asks: anticlockwise, and cut at the antimeridian."""
        x, y, width, height = box
        corners = (x, y), (x, y + height), (x + width, y + height), (x + width, y), (x, y)
        if not all(map(self.lon_lat, corners)):
            return None
        shape = {"type": "Polygon", "coordinates": [[*map(self._projected, corners)]]}
        parts: Any = self._transformed(shape)
        parts = [[_anticlockwise(ring)] for (ring,) in (parts if len(parts) > 1 else [parts])]
        kind, coordinates = ("MultiPolygon", parts) if len(parts) > 1 else ("Polygon", parts[0])
        return {"type": kind, "coordinates": coordinates}

    def _projected(self, point: Point) -> Point:
        from rasterio.transform import xy

        column, row = self.page.stored_point(point)
        x, y = np.ravel(xy(self._model, row, column, offset="ul")).tolist()
        return x, y

    def _transformed(self, shape: dict[str, Any]) -> Any:
        from rasterio.warp import transform_geom

        with suppress(Exception):  # it lies outside its projection, or that is a local one
            moved: Any = transform_geom(self._crs, _WGS84, shape, precision=8)
            return moved["coordinates"]
        return None


def georeference_of(path: Path, page: int) -> Georeference | None:
    """Read it from the file or its sidecars, if it has one and the geo extra is installed."""
    if not can_georeference():
        return None
    from .scene import DRIVERS, open_dataset

    try:
        with reading():
            if (header := header_of(path)).format not in DRIVERS:
                return None
            with open_dataset(path, header, page) as dataset:
                points, crs = dataset.gcps
                if dataset.crs and not dataset.transform.is_identity:
                    return Georeference(header.pages[page], dataset.crs, dataset.transform)
                if points and crs:
                    return Georeference(header.pages[page], crs, points)
                return dataset.rpcs and Georeference(header.pages[page], _WGS84, dataset.rpcs)
    except PictureError as error:
        log.warning("the finds in %s have no longitude and latitude: %s", path, error)
        return None


def gps_of(path: Path) -> Point | None:
    """Give where the camera stood."""
    with suppress(Exception), path.open("rb") as file:  # metadata may be anything
        if (name := header_of(path).format) == "TIFF":
            with tifffile.TiffFile(file) as tiff:
                tags = tiff.pages.first.tags.valueof("GPSTag")
            tags |= {key: np.divide(tags[key][::2], tags[key][1::2]) for key in _ANGLES}
        else:
            found = open_image(file, name).getexif().get_ifd(ExifTags.IFD.GPSInfo)
            tags = {ExifTags.GPSTAGS.get(key): value for key, value in found.items()}
        place = [
            float(np.array(tags[key], float) @ [1, 1 / 60, 1 / 3600])
            * (-1 if tags.get(f"{key}Ref") in ("S", "W") else 1)
            for key in _ANGLES
        ]
        return _on_earth(place) if any(place) else None  # a camera with no fix writes zeros
    return None


def _on_earth(place: Any) -> Point | None:
    if not place or not (math.isfinite(place[0]) and abs(place[1]) <= 90):
        return None
    return round(math.remainder(place[0], 360), 8), round(place[1], 8)


def _anticlockwise(ring: list[Point]) -> list[Point]:
    x, y = (np.array(ring) - ring[0]).T
    return ring if x[:-1] @ y[1:] >= y[:-1] @ x[1:] else ring[::-1]
