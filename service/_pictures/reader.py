"""The one reader of pictures, for the presenter, the review, the reports and the image model."""

import io
from contextlib import suppress
from functools import lru_cache
from typing import Any

from PIL import Image, ImageCms

from .._errors import PictureError
from .bands import to_image
from .failures import reading
from .headers import Page
from .parts import Box, Picture, intersection
from .sources import Source, Whole, decoded, header_of, open_scene, source_of, stamp_of

SHOWN_PIXELS = 768  # the longer side of the copy that is presented
_GREY = 128, 128, 128
_TURNS = dict(zip(range(2, 9), map(Image.Transpose, (0, 3, 1, 5, 4, 6, 2)), strict=True))


def read_picture(picture: Picture, size: int) -> Image.Image:
    """Read it as it is shown: upright, in sRGB, and of at most so many pixels a side."""
    with reading():
        header, stamp = header_of(picture.path), stamp_of(picture.path)
        if picture.page >= len(header.pages):
            raise PictureError(f"it has no page {picture.page + 1}: start the daemon again")
        page = header.pages[picture.page]
        if picture.box is None and page.fits_in_memory:
            whole = decoded(picture, header, size)
            image = whole.image if isinstance(whole, Whole) else to_image(whole.bands, whole.limits)
            return _finished(image, whole, size)
        if picture.box is None:  # by a reader of its own, so that no tile waits for it
            scene = open_scene(picture, header)
            return _finished(scene.window((0, 0, *page.size), size), scene, size)
        if not (inside := intersection(picture.box, (0, 0, *page.upright_size))):
            raise PictureError("the tile lies outside its image: start the daemon again")
        source, scale = source_of(picture._replace(box=None), stamp), size / max(picture.box[2:])
        size = max(round(scale * max(inside[2:])), 1)
        image = _finished(source.window(_stored(inside, page, source), size), source, size)
        return image if inside == picture.box else _padded(image, inside, picture.box)


def is_empty(picture: Picture) -> bool:
    """Tell whether it is all no-data, or a tile that is all transparent."""
    with reading():
        page = header_of(picture.path).pages[picture.page]
        source = source_of(picture._replace(box=None), stamp_of(picture.path))
        return source.is_empty(_stored(picture.box or (0, 0, *page.upright_size), page, source))


def _stored(box: Box, page: Page, source: Source) -> Box:
    return page.stored_box(box) if source.orientation == page.orientation else box


def _finished(image: Image.Image, source: Source, size: int) -> Image.Image:
    """Shrink it first, so that the rest is cheap."""
    if (scale := size / max(image.size)) < 1:
        smaller = max(round(scale * image.width), 1), max(round(scale * image.height), 1)
        image = image.resize(smaller, Image.Resampling.BICUBIC, reducing_gap=2)
    alpha = image.getchannel("A") if image.mode.endswith("A") else None
    image = _in_srgb(image.convert(image.mode[:-1]) if alpha else image, source.profile)
    if alpha:
        image = Image.composite(image, Image.new("RGB", image.size, _GREY), alpha)
    return image.transpose(_TURNS[source.orientation]) if source.orientation > 1 else image


def _in_srgb(image: Image.Image, profile: Any) -> Image.Image:
    transform = _transform(profile, image.mode) if isinstance(profile, bytes) else None
    return transform.apply(image) if transform else image.convert("RGB")


@lru_cache(16)
def _transform(profile: bytes, mode: str) -> ImageCms.ImageCmsTransform | None:
    with suppress(ImageCms.PyCMSError):  # a profile that is damaged, or is for other bands
        srgb, flags = ImageCms.createProfile("sRGB"), ImageCms.Flags.NOCACHE  # for any thread
        return ImageCms.buildTransform(io.BytesIO(profile), srgb, mode, "RGB", flags=flags)
    return None


def _padded(image: Image.Image, inside: Box, box: Box) -> Image.Image:
    scale = max(image.size) / max(inside[2:])
    padded = Image.new("RGB", (round(scale * box[2]), round(scale * box[3])), _GREY)
    padded.paste(image, (round(scale * (inside[0] - box[0])), round(scale * (inside[1] - box[1]))))
    return padded
