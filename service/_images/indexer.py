"""Lists a search's folders as facts: the files that are new, moved, changed, damaged or gone."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import islice
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...drivers import MAX_ID_CHARS
from ...models import Role
from .._errors import PictureError
from .._store.facts import Kind, new_fact
from .._store.image_index import File
from .._store.store import Store
from .digests import Digests, digest_of_file
from .folders import Folders, walk, within
from .pictures import VANISHED, check, reading

log = logging.getLogger(__name__)

_BATCH = 500
_STEP_S = 0.3
_SAY_EVERY_S = 5.0


class _Entry(NamedTuple):
    image_id: str
    role: int
    path: Path | None  # None if it has gone
    problem: str | None = None


class Indexer:
    def __init__(self, store: Store, name: str, folders: Folders) -> None:
        self._store, self._name, self.folders = store, name, folders
        self._entries, self._waiting = self._walk(), deque[_Entry]()
        self._lock, self._said_at = threading.Lock(), time.monotonic()
        with store.searches.use(name) as state:
            digests, self._earlier_ids = np.array(state.index.digests), state.index.ids.copy()
        self._earlier = np.argsort(digests, kind="stable")
        self._earlier_digests = digests[self._earlier]
        self._left_their_place: dict[int, list[str]] = {}  # ids, by digest
        self._seen = set[str]()
        self._renamed: list[_Entry] | None = []  # they wait for those that kept their names
        self._unseen: deque[str] | None = None  # once the folders have been walked
        self.is_done = False

    def step(self) -> None:
        """List a batch. If it fails, the same files are tried next time."""
        self._waiting.extend(islice(self._entries, max(_BATCH - len(self._waiting), 0)))
        if not self._waiting and self._renamed:
            self._waiting, self._renamed = deque(self._renamed), None
        if self._waiting:
            entries, deadline_s = list(islice(self._waiting, _BATCH)), time.monotonic() + _STEP_S
            for _ in range(self._examine(entries, deadline_s, self._renamed)):
                self._seen.add(self._waiting.popleft().image_id)
            if time.monotonic() - self._said_at > _SAY_EVERY_S:
                self._said_at = time.monotonic()
                log.info("indexed %s images so far", f"{len(self._seen):,}")
            return
        with self._store.searches.use(self._name) as state:
            if self._unseen is None:
                self._unseen = deque(state.index.current.keys() - self._seen)
            if not self._unseen:
                state.ranked(fresh=True)
                log.info("indexed %s images", f"{len(self._seen):,}")
                self.is_done, self._seen = True, set()
        self.refresh(some := list(islice(self._unseen, _BATCH)))
        for _ in some:
            self._unseen.popleft()

    def refresh(self, ids: list[str]) -> None:
        """Look at these images' files again, in case they have changed or gone."""
        has_folder = {Role.SEARCHED: self.folders.images, Role.PLANTED: self.folders.planted}
        listed, elsewhere = self._listed(ids).values(), self.folders_elsewhere()
        files = [
            f
            for f in listed
            if has_folder.get(Role(f.role)) and not f.image_id.startswith(elsewhere)
        ]
        self._examine([_Entry(f.image_id, f.role, self.folders.file_of(f.image_id)) for f in files])

    def folders_elsewhere(self) -> tuple[str, ...]:
        """Give the prefixes of the folders that were added only at other stations."""
        with self._store.searches.use(self._name) as state:
            return tuple(state.prefixes - self.folders.added.keys())

    def skip(self, problems: Mapping[str, str]) -> None:
        """Record why these images cannot be shown, until the next start."""
        listed = self._listed(list(problems))
        self._add(
            [f._replace(problem=problems[k]) for k, f in listed.items() if f.problem != problems[k]]
        )

    def _listed(self, ids: list[str]) -> dict[str, File]:
        with self._store.searches.use(self._name) as state:
            index = state.index
            return {key: index.file(index.current[key]) for key in ids if key in index.current}

    def _examine(
        self, entries: list[_Entry], deadline_s: float = inf, renamed: list[_Entry] | None = None
    ) -> int:
        """Store what differs from the search's list. Gives how many there was time for.

        With `renamed`, a file that seems to have a new name is only added to that.
        """
        ids, files, changed = [entry.image_id for entry in entries], list[File](), list[File]()
        with self._lock:
            listed, digests = self._listed(ids), Digests(self._store.database, self._name, ids)
            for entry in entries:
                files.append(self._file(entry, listed.get(entry.image_id), digests))
                if time.monotonic() > deadline_s:
                    break
            digests.save([file.image_id for file in files if file.problem == VANISHED])
            try:
                for entry, file in zip(entries, files, strict=False):
                    if file == (before := listed.get(file.image_id)):
                        continue
                    places = self._places_left(file, before)
                    names = [place.rpartition("/")[2] for place in places]
                    if (name := file.image_id.rpartition("/")[2]) in names:
                        file = file._replace(was=places.pop(names.index(name)))
                    elif places and renamed is not None:
                        renamed.append(entry)
                        continue
                    elif places:
                        file = file._replace(was=places.pop(0))
                    elif before and 0 != before.digest != file.digest:
                        log.warning("%s has changed, so it is a new image", file.image_id)
                    changed.append(file)
                self._add(changed)
            except BaseException:
                self._left_their_place.clear()  # or a second try would find them taken
                raise
        return len(files)

    def _file(self, entry: _Entry, listed: File | None, digests: Digests) -> File:
        image_id, role, path, problem = entry
        if listed and path is None and problem is None:
            # What was never an image that could be shown is simply no longer there.
            is_junk = listed.problem not in (None, VANISHED) and self._unseen is not None
            gone = listed._replace(role=Role.REPLACED, problem=None)
            return gone if is_junk else listed._replace(problem=VANISHED)
        digest = size = 0
        try:
            if path and not problem:
                with reading():
                    digest, size, is_new = digests.of(image_id, path)
                if is_new or not listed or listed.problem:
                    check(path)
        except PictureError as error:
            problem = str(error)
        if listed and not digest:
            digest, size = listed.digest, listed.size
        return File(image_id, digest, size, role, problem)

    def _places_left(self, file: File, listed: File | None) -> list[str]:
        """List the images that had this file's content, and have left their places."""
        if not file.digest or (listed and listed.role and listed.digest in (0, file.digest)):
            return []
        if file.digest not in self._left_their_place:
            start = np.searchsorted(self._earlier_digests, file.digest)
            stop = np.searchsorted(self._earlier_digests, file.digest, "right")
            if not (ids := [self._earlier_ids[index] for index in self._earlier[start:stop]]):
                return []
            self._left_their_place[file.digest] = [i for i in ids if self._has_left(i, file.digest)]
        return self._left_their_place[file.digest]

    def _has_left(self, image_id: str, digest: int) -> bool:
        try:
            return not (path := self.folders.file_of(image_id)) or digest_of_file(path) != digest
        except OSError:
            return False

    def _add(self, files: list[File]) -> None:
        if files:
            self._store.facts.add([new_fact(Kind.FILES, files, search=self._name)])
        for file in files:
            if file.problem:
                log.warning("skipping %s: %s", file.image_id, file.problem)

    def _walk(self) -> Iterator[_Entry]:
        folders = self.folders
        roots = [("", folders.planted), *folders.searched().items()]
        leave_out = [self._store.database.folder.resolve(), *(root for _, root in roots)]
        for prefix, root in ((prefix, root) for prefix, root in roots if root):
            is_planted, is_empty = root == folders.planted, True
            for name, problem in walk(root, leave_out):
                image_id, is_empty = (
                    folders.planted_id(name) if is_planted else prefix + name,
                    False,
                )
                role = Role.PLANTED if is_planted else Role.SEARCHED
                problem = problem or _problem(root, name, image_id)
                yield _Entry(_storable(image_id), role, root / name, problem)
            if is_empty:
                log.warning("%s holds no PNG, JPEG, TIFF, WebP, GIF or BMP file", root)


def _storable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()[:MAX_ID_CHARS]


def _problem(root: Path, name: str, image_id: str) -> str | None:
    if _storable(image_id) != image_id:
        return f"its path is not UTF-8, or is over {MAX_ID_CHARS} characters: rename it"
    path = root / name
    try:
        if path.is_symlink() and not within(root, name, [""]):
            return "it is a link that leads outside the folder, or nowhere: copy the file in"
        return None if path.is_file() else "it is no ordinary file"
    except OSError as error:
        return f"{error.strerror}: mend that, and start the daemon again"
