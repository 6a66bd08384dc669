"""From an image's id to its file and back, and never to anything outside its folder."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from .._errors import ServiceError

# Those that a browser can show as they are. SVG is left out, as it can carry scripts.
MEDIA_TYPES = {".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg"}
MEDIA_TYPES |= {".webp": "image/webp", ".gif": "image/gif", ".bmp": "image/bmp"}
SUFFIXES = (*MEDIA_TYPES, ".tif", ".tiff")
_ENDINGS = ("", *SUFFIXES, *map(str.upper, SUFFIXES))
_APART = "planted:"  # before a planted target's path, if a searched image has the same


class Folders(NamedTuple):
    images: Path | None = None
    planted: Path | None = None
    thumbnails: Path | None = None
    added: Mapping[str, Path] = {}  # further searched folders, by the prefix of their images' ids

    def searched(self) -> dict[str, Path]:
        return ({"": self.images} if self.images else {}) | {**self.added}

    def resolved(self) -> "Folders":
        given = [
            *zip(self._fields, self[:3], strict=False),
            *(("images", f) for f in self.added.values()),
        ]
        for name, folder in given:
            if folder and not folder.is_dir():
                raise ServiceError(f"{folder} is not a folder: correct --{name}")
        images, planted, thumbnails = (folder and folder.resolve() for folder in self[:3])
        found = Folders(images, planted, thumbnails, self.added)
        if planted and any(each.is_relative_to(planted) for each in found.searched().values()):
            raise ServiceError("every image would be a known target: give --planted its own folder")
        return found

    def planted_id(self, relative: str) -> str:
        return (
            _APART + relative if self.images and within(self.images, relative, [""]) else relative
        )

    def file_of(self, image_id: str) -> Path | None:
        """Give the file of a searched or planted image."""
        for prefix, root in self.added.items():
            if image_id.startswith(prefix):
                return within(root, image_id.removeprefix(prefix), [""])
        found = self.images and within(self.images, image_id, [""])
        return found or (self.planted and within(self.planted, image_id.removeprefix(_APART), [""]))

    def picture_of(self, image_id: str) -> Path | None:
        """Give the file for any id. A presenter's own may have either slash, and no ending."""
        parts = re.split(r"[/\\]", image_id)
        # Its drive means nothing here: the folder may begin anywhere along that path.
        starts = range(1, len(parts)) if re.fullmatch("[A-Za-z]:", parts[0]) else [0]
        names = [image_id, *("/".join(parts[start:]) for start in starts)]
        found = (within(root, name, _ENDINGS) for root in self[:3] if root for name in names)
        return self.file_of(image_id) or next(filter(None, found), None)


def within(root: Path, name: str, endings: Iterable[str]) -> Path | None:
    # Refused unseen: on Windows, even resolving \\host\share would reach out to that host.
    for ending in () if Path(name).anchor or ".." in Path(name).parts else endings:
        try:
            path = (root / f"{name}{ending}").resolve()
            if path.is_relative_to(root) and path.suffix.lower() in SUFFIXES and path.is_file():
                return path
        except (OSError, ValueError, RuntimeError):  # not a possible name, or a loop of links
            break
    return None


def walk(root: Path, leave_out: Iterable[Path | None]) -> Iterator[tuple[str, str | None]]:
    """Each image's path within the folder. A subfolder that is passed over has a reason."""
    excluded, failures = {str(path) for path in leave_out if path}, list[OSError]()
    for folder, subfolders, names in os.walk(root, onerror=failures.append):
        here = Path(folder)
        subfolders[:] = [
            n for n in sorted(subfolders) if n[0] != "." and str(here / n) not in excluded
        ]
        prefix = "" if here == root else f"{here.relative_to(root).as_posix()}/"
        for name in sorted(names):
            if name[0] != "." and name.lower().endswith(SUFFIXES):
                yield prefix + name, None
        links = (name for name in subfolders if (here / name).is_symlink())
        yield from (
            (f"{prefix}{name}/", "it is a link to a folder, and is not followed") for name in links
        )
    for error in failures:
        relative = Path(error.filename).relative_to(root).as_posix()
        yield f"{relative}/", f"the folder cannot be read ({error.strerror})"
