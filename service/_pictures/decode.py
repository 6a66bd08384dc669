"""Decodes a whole page of a file in any format, as far as its damage allows."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import imagecodecs
import numpy as np
from PIL import Image

from ...models import Array
from .._errors import PictureError
from .bands import Bands, choose_bands, eight_bit_alpha
from .failures import shortage_in
from .headers import Page, open_image, orientation_of
from .repair import repaired
from .tiff import decode_tiff

log = logging.getLogger(__name__)

_LEAST_LEFT = 0.5  # of a damaged picture, or a glance at it would pass for a search of it
_PNG_DEPTH_AT = 24


class Decoded(NamedTuple):
    pixels: Image.Image | Bands
    profile: Any = None  # ICC
    orientation: int = 1  # that is still to be applied


def decode(
    path: Path, name: str, page: Page, wanted: Sequence[int] | None, size: int | None = None
) -> Decoded:
    """Decode a page of a file in the format `name`. It may come smaller, but not below `size`."""
    if name == "JPEG2000":
        values = imagecodecs.jpeg2k_decode(path.read_bytes(), planar=False)
        return Decoded(_bands_of(values, page.has_alpha, wanted))
    if name == "TIFF":
        return _tiff(path, page, wanted)
    with path.open("rb") as file:
        is_deep = name == "PNG" and file.read(_PNG_DEPTH_AT + 1)[-1] == 16
        image = open_image(file, name)
        profile, orientation = image.info.get("icc_profile"), page.orientation
        if is_deep and not image.mode.startswith("I"):  # Pillow would keep the top eight bits
            values = imagecodecs.png_decode((repaired(file, name) or file).read())
            return Decoded(_bands_of(values, image.mode != "RGB", wanted), profile, orientation)
        image.seek(page.at)
        image = _loaded(image, file, path, size)
    return Decoded(_pixels_of(image, wanted), profile, max(orientation, orientation_of(image)))


def _tiff(path: Path, page: Page, wanted: Sequence[int] | None) -> Decoded:
    failure = None
    try:
        if decoded := decode_tiff(path, page, wanted):
            return Decoded(*decoded, page.orientation)
    except Exception as error:  # Pillow knows some older codings, and reads what is left
        if shortage_in(failure := error):
            raise
    try:
        with path.open("rb") as file:
            image: Any = open_image(file, "TIFF")
            while image.tag_v2.offset != page.at:
                image.seek(image.tell() + 1)
            image = _loaded(image, file, path, None)  # which turns it upright
    except Exception as error:
        if failure:
            raise failure from error
        raise
    return Decoded(_pixels_of(image, wanted), image.info.get("icc_profile"))


def _loaded(image: Any, file: IO[bytes], path: Path, size: int | None) -> Image.Image:
    """Load the pixels. As in a viewer, what comes before any damage is kept."""
    failure = None
    for is_last in (False, True):
        try:
            image.draft(None, size and (size * image.width // max(image.size) or 1, 1))
            image.load()
            break
        except Exception as error:
            if shortage_in(failure := failure or error):
                raise
            if is_last or image.tell() or not (mended := repaired(file, image.format)):
                image.tile = []
                break
            image = Image.open(mended)
    if failure and (share := _share_decoded(image)) < _LEAST_LEFT:
        raise PictureError(
            f"it is damaged or cut short, and only {share:.0%} of it can be read: replace it, and "
            "start the daemon again"
        ) from failure
    if failure:
        log.warning("%s is damaged (%s), and is shown as far as it can be read", path, failure)
    return image


def _share_decoded(image: Image.Image) -> float:
    """Decoders leave the rows that they did not reach blank."""
    thin = np.asarray(image.resize((16, image.height), Image.Resampling.NEAREST))
    differs = (thin != thin[-1, -1]).reshape(len(thin), -1).any(1)
    return (np.flatnonzero(differs).max(initial=-1) + 1) / len(thin)


def _pixels_of(image: Image.Image, wanted: Sequence[int] | None) -> Image.Image | Bands:
    if image.mode.startswith(("I", "F")):
        return Bands(np.asarray(image)[..., None], no_data=image.info.get("transparency"))
    mode = "L" if image.mode in ("1", "L", "LA") else "CMYK" if image.mode == "CMYK" else "RGB"
    if image.has_transparency_data:
        image = image if image.mode == f"{mode}A" else image.convert(f"{mode}A")
        # Programs that never meant it leave it all zero.
        mode += "A" if image.getchannel("A").getbbox() else ""
    image = image if image.mode == mode else image.convert(mode)
    if wanted and mode.startswith("RGB") and max(wanted) <= 3:
        return _bands_of(np.asarray(image), mode == "RGBA", wanted)
    return image


def _bands_of(values: Array, has_alpha: bool, wanted: Sequence[int] | None) -> Bands:
    values = np.atleast_3d(values)
    n_bands = values.shape[2] - has_alpha
    names = ["red", "green", "blue"] if n_bands == 3 else [""] * n_bands
    shown, is_colour = choose_bands(names, wanted)
    alpha = eight_bit_alpha(values[..., -1]) if has_alpha and values[..., -1].any() else None
    chosen = values[..., : len(shown)] if shown in ([0], [0, 1, 2]) else values[..., shown]
    return Bands(chosen, alpha, is_colour=is_colour)
