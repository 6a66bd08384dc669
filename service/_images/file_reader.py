"""Reads what images each file of a search's folders now holds."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from ...models import Role
from .._errors import PictureError
from .._pictures.failures import reading
from .._store.image_index import File
from .contents import Content, Contents
from .folders import Folders, FoundFile
from .layouts import Layout, find_layout, finish, parts_of


class Reading(NamedTuple):
    found: FoundFile
    images: list[File]  # a file with a problem is one image, by its own name
    empty: list[str]  # the ids of its parts with no data
    layout: Layout | None = None


class FileReader:
    def __init__(self, folders: Folders) -> None:
        self._folders = folders
        self._unfinished: dict[tuple[str, int], Iterator[Layout | None]] = {}

    def read(
        self, found: FoundFile, contents: Contents | None, deadline_s: float = inf
    ) -> Reading | None:
        """None if the time ran out: the next call goes on. Without `contents` it has no digest."""
        source, role, path, problem, is_left_out = found
        viewing, (digest, size, layout) = self._folders.viewing_of(role), Content(0, 0, None)
        if problem:
            return Reading(found, [] if is_left_out else [File(source, 0, 0, role, problem)], [])
        try:
            with reading():
                if contents:
                    digest, size, layout = contents.of(source, path, viewing)
                if not layout:
                    steps = self._unfinished.pop((path, digest), None) or find_layout(path, viewing)
                    if not (layout := finish(steps, deadline_s)):
                        self._unfinished[path, digest] = steps
                        return None
                    if contents:
                        contents.note_layout(source, viewing, layout)
            parts = [*parts_of(source, layout[:1] if role == Role.PLANTED else layout, viewing)]
        except PictureError as error:
            return Reading(found, [File(source, digest, size, role, str(error))], [])
        images = [File(key, digest, size, role) for key, has_data in parts if has_data]
        return Reading(found, images, [key for key, has_data in parts if not has_data], layout)
