"""Finds where a search's file was before it was moved, by its content."""

import numpy as np

from .._pictures.parts import Part
from .._store.image_index import ImageIndex
from .contents import digest_of_file
from .folders import Folders


class Moves:
    def __init__(self, index: ImageIndex, folders: Folders) -> None:
        digests, self._ids, self._folders = np.array(index.digests), index.ids.copy(), folders
        self._order = np.argsort(digests, kind="stable")
        self._digests, self._left = digests[self._order], dict[int, list[str]]()

    def places_left(self, digest: int) -> list[str]:
        """List the files that had this content and have left their places. Pop the one taken."""
        if digest not in self._left and len(self._ids):
            start, stop = (self._digests.searchsorted(digest, side) for side in ("left", "right"))
            sources = dict.fromkeys(Part.of(self._ids[n]).source for n in self._order[start:stop])
            if sources:
                self._left[digest] = [each for each in sources if self._has_left(each, digest)]
        return self._left.get(digest, [])

    def give_back(self) -> None:
        """Forget which places were taken, after a failure."""
        self._left.clear()

    def _has_left(self, source: str, digest: int) -> bool:
        try:
            return not (path := self._folders.file_of(source)) or digest_of_file(path) != digest
        except OSError:
            return False
