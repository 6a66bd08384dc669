"""Decodes a page of a TIFF file, of any depth and number of bands."""

import html
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from ...models import Array
from .bands import Bands, choose_bands, eight_bit_alpha
from .headers import NO_DATA_TAG, Page

_AS_STORED = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE)
_JPEG = (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)
_GDAL_METADATA_TAG, _GRID_TAGS = 42112, (33550, 34735)  # the pixel's size, and the projection
_BAND_NAME = re.compile(r'sample="(\d{1,4})" role="(?:description|colorinterp)">([^<]*)<')
_PREMULTIPLIED = 1


def decode_tiff(path: Path, page: Page, wanted: Sequence[int] | None) -> tuple[Bands, Any] | None:
    """Give its bands and colour profile, or None if its colours are coded in another way."""
    with tifffile.TiffFile(path, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff:
        stored = _page_at(tiff, page.at)
        is_jpeg = stored.photometric == PHOTOMETRIC.YCBCR and stored.compression in _JPEG
        if not (is_jpeg or stored.photometric in _AS_STORED):
            return None
        values, names = _samples(stored), _band_names(stored, is_jpeg=is_jpeg)
        alpha = eight_bit_alpha(values[..., names.index("alpha")]) if "alpha" in names else None
        if page.mask_at:
            alpha = np.uint8(255) * (_samples(_page_at(tiff, page.mask_at))[..., 0] > 0)
        no_data, (shown, is_colour) = _no_data(stored), choose_bands(names, wanted)
        values = values[..., shown] if shown != [*range(len(names))] else values
        if stored.photometric == PHOTOMETRIC.PALETTE and stored.colormap is not None:
            if no_data is not None:
                alpha, no_data = np.uint8(255) * (values[..., 0] != no_data), None
            table = stored.colormap.T >> 8 if stored.colormap.max() > 255 else stored.colormap.T
            values = table.astype(np.uint8).take(values[..., 0], axis=0, mode="clip")
        elif np.max(stored.bitspersample) < 8:
            values = values.astype(np.uint8) * (255 // (2 ** int(np.max(stored.bitspersample)) - 1))
        if _PREMULTIPLIED in stored.extrasamples and alpha is not None and values.itemsize == 1:
            values = (255.0 * values / alpha.clip(1)[..., None]).clip(0, 255).astype(np.uint8)
        grid = tuple(str(stored.tags.valueof(tag, "")) for tag in _GRID_TAGS)
        is_inverted = stored.photometric == PHOTOMETRIC.MINISWHITE
        alpha = alpha if alpha is not None and (page.mask_at or alpha.any()) else None
        bands = Bands(values, alpha, no_data, is_colour, is_inverted, grid if all(grid) else None)
        return bands, stored.tags.valueof("InterColorProfile")


def _page_at(tiff: tifffile.TiffFile, offset: int) -> Any:
    tiff.filehandle.seek(offset)
    return tifffile.TiffPage(tiff, 0)


def _samples(stored: Any) -> Array:
    """Give them as (n_rows, n_columns, n_bands), however they are laid out."""
    planes = stored.asarray(squeeze=False, maxworkers=1)[:, 0]
    return planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, 2)


def _band_names(stored: Any, *, is_jpeg: bool) -> list[str]:
    names = [""] * stored.samplesperpixel
    if (is_jpeg or stored.photometric == PHOTOMETRIC.RGB) and len(names) >= 3:
        names[:3] = "red", "green", "blue"
    for number, name in _BAND_NAME.findall(str(stored.tags.valueof(_GDAL_METADATA_TAG))):
        if int(number) < len(names) and name.lower() not in ("gray", "undefined"):
            names[int(number)] = html.unescape(name).lower()
    for back, kind in enumerate(stored.extrasamples[::-1][: len(names) - 1], start=1):
        names[-back] = "alpha" if kind in (1, 2) else names[-back]
    return names


def _no_data(stored: Any) -> float | None:
    with suppress(ValueError):
        return float(str(stored.tags.valueof(NO_DATA_TAG)).replace(",", "."))
    return None
