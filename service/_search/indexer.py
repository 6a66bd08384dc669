"""Lists a search's folders in the ledger. Images that it has already are not opened again."""

import logging
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ...drivers import MAX_ID_CHARS
from .._errors import PictureError
from .._ledger import leases, reading
from .clerk import Clerk
from .folders import Folders, walk, within
from .pictures import check

log = logging.getLogger(__name__)

_BATCH = 500
_SAY_EVERY_S = 5.0

Batch = tuple[Path, list[tuple[str, str | None]]]


class Indexer:
    def __init__(self, clerk: Clerk, name: str, folders: Folders, data_dir: Path) -> None:
        self._clerk, self._name, self._folders = clerk, name, folders
        self._batches = self._walk(data_dir.resolve())
        self._batch = next(self._batches, None)
        self._said_at = time.monotonic()
        self.n_files = 0

    @property
    def is_done(self) -> bool:
        return self._batch is None

    def step(self) -> None:
        """If it fails, the same batch is tried next time."""
        if self._batch is None:
            return
        (root, files), link, search = self._batch, self._clerk.link, self._clerk.search(self._name)
        are_planted = root == self._folders.planted
        ids = [_storable(self._folders.planted_id(n) if are_planted else n) for n, _ in files]
        sound = {
            item.image_id
            for item in reading.some(link, search, ids)
            if (item.planted if are_planted else item.listed) and not item.problem
        }
        problems = {
            image_id: problem or _problem(root, name)
            for image_id, (name, problem) in zip(ids, files, strict=True)
            if image_id not in sound
        }
        if problems:
            leases.list_images(link, search, problems, are_planted=are_planted)
        for image_id, problem in problems.items():
            if problem:
                log.warning("skipping %s: %s", image_id, problem)
        self.n_files += len(files)
        self._batch = next(self._batches, None)
        if self.is_done or time.monotonic() - self._said_at > _SAY_EVERY_S:
            self._said_at = time.monotonic()
            log.info("indexed %s images%s", f"{self.n_files:,}", "" if self.is_done else " so far")

    def _walk(self, data_dir: Path) -> Iterator[Batch]:
        images, planted, _ = self._folders
        for root in filter(None, (planted, images)):
            files, is_empty = walk(root, (planted, data_dir)), True
            while batch := list(islice(files, _BATCH)):
                is_empty = False
                yield root, batch
            if is_empty:
                log.warning("%s holds no PNG, JPEG, TIFF, WebP, GIF or BMP file", root)


def _storable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()[:MAX_ID_CHARS]


def _problem(root: Path, name: str) -> str | None:
    if _storable(name) != name:
        return f"its path is not UTF-8, or is over {MAX_ID_CHARS} characters: rename it"
    path = root / name
    if path.is_symlink() and not within(root, name, [""]):
        return "it is a link that leads outside the folder, or nowhere: copy the file in"
    try:
        if not path.is_file():
            return "it is no ordinary file"
        check(path)
    except PictureError as error:
        return str(error)
    return None
