"""From an image's id to its file and back, and never to anything outside its folder."""

import hashlib
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from ...drivers import MAX_ID_CHARS
from ...models import Role
from .._errors import ServiceError
from .._pictures.parts import Part, Picture, Viewing
from .listing import IMAGE_ENDINGS, may_be_image, walk

log = logging.getLogger(__name__)

_ENDINGS = ("", *IMAGE_ENDINGS, *map(str.upper, IMAGE_ENDINGS))
EXAMPLE_PREFIX = "example::"
_APART = "planted:"  # before a planted target's path, if a searched image has the same


class FoundFile(NamedTuple):
    source: str  # its name in the search
    role: int
    path: str
    problem: str | None = None
    is_left_out: bool = False


class Folders(NamedTuple):
    images: Path | None = None
    planted: Path | None = None
    thumbnails: Path | None = None
    added: Mapping[str, Path] = {}  # further searched folders, by the prefix of their images' ids
    viewing: Viewing = Viewing()
    examples: Path | None = None  # in the data folder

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
        found = self._replace(images=images, planted=planted, thumbnails=thumbnails)
        if planted and any(each.is_relative_to(planted) for each in found.searched().values()):
            raise ServiceError("every image would be a known target: give --planted its own folder")
        return found

    def planted_id(self, relative: str) -> str:
        return (
            _APART + relative if self.images and within(self.images, relative, [""]) else relative
        )

    def viewing_of(self, role: int) -> Viewing:
        """A known target is never cut, as most of its tiles would be none."""
        return self.viewing._replace(tile=None) if role == Role.PLANTED else self.viewing

    def walk(self, data_dir: Path | None = None) -> Iterator[FoundFile]:
        """Yield the planted and the searched files, and all that lies among them."""
        roots = [("", self.planted), *self.searched().items()]
        leave_out = [data_dir and data_dir.resolve(), *(root for _, root in roots)]
        for prefix, root in ((prefix, root) for prefix, root in roots if root):
            role, is_empty = Role.PLANTED if root == self.planted else Role.SEARCHED, True
            for name, problem, is_left_out in walk(root, leave_out):
                source = self.planted_id(name) if role == Role.PLANTED else prefix + name
                storable = source.encode(errors="backslashreplace").decode()[:MAX_ID_CHARS]
                if not problem and (storable != source or Part.of(source).source != source):
                    problem = (
                        f"its path is not UTF-8, is over {MAX_ID_CHARS} characters, or ends as a "
                        "page's or a tile's id does: rename it"
                    )
                yield FoundFile(storable, role, f"{root}/{name}", problem, is_left_out)
                is_empty &= is_left_out
            if is_empty:
                log.warning("%s holds no image", root)

    def picture_of(self, image_id: str) -> Picture | None:
        """Give what to read for a searched or planted image."""
        path = self.file_of(image_id)
        return path and Picture(path, *Part.of(image_id)[1:], self.viewing)

    def file_of(self, image_id: str) -> Path | None:
        """Give the file of a searched or planted image."""
        image_id = Part.of(image_id).source
        for prefix, root in (*self.added.items(), (EXAMPLE_PREFIX, self.examples)):
            if root and image_id.startswith(prefix):
                return within(root, image_id.removeprefix(prefix), [""])
        found = self.images and within(self.images, image_id, [""])
        return found or (self.planted and within(self.planted, image_id.removeprefix(_APART), [""]))

    def thumbnail_of(self, image_id: str) -> Path | None:
        """Give the file for a presenter's own id, which may have either slash, and no ending."""
        parts = re.split(r"[/\\]", image_id)
        # Its drive means nothing here: the folder may begin anywhere along that path.
        starts = range(1, len(parts)) if re.fullmatch("[A-Za-z]:", parts[0]) else [0]
        names = [image_id, *("/".join(parts[start:]) for start in starts)]
        found = (within(root, name, _ENDINGS) for root in self[:3] if root for name in names)
        return next(filter(None, found), None)


def examples_folder(data_dir: Path, search: str) -> Path:
    return data_dir.resolve() / "examples" / hashlib.sha256(search.encode()).hexdigest()[:16]


def within(root: Path, name: str, endings: Iterable[str]) -> Path | None:
    # Refused unseen: on Windows, even resolving \\host\share would reach out to that host.
    for ending in () if Path(name).anchor or ".." in Path(name).parts else endings:
        try:
            path = (root / f"{name}{ending}").resolve()
            if path.is_relative_to(root) and may_be_image(path) and path.is_file():
                return path
        except (OSError, ValueError, RuntimeError):  # not a possible name, or a loop of links
            break
    return None
