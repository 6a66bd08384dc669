"""Reads a large page by window, with rasterio."""

import base64
import logging
import threading
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from PIL import Image
from rasterio.enums import MaskFlags
from rasterio.env import set_gdal_config
from rasterio.errors import NotGeoreferencedWarning

from ...models import Array
from .bands import Bands, choose_bands, eight_bit_alpha, limits_of, to_image, widened
from .headers import Header
from .parts import Box, Viewing

# Left to choose, GDAL would also open a file that only names other files, or hosts.
DRIVERS = {"TIFF": "GTiff", "JPEG2000": "JP2OpenJPEG", "PNG": "PNG", "JPEG": "JPEG"}
_SAMPLES_A_SIDE, _SAMPLE_PIXELS = (12, 36), 32  # the second is for a page with little data
_ENOUGH_SAMPLED = 10_000

set_gdal_config("GDAL_CACHEMAX", 128 << 20)  # by default it takes a twentieth of the memory
set_gdal_config("GDAL_DISABLE_READDIR_ON_OPEN", "TRUE")
logging.getLogger("rasterio").setLevel(logging.ERROR)
_opening = threading.Lock()  # as `catch_warnings` is for one thread at a time


def open_dataset(path: Path, header: Header, page: int) -> Any:
    name = f"GTIFF_DIR:off:{header.pages[page].at}:{path.absolute()}" if page else path.absolute()
    with _opening, warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(name, driver=DRIVERS[header.format])


class Scene:
    """Boxes are in the pixels as stored. Every window has the same stretch."""

    def __init__(self, path: Path, header: Header, page: int, viewing: Viewing) -> None:
        self._dataset = dataset = open_dataset(path, header, page)
        self._lock, self._stretch = threading.RLock(), viewing.stretch
        self.orientation = header.pages[page].orientation
        profile = dataset.tags(ns="COLOR_PROFILE").get("SOURCE_ICC_PROFILE")
        self.profile = profile and base64.b64decode(profile)
        self._names = [
            described or kind.name if kind.name in ("gray", "undefined") else kind.name
            for kind, described in zip(dataset.colorinterp, dataset.descriptions, strict=True)
        ]
        self._shown, self._is_colour = choose_bands(self._names, viewing.bands)
        self._is_inverted = dataset.tags(ns="IMAGE_STRUCTURE").get("MINISWHITE") == "YES"
        self._n_bits = int(dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", 8))
        self._has_mask = dataset.mask_flag_enums[0] == [MaskFlags.per_dataset]
        self._palette = None
        if self._names[0] == "palette" and not self._is_inverted:  # GDAL makes one up for that
            self._palette = np.array([*dataset.colormap(1).values()], np.uint8)

    def window(self, box: Box, size: int) -> Image.Image:
        step = max(max(box[2:]) // (2 * size), 1)
        bands, is_given = self._read(box, step), not isinstance(self._stretch, str)
        return to_image(bands, self._limits if is_given else widened(self._limits, bands))

    def is_empty(self, box: Box) -> bool:
        x, y, width, height = box
        middle = x + width // 2, y + height // 2, 1, 1  # which mostly saves reading the rest
        return not any(self._read(each).has_data() for each in (middle, box))

    @cached_property
    def _limits(self) -> Array:
        if self._dataset.dtypes[0] == "uint8" or self._palette is not None:
            return np.array([[0.0], [255.0]])
        if not isinstance(self._stretch, str):
            return np.array(self._stretch, float)[:, None]
        sample = np.zeros((0, len(self._shown)))
        height, width = self._dataset.shape
        for count in _SAMPLES_A_SIDE:
            if np.isfinite(sample).sum() < _ENOUGH_SAMPLED:
                side = min(_SAMPLE_PIXELS, width, height)
                rows, columns = (
                    np.linspace(0, n - side, count, dtype=int) for n in (height, width)
                )
                boxes = ((x, y, side, side) for y in rows.tolist() for x in columns.tolist())
                sample = np.concatenate([self._read(box).sample() for box in boxes])
        return limits_of(sample, is_colour=self._is_colour)

    def _read(self, box: Box, step: int = 1) -> Bands:
        (x, y, width, height), dataset, alpha = box, self._dataset, None
        where = {"window": ((y, y + height), (x, x + width))}
        shape = -(-height // step), -(-width // step)
        with self._lock:
            numbers = [band + 1 for band in self._shown]
            values = np.moveaxis(dataset.read(numbers, out_shape=shape, **where), 0, 2)
            if "alpha" in self._names:
                number = self._names.index("alpha") + 1
                alpha = eight_bit_alpha(dataset.read(number, out_shape=shape, **where))
            elif self._has_mask:
                alpha = dataset.read_masks(1, out_shape=shape, **where)
            no_data = dataset.nodata
        if self._palette is not None:  # whose entry for no data is transparent
            colours = self._palette.take(values[..., 0], axis=0, mode="clip")
            return Bands(colours[..., :3], colours[..., 3] if alpha is None else alpha)
        if self._n_bits < 8:
            values = values * (255 // (2**self._n_bits - 1))
        return Bands(values, alpha, no_data, self._is_colour, self._is_inverted)
