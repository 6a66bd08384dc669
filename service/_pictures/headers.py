"""Reads a file's format and pages from its header, and refuses one that is past the limits."""

import logging
import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import IO, Any, NamedTuple

import tifffile
from PIL import ExifTags, Image

from .._errors import PictureError
from .failures import needs_extra, shortage_in
from .parts import Box, Point
from .repair import repaired

MAX_PAGES, MAX_BANDS = 5000, 512
MAX_PIXELS, MAX_BYTES = 80_000_000, 500_000_000  # of a page that is decoded whole
NO_DATA_TAG = 42113
_SIGNATURES = {
    "JPEG": (b"\xff\xd8\xff",),
    "PNG": (b"\x89PNG",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "JPEG2000": (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"),
    "GIF": (b"GIF8",),
    "BMP": (b"BM",),
    "WEBP": (b"RIFF",),
    "PPM": tuple(b"P%d" % number for number in range(1, 7)),
}
_READ = "PNG, JPEG, TIFF, WebP, JPEG 2000, AVIF, HEIC, GIF, BMP and PNM"
_IS_REDUCED, _IS_MASK = 1, 4
_SLIDE_KINDS = {"svs", "ndpi", "scn", "bif", "philips"}  # whose later pages are previews

Image.MAX_IMAGE_PIXELS = None  # the limit above is refused by name
logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # of tags that it passes over
warnings.filterwarnings("ignore", module=r"PIL\.")  # likewise


class Page(NamedTuple):
    """One image of a file. Its size is as stored, before it is turned upright."""

    size: tuple[int, int]
    n_bands: int  # without alpha
    n_bytes: int  # of each sample
    orientation: int = 1  # as in EXIF
    has_alpha: bool = False
    has_no_data: bool = False
    at: int = 0  # a frame's number, or where a TIFF's directory begins
    mask_at: int | None = None

    @property
    def upright_size(self) -> tuple[int, int]:
        return (self.size[1], self.size[0]) if self.orientation > 4 else self.size

    @property
    def fits_in_memory(self) -> bool:
        n_pixels = self.size[0] * self.size[1]
        return n_pixels <= MAX_PIXELS and n_pixels * self.n_bands * self.n_bytes <= MAX_BYTES

    def stored_point(self, point: Point) -> Point:
        """Give where a point of the upright page is stored."""
        x, y = point[::-1] if self.orientation > 4 else point
        x = self.size[0] - x if self.orientation in (2, 3, 7, 8) else x
        return x, self.size[1] - y if self.orientation in (3, 4, 6, 7) else y

    def stored_box(self, box: Box) -> Box:
        corners = (box[0], box[1]), (box[0] + box[2], box[1] + box[3])
        (x, right), (y, bottom) = map(sorted, zip(*map(self.stored_point, corners), strict=True))
        return int(x), int(y), int(right - x), int(bottom - y)


class Header(NamedTuple):
    format: str
    pages: list[Page]


def read_header(path: Path | str) -> Header:
    """Read it by its content, whatever its ending. Damage further in shows when it is decoded."""
    with open(path, "rb") as file:  # noqa: PTH123  # a Path for each file would slow the indexing
        name = _format_of(file.read(64))
        file.seek(0)
        read = {"TIFF": _tiff_pages, "JPEG2000": _jpeg2000_pages}.get(name)
        pages = list(islice(read(file) if read else _frames(file, name), MAX_PAGES + 1))
    if len(pages) > MAX_PAGES:
        raise PictureError(f"it has over {MAX_PAGES:,} pages, which is the limit: split it")
    if not (pages and all(min(page.size) > 0 for page in pages)):
        raise ValueError("it holds no pixels")
    if (n_bands := max(page.n_bands for page in pages)) > MAX_BANDS:
        raise PictureError(f"it has {n_bands:,} bands, and the limit is {MAX_BANDS}: save a few")
    return Header(name, pages)


def too_large(page: Page) -> str:
    limits = f"{MAX_PIXELS:,} pixels and {MAX_BYTES // 10**6} MB"
    size = "{:,} x {:,}".format(*page.upright_size)
    return f"it has {size} pixels in {page.n_bands} bands, and the limit is {limits}"


def open_image(file: IO[bytes], name: str) -> Image.Image:
    """Open it with Pillow, if need be without its metadata."""
    try:
        return Image.open(file, formats=[name])
    except Exception as error:
        if shortage_in(error) or not (mended := repaired(file, name)):
            raise
        return Image.open(mended, formats=[name])


def orientation_of(image: Image.Image) -> int:
    with suppress(Exception):  # metadata never costs the picture
        if not {"exif", "xmp", "Raw profile type exif"}.isdisjoint(image.info):
            # PNG's own method would decode the pixels, to look for metadata behind them.
            return _orientation(Image.Image.getexif(image).get(ExifTags.Base.Orientation))
    return 1


def _orientation(value: Any) -> int:
    return int(value) if value in range(1, 9) else 1


def _format_of(start: bytes) -> str:
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if start[4:8] == b"ftyp" and (b"avif" in start or b"avis" in start):
        return "AVIF"
    if start[4:8] == b"ftyp" and any(brand in start for brand in (b"hei", b"hev", b"mif1")):
        _register_heic()
        return "HEIF"
    if not start.strip(b"\0"):
        raise PictureError("it is empty: copy it again, and start the daemon again")
    raise PictureError(f"it is no image in a format that is read: convert it to one of {_READ}")


@cache
def _register_heic() -> None:
    try:
        import pi_heif
    except ImportError as error:
        raise PictureError(needs_extra("HEIC", "heic")) from error
    pi_heif.register_heif_opener()


def _frames(file: IO[bytes], name: str) -> Iterator[Page]:
    image = open_image(file, name)
    # A phone's JPEG holds previews and depth maps after its picture.
    for frame in range(1 if name == "JPEG" else getattr(image, "n_frames", 1)):
        if name == "HEIF":  # the frames of an animation are all of one size
            image.seek(frame)
        n_bands = min(len(image.getbands()), 3)
        terms = orientation_of(image), image.has_transparency_data
        yield Page(image.size, n_bands, 1, *terms, at=frame)


def _jpeg2000_pages(file: IO[bytes]) -> Iterator[Page]:
    """Pillow takes no more than four bands, and any fourth for alpha."""
    boxes, _, stream = file.read(1 << 16).partition(b"\xff\x4f\xff\x51")
    if not stream:  # its metadata is long
        file.seek(0)
        boxes, _, stream = file.read(1 << 24).partition(b"\xff\x4f\xff\x51")
    right, bottom, left, top, n_bands, depth = struct.unpack_from(">4x4I16xHB", stream)
    has_alpha = n_bands in (2, 4) and b"cdef" in boxes
    n_bytes = (depth & 0x7F) // 8 + 1
    yield Page((right - left, bottom - top), n_bands - has_alpha, n_bytes, has_alpha=has_alpha)


def _tiff_pages(file: IO[bytes]) -> Iterator[Page]:
    with tifffile.TiffFile(file, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff:
        # Each page may have a mask and smaller copies.
        stored: list[Any] = [page.aspage() for page in islice(tiff.pages, 3 * MAX_PAGES + 3)]
        whole: Any = [page for page in stored if not _kind_of(page) & (_IS_REDUCED | _IS_MASK)]
        if not whole and stored:
            whole = [max([*stored, *(stored[0].pages or [])], key=attrgetter("size"))]
        if whole and _SLIDE_KINDS & whole[0].flags:
            whole = [max(whole, key=attrgetter("size"))]
        n_said: Any = whole and whole[0].is_imagej and (tiff.imagej_metadata or {}).get("images")
        if (n_said or 0) > len(stored) == 1 or any(page.imagedepth > 1 for page in whole):
            raise PictureError("its slices are not stored as pages: save it as an OME-TIFF")
        masks = {p.shape[:2]: p.offset for p in stored if _kind_of(p) == _IS_MASK}
        for page in whole:
            mask_at = masks.get((page.imagelength, page.imagewidth)) if len(whole) == 1 else None
            n_alphas = sum(kind in (1, 2) for kind in page.extrasamples)
            yield Page(
                (page.imagewidth, page.imagelength),
                page.samplesperpixel - n_alphas,
                page.dtype.itemsize if page.dtype else 1,
                _orientation(page.tags.valueof("Orientation")),
                bool(n_alphas or mask_at),
                NO_DATA_TAG in page.tags or page.sampleformat == tifffile.SAMPLEFORMAT.IEEEFP,
                page.offset,
                mask_at,
            )


def _kind_of(page: Any) -> int:
    return page.subfiletype & (_IS_REDUCED | _IS_MASK)
