"""Scaled copies of images, which any browser can show, and a bounded cache of them."""

import hashlib
import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from .._errors import PictureError

MAX_PIXELS = 80_000_000
SHOWN_PIXELS = 768  # the longer side of the copy that is presented
VANISHED = "it is not in the folder: put it back, and start the daemon again"
_FORMATS = ("PNG", "JPEG", "TIFF", "WEBP", "GIF", "BMP")
_SUBFOLDERS, _SUBFOLDER_BYTES = 256, 4_000_000  # 1 GB in all
_GREY = (128, 128, 128, 255)

Image.MAX_IMAGE_PIXELS = None  # the limit above is lower, and is refused by name


class Pictures:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "pictures"
        self._lock = threading.Lock()  # one at a time leaves a core to scoring, and bounds memory

    def scaled(self, path: Path, size: int) -> bytes:
        """A JPEG of at most so many pixels a side. It is never enlarged."""
        with reading():
            facts = path.stat()
        key = hashlib.sha256(os.fsencode(f"{path}\0{facts.st_mtime_ns} {facts.st_size} {size}"))
        copy = self._folder / f"{key.digest()[0] % _SUBFOLDERS:02x}" / f"{key.hexdigest()[:32]}.jpg"
        with suppress(OSError):
            return copy.read_bytes()
        with self._lock:
            data = _scale(path, size)
            with suppress(OSError):  # without room for it, it is made again next time
                _cache(copy, data)
        return data


def check(path: Path) -> None:
    """Refuse a file whose header is no image's. Damage further in shows when it is scaled."""
    with _opened(path):
        pass


def read_picture(path: Path, size: int) -> Image.Image:
    """Read a file as it is shown: upright, in RGB, and of at most so many pixels a side."""
    with _opened(path) as original:
        original.draft("RGB", (size, size))
        image = ImageOps.exif_transpose(original)
        if image.mode.startswith(("I", "F")):
            image = _stretched(image)
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
        image.thumbnail((size, size))
        if image.mode == "RGBA":
            return Image.alpha_composite(Image.new("RGBA", image.size, _GREY), image).convert("RGB")
        return image


def _scale(path: Path, size: int) -> bytes:
    read_picture(path, size).save(data := io.BytesIO(), "JPEG", quality=92, subsampling=0)
    return data.getvalue()


def _stretched(image: Image.Image) -> Image.Image:
    """Stretch a deep image to 8 bits. Nothing is clipped: a target may be one bright speck."""
    values = np.array(image, np.float32)
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
    values = (np.nan_to_num(values, nan=low).clip(low, high) - low) * (255 / ((high - low) or 1))
    return Image.fromarray(values.round().astype(np.uint8))


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    with reading(), Image.open(path, formats=_FORMATS) as image:
        if image.width * image.height > MAX_PIXELS:
            raise PictureError(
                f"it has {image.width} x {image.height} pixels, and the limit is {MAX_PIXELS:,}: "
                "cut it into tiles"
            )
        yield image


@contextmanager
def reading() -> Iterator[None]:
    """Turn any failure to read a file into an error that names the cause and the remedy."""
    try:
        yield
    except PictureError:
        raise
    except FileNotFoundError as error:
        raise PictureError(VANISHED) from error
    except Exception as error:  # decoders raise all sorts
        reason = getattr(error, "strerror", None) or "it is damaged, or is no image"
        raise PictureError(f"{reason}: replace it, and start the daemon again") from error


def _cache(copy: Path, data: bytes) -> None:
    """Cache a copy, removing the oldest in its subfolder to make room."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    with os.scandir(copy.parent) as entries:
        held = sorted((e.stat().st_mtime, e.stat().st_size, e.path) for e in entries)
    excess = sum(size for _, size, _ in held) + len(data) - _SUBFOLDER_BYTES
    for _, size, path in held:
        if excess > 0:
            Path(path).unlink()
            excess -= size
    partial = copy.with_suffix(".partial")
    partial.write_bytes(data)
    partial.replace(copy)
