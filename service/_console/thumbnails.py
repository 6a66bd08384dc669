"""From an image's id to a picture in the configured folder, and never to anything outside it."""

import re
from pathlib import Path

from .._errors import NotFoundError

# SVG is left out, as it can carry scripts.
MEDIA_TYPES = {".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg"}
MEDIA_TYPES |= {".webp": "image/webp", ".gif": "image/gif", ".bmp": "image/bmp"}
_ENDINGS = ("", *MEDIA_TYPES, *map(str.upper, MEDIA_TYPES))


def find_thumbnail(folder: Path | None, image_id: str) -> Path:
    """The id is a path within the folder, with either slash, with or without its ending."""
    if folder is None:
        raise NotFoundError("no folder of thumbnails is set: serve with --thumbnails")
    root, parts = folder.resolve(), re.split(r"[/\\]", image_id)
    # A presenter's own drive means nothing here: the folder may begin anywhere along that path.
    starts = range(1, len(parts)) if re.fullmatch("[A-Za-z]:", parts[0]) else [0]
    for relative in (image_id, *("/".join(parts[start:]) for start in starts)):
        if path := _within(root, relative):
            return path
    raise NotFoundError(
        f"image '{image_id}' has no thumbnail: name its file after its id, in that folder"
    )


def _within(root: Path, name: str) -> Path | None:
    # Refused unseen: on Windows, even resolving \\host\share would reach out to that host.
    for ending in () if Path(name).anchor or ".." in Path(name).parts else _ENDINGS:
        try:
            path = (root / f"{name}{ending}").resolve()
            if path.is_relative_to(root) and path.suffix.lower() in MEDIA_TYPES and path.is_file():
                return path
        except (OSError, ValueError, RuntimeError):  # not a possible name, or a loop of links
            break
    return None
