"""Opens a page to cut tiles from: decoded whole, or read by window. The latest stay open."""

import os
import threading
from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from cachetools import LRUCache, cached
from PIL import Image

from ...models import Array
from .._errors import PictureError
from .bands import Bands, limits_of, to_image, widened, within_shared
from .decode import decode
from .failures import needs_extra, reading
from .headers import Header, Page, read_header, too_large
from .parts import Box, Picture

_WINDOWED_FROM = 16_000_000  # pixels, in a format that is made for it
_HELD_BYTES, _MOST_HELD = 300_000_000, 16  # of the pages that tiles were last cut from
_SIBLINGS, _LARGEST_SIBLING = 16, 2048**2


class Source(Protocol):
    """A page to cut tiles from. Boxes are in its pixels as stored."""

    @property
    def profile(self) -> Any: ...
    @property
    def orientation(self) -> int: ...
    def window(self, box: Box, size: int) -> Image.Image: ...
    def is_empty(self, box: Box) -> bool: ...


class Whole(NamedTuple):
    image: Image.Image
    profile: Any
    orientation: int

    def window(self, box: Box, size: int) -> Image.Image:
        return self.image.crop((box[0], box[1], box[0] + box[2], box[1] + box[3]))

    def is_empty(self, box: Box) -> bool:
        return self.image.mode.endswith("A") and not self.window(box, 0).getchannel("A").getbbox()


class Stretched:
    """A page whose values are stretched as each tile is cut."""

    def __init__(self, bands: Bands, picture: Picture, profile: Any, orientation: int) -> None:
        self.bands, self._picture = bands, picture
        self.profile, self.orientation = profile, orientation

    def window(self, box: Box, size: int) -> Image.Image:
        tile, is_given = self.bands.crop(box), not isinstance(self._picture.viewing.stretch, str)
        return to_image(tile, self.limits if is_given else widened(self.limits, tile))

    def is_empty(self, box: Box) -> bool:
        return not self.bands.crop(box).has_data()

    @cached_property
    def limits(self) -> Array:
        return _limits(self.bands, self._picture)


def check_size(header: Header, page: Page, *, is_cut: bool) -> None:
    """Refuse a page that cannot be read within the limits."""
    if page.fits_in_memory:
        return
    if not is_cut:
        raise PictureError(f"{too_large(page)}: cut it into tiles, with --tile 512")
    _check_windowed(header, page)


def header_of(path: Path) -> Header:
    return _header(path, stamp_of(path))


def stamp_of(path: Path) -> tuple[int, int, int]:
    """Give what changes when a file does."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(64)
def _header(path: Path, _: Hashable) -> Header:
    return read_header(path)


def _weight(source: Source) -> int:
    n_bytes = source.bands.values.nbytes if isinstance(source, Stretched) else 0
    n_bytes += 4 * source.image.width * source.image.height if isinstance(source, Whole) else 0
    return min(max(n_bytes, _HELD_BYTES // _MOST_HELD), _HELD_BYTES)


@cached(LRUCache(_HELD_BYTES, _weight), condition=threading.Condition())
def source_of(picture: Picture, _: Hashable) -> Source:
    header = header_of(picture.path)
    page = header.pages[picture.page]
    is_quicker = header.format in ("TIFF", "JPEG2000") and np.prod(page.size) > _WINDOWED_FROM
    if not page.fits_in_memory or (is_quicker and find_spec("rasterio")):
        return open_scene(picture, header)
    return decoded(picture, header, None)


def _check_windowed(header: Header, page: Page) -> None:
    if header.format not in ("TIFF", "JPEG2000", "PNG", "JPEG"):
        raise PictureError(f"{too_large(page)}: convert it to TIFF, which is read by window")
    if not find_spec("rasterio"):
        raise PictureError(f"{too_large(page)}. {needs_extra('Reading it by window', 'geo')}")


def open_scene(picture: Picture, header: Header) -> Source:
    _check_windowed(header, header.pages[picture.page])
    from .scene import Scene

    return Scene(picture.path, header, picture.page, picture.viewing)


def decoded(picture: Picture, header: Header, size: int | None) -> Whole | Stretched:
    page = header.pages[picture.page]
    pixels, profile, orientation = decode(
        picture.path, header.format, page, picture.viewing.bands, size
    )
    if isinstance(pixels, Bands):
        return Stretched(pixels, picture, profile, orientation)
    return Whole(pixels, profile, orientation)


def _limits(bands: Bands, picture: Picture) -> Array:
    stretch = picture.viewing.stretch if bands.is_deep else (0, 255)
    if not isinstance(stretch, str):
        return np.array(stretch, float)[:, None]
    own = limits_of(bands.sample(), is_colour=bands.is_colour)
    is_tile = bands.grid is not None and bands.values[..., 0].size <= _LARGEST_SIBLING
    if stretch == "folder" or (stretch == "auto" and is_tile):
        path = picture.path
        shared = _shared(path.parent, path.suffix, _kind_of(bands), picture.viewing.bands)
        return own if shared is None else within_shared(own, shared)
    return own


def _kind_of(bands: Bands) -> Hashable:
    return bands.values.dtype, bands.values.shape[2], bands.is_colour, bands.grid


@cached(LRUCache(256), condition=threading.Condition())
def _shared(folder: Path, ending: str, kind: Any, wanted: tuple[int, ...] | None) -> Array | None:
    """Give limits for a folder's files of one kind, from a few of them."""
    names = sorted(name for name in os.listdir(folder) if name.endswith(ending))  # noqa: PTH208
    samples, is_colour = [], False
    for path in (folder / name for name in names[:: len(names) // _SIBLINGS + 1]):
        with suppress(PictureError), reading():
            if path.is_file() and (header := read_header(path)).pages[0].fits_in_memory:
                bands = decode(path, header.format, header.pages[0], wanted).pixels
                if isinstance(bands, Bands) and _kind_of(bands) == kind:
                    samples, is_colour = [*samples, bands.sample()], bands.is_colour
    return limits_of(np.concatenate(samples), is_colour=is_colour) if samples else None
