"""Finds the picture of any search's image, and has those of the served search ready to show."""

import logging
from collections import deque
from contextlib import suppress

from .._errors import NotFoundError, PictureError, ServiceError, ShortageError
from .._images.contents import Contents
from .._images.folders import Folders
from .._images.indexer import Indexer
from .._images.own_folders import recalled_folders
from .._pictures.copies import Copies
from .._pictures.failures import VANISHED, reading
from .._pictures.parts import Part, Picture
from .._pictures.reader import SHOWN_PIXELS
from .._store.store import Store

log = logging.getLogger(__name__)


class SearchPictures:
    def __init__(self, store: Store, loose: Folders) -> None:
        """`loose` are the folders outside any search."""
        self._store, self._loose = store, loose
        self.copies = Copies(store.database.folder)
        self._indexer: Indexer | None = None
        self._expected = deque[str]()

    @property
    def folders(self) -> Folders:
        return indexer.folders if (indexer := self._indexer) else self._loose

    @property
    def _served(self) -> str | None:
        return indexer.name if (indexer := self._indexer) else None

    def serve(self, indexer: Indexer | None) -> None:
        self._indexer, self._expected = indexer, deque()

    def folders_of(self, name: str | None) -> Folders:
        if name in (None, self._served):
            return self.folders
        thumbnails = None if self._served else self.folders.thumbnails
        return recalled_folders(self._store, name or "")._replace(thumbnails=thumbnails)

    def picture_of(self, image_id: str, name: str | None) -> tuple[Picture, bool]:
        """Give an image's picture in that search, and whether it is one of `--thumbnails`."""
        folders, name = self.folders_of(name), name or self._served
        if not (picture := folders.picture_of(image_id)):
            if path := folders.thumbnail_of(image_id):
                return Picture(path, viewing=folders.viewing), True
            where = f" in search '{self._store.titles.of(name)}'" if name else ""
            raise NotFoundError(
                f"image '{image_id}' has no picture{where}: name its file after its id, in the "
                "folder given as --images or --thumbnails"
            )
        if name and not self._is_as_listed(name, image_id, picture):
            if name != self._served or not self._indexer:
                raise NotFoundError(
                    f"{picture.path} is no longer that image of search "
                    f"'{self._store.titles.of(name)}': serve it with its folder"
                )
            self._indexer.refresh([image_id])  # so that a mark is for what is now on the screen
        return picture, False

    def showable(self, ids: list[str]) -> list[str]:
        """Make each one's scaled copy, which shows whether it can be shown, and has it ready."""
        self._expected.clear()
        if not (self._indexer and self.folders.images):  # the presenter has its own
            return ids
        self._indexer.refresh(ids)
        found = {key: self.folders.picture_of(key) for key in sorted(ids, key=_in_file_order)}
        pictures = {key: picture for key, picture in found.items() if picture}
        copies = self.copies.each_scaled(pictures.values(), SHOWN_PIXELS)
        errors = {key: copy.exception() for key, copy in zip(pictures, copies, strict=True)}
        problems = {
            key: str(error) for key, error in errors.items() if isinstance(error, PictureError)
        }
        self._indexer.skip(dict.fromkeys(found.keys() - pictures.keys(), VANISHED) | problems)
        ready = [key for key in ids if key in errors and not errors[key]]
        for key, error in errors.items():
            if isinstance(error, ShortageError):  # it comes again in a later block
                log.warning("%s is put off: %s", key, error)
        return ready

    def expect(self, ids: list[str]) -> None:
        """Say which images are likely to be in the next block."""
        self._expected = deque(sorted(ids, key=_in_file_order))

    def prepare_next(self) -> bool:
        """Make the copy of one of those. False if none is left."""
        try:
            image_id = self._expected.popleft()
        except IndexError:
            return False
        with suppress(ServiceError):  # its block will say so
            if picture := self.folders.picture_of(image_id):
                self.copies.scaled(picture, SHOWN_PIXELS).result()
        return True

    def _is_as_listed(self, name: str, image_id: str, picture: Picture) -> bool:
        with self._store.searches.use(name) as state:
            index = state.index.current.get(image_id)
            listed = 0 if index is None else state.index.digests[index]
        if index is None and picture.box:
            raise NotFoundError(
                f"search '{self._store.titles.of(name)}' has no tile '{image_id}': check the id"
            )
        source = Part.of(image_id).source
        with reading():
            contents = Contents(self._store.database, name, [source])
            return not listed or contents.of(source, picture.path, picture.viewing).digest == listed


def _in_file_order(image_id: str) -> tuple[object, ...]:
    """Neighbouring tiles share most of the work of decoding."""
    source, page, box = Part.of(image_id)
    return source, page, box[1::-1] if box else ()
