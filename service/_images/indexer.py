"""Lists a search's folders as facts: the images that are new, moved, changed, damaged or gone."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from math import inf

from ...models import UNMARKED, Role
from .._pictures.failures import VANISHED
from .._pictures.parts import Part
from .._store.facts import Kind, new_fact, remarks_fact
from .._store.image_index import File
from .._store.store import Store
from .contents import Contents
from .file_reader import FileReader, Reading
from .folders import Folders, FoundFile
from .listing import is_system_file
from .moves import Moves
from .remarks import Remarks

log = logging.getLogger(__name__)

_BATCH = 500
_STEP_S = 0.3
_SAY_EVERY_S = 5.0
_NAMED_IN_LOG = 3


class Indexer:
    def __init__(self, store: Store, name: str, folders: Folders) -> None:
        self._store, self.name, self.folders = store, name, folders
        self._found, self._waiting = folders.walk(store.database.folder), deque[FoundFile]()
        self._lock, self._said_at = threading.Lock(), time.monotonic()
        with store.searches.use(name) as state:
            self._moves = Moves(state.index, folders)
        self._remarks, self._seen = Remarks(folders.viewing), set[str]()
        self._reader = FileReader(folders)
        self._renamed: list[FoundFile] | None = []  # they wait for those that kept their names
        self._unseen: deque[str] | None = None  # once the folders have been walked
        self.is_done = False

    def step(self) -> None:
        """List a batch. If it fails, the same files are tried next time."""
        self._waiting.extend(islice(self._found, max(_BATCH - len(self._waiting), 0)))
        if not self._waiting and self._renamed:
            self._waiting, self._renamed = deque(self._renamed), None
        if self._waiting:
            with self._lock:
                readings = self._read([*islice(self._waiting, _BATCH)], time.monotonic() + _STEP_S)
                stored = self._store_news(readings, self._renamed)
            for _ in readings:
                self._waiting.popleft()
            self._count(stored)
            return
        if self._unseen is None:
            with self._store.searches.use(self.name) as state:
                self._unseen = deque(sorted(state.index.current.keys() - self._seen))
        if not self._unseen:
            self._finish()
        self.refresh(some := list(islice(self._unseen, _BATCH)))
        for _ in some:
            self._unseen.popleft()

    def refresh(self, ids: list[str]) -> None:
        """Look at these images' files again, in case they have changed or gone."""
        folders, elsewhere = self.folders, self.folders_elsewhere()
        has_folder = {Role.SEARCHED: folders.images, Role.PLANTED: folders.planted}
        by_source: dict[tuple[str, int], list[File]] = {}
        for file in self._listed(ids).values():
            if has_folder.get(Role(file.role)) and not file.image_id.startswith(elsewhere):
                by_source.setdefault((Part.of(file.image_id).source, file.role), []).append(file)
        paths = {key: folders.file_of(key[0]) for key in by_source}
        there = [FoundFile(*key, str(path)) for key, path in paths.items() if path]
        with self._lock:
            readings = self._read(there, gone=[key[0] for key, path in paths.items() if not path])
            now, lost = {each.found[:2]: each for each in readings}, list[File]()
            for key, listed in by_source.items():
                lost += self._no_longer_in(now.get(key), listed)
            self._store_news([_narrowed(r, by_source[r.found[:2]], lost) for r in readings], None)
            still = self._listed([file.image_id for file in lost])  # unless it has just moved
            self._add([file for file in lost if file.image_id in still])

    def folders_elsewhere(self) -> tuple[str, ...]:
        """Give the prefixes of the folders that were added only at other stations."""
        with self._store.searches.use(self.name) as state:
            return tuple(state.prefixes - self.folders.added.keys())

    def skip(self, problems: Mapping[str, str]) -> None:
        """Record why these images cannot be shown, until the next start."""
        listed = self._listed(list(problems))
        self._add(
            [f._replace(problem=problems[k]) for k, f in listed.items() if f.problem != problems[k]]
        )

    def _listed(self, ids: list[str]) -> dict[str, File]:
        with self._store.searches.use(self.name) as state:
            index = state.index
            return {key: index.file(index.current[key]) for key in ids if key in index.current}

    def _read(
        self, files: list[FoundFile], deadline_s: float = inf, gone: Sequence[str] = ()
    ) -> list[Reading]:
        """Read as many as there is time for."""
        contents = Contents(self._store.database, self.name, [each.source for each in files])
        readings = list[Reading]()
        for found in files:
            if not (now := self._reader.read(found, contents, deadline_s)):
                break
            readings.append(now)
            if time.monotonic() > deadline_s:
                break
        contents.save([*gone])
        return readings

    def _store_news(
        self, readings: list[Reading], renamed: list[FoundFile] | None
    ) -> list[Reading]:
        """Store what differs from the search's list, and give the readings that are done with.

        With `renamed`, a file that seems to have a new name is only added to that.
        """
        listed = self._listed([file.image_id for each in readings for file in each.images])
        changed, done, put_off = list[File](), list[Reading](), list[FoundFile]()
        try:
            for now in readings:
                news = [f for file in now.images if (f := _news(file, listed.get(file.image_id)))]
                before, source = listed.get(news[0].image_id) if news else None, now.found.source
                places = self._moves.places_left(news[0].digest) if _is_new(news, before) else []
                names = [place.rpartition("/")[2] for place in places]
                if places and source.rpartition("/")[2] not in names and renamed is not None:
                    put_off.append(now.found)
                    continue
                if places:
                    name = source.rpartition("/")[2]
                    was = places.pop(names.index(name) if name in names else 0)
                    news = [f._replace(was=was + f.image_id.removeprefix(source)) for f in news]
                elif before and 0 != before.digest != news[0].digest:
                    log.warning("%s has changed, so it is a new image", source)
                changed += news
                done.append(now)
            self._add(changed)
        except BaseException:
            self._moves.give_back()  # or a second try would find them taken
            raise
        if renamed is not None:
            renamed += put_off
        return done

    def _no_longer_in(self, now: Reading | None, listed: list[File]) -> Iterator[File]:
        """Say what becomes of the listed images that a file does not hold, or should not."""
        held = {file.image_id for file in now.images} if now else set()
        problem = next((file.problem for file in now.images), None) if now else VANISHED
        for file in listed:
            # What was never an image that could be shown is simply no longer there.
            was_none = file.problem not in (None, VANISHED) and not Part.of(file.image_id).box
            is_junk = is_system_file(file.image_id) and not self._is_marked(file.image_id)
            is_junk = self._unseen is not None and (is_junk or (was_none and not now))
            if is_junk or (file.image_id not in held and not problem):
                yield file._replace(role=Role.REPLACED, problem=None)
            elif file.image_id not in held and file.problem != problem:
                yield file._replace(problem=problem)

    def _is_marked(self, image_id: str) -> bool:
        with self._store.searches.use(self.name) as state:
            index = state.index.current[image_id]
            return state.marks.labels(index + 1)[index] != UNMARKED

    def _count(self, readings: list[Reading]) -> None:
        for now in readings:
            self._seen.update(file.image_id for file in now.images)
            self._remarks.add(now)
        if time.monotonic() - self._said_at > _SAY_EVERY_S:
            self._said_at = time.monotonic()
            log.info("indexed %s images so far", f"{len(self._seen):,}")

    def _finish(self) -> None:
        left_out, notes = self._remarks.left_out, self._remarks.notes
        fact = remarks_fact(self.name, {"left_out": left_out, "notes": notes})
        with self._store.searches.use(self.name) as state:
            if self.folders.images and fact.body != state.remarks:
                self._store.facts.add([fact])
        with self._store.searches.use(self.name) as state:
            state.ranked(fresh=True)
        log.info("indexed %s images", f"{len(self._seen):,}")
        for group in left_out:
            names = ", ".join(group.names[:_NAMED_IN_LOG])
            log.info("left out %s, as %s: %s", f"{group.count:,}", group.reason, names)
        for note in notes:
            log.warning("%s", note)
        self.is_done, self._seen = True, set()

    def _add(self, files: list[File]) -> None:
        if files:
            self._store.facts.add([new_fact(Kind.FILES, files, search=self.name)])
        problems = {Part.of(file.image_id).source: file.problem for file in files if file.problem}
        for source, problem in problems.items():
            log.warning("skipping %s: %s", source, problem)


def _narrowed(now: Reading, listed: list[File], lost: list[File]) -> Reading:
    """Of a file that is as it was, keep only the images asked for: others may have been skipped."""
    if any(file.digest != listed[0].digest for file in now.images[:1]):
        return now
    asked = {file.image_id for file in listed}.difference(file.image_id for file in lost)
    return now._replace(images=[file for file in now.images if file.image_id in asked])


def _news(file: File, listed: File | None) -> File | None:
    """Give a file's row if it differs from the list. One that cannot be read keeps its digest."""
    if listed and not file.digest:
        file = file._replace(digest=listed.digest, size=listed.size)
    return None if file == listed else file


def _is_new(news: list[File], before: File | None) -> bool:
    """Tell whether a file's content is new to its place."""
    if not (news and news[0].digest):
        return False
    return not (before and before.role and before.digest in (0, news[0].digest))
