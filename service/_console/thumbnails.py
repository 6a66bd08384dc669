"""From an image's id to a picture in the configured folder, and never to anything outside it."""

from pathlib import Path

from .._errors import NotFoundError

# SVG is left out, as it can carry scripts.
MEDIA_TYPES = {".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg"}
MEDIA_TYPES |= {".webp": "image/webp", ".gif": "image/gif", ".bmp": "image/bmp"}
_ENDINGS = ("", *MEDIA_TYPES, *map(str.upper, MEDIA_TYPES))


def find_thumbnail(folder: Path | None, image_id: str) -> Path:
    """The id is a path within the folder, with or without its ending."""
    if folder is None:
        raise NotFoundError("no folder of thumbnails is set: serve with --thumbnails")
    root, relative = folder.resolve(), Path(image_id)
    # Refused unseen: on Windows, even resolving \\host\share would reach out to that host.
    for ending in () if relative.anchor or ".." in relative.parts else _ENDINGS:
        try:
            path = (root / f"{image_id}{ending}").resolve()
            if path.is_relative_to(root) and path.suffix.lower() in MEDIA_TYPES and path.is_file():
                return path
        except (OSError, ValueError, RuntimeError):  # not a possible name, or a loop of links
            break
    raise NotFoundError(
        f"image '{image_id}' has no thumbnail: name its file after its id, in that folder"
    )
