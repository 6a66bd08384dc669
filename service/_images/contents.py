"""Gives the digests and layouts of a search's files, reading each only when it has changed."""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

from pydantic_core import from_json, to_json

from .._pictures.parts import Part, Viewing
from .._store.database import AMONG, Database
from .layouts import Layout, PageLayout

_READ_AT_ONCE = 1 << 20


class Content(NamedTuple):
    digest: int  # 63 bits of its SHA-256
    size: int
    layout: Layout | None  # if it has been worked out


def digest_of_file(path: Path | str) -> int:
    digest = hashlib.sha256()
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123
        size = min(os.fstat(file.fileno()).st_size + 1, _READ_AT_ONCE)
        while data := file.read(size):
            digest.update(data)
    return int.from_bytes(digest.digest()[:8]) >> 1


def digest_of_bytes(data: bytes) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:8]) >> 1


def digest_of_part(digest: int, image_id: str) -> int:
    """Give a digest of its own to a page or tile of the file that has this one."""
    if not (place := Part.of(image_id)._replace(source="").id):
        return digest
    return digest_of_bytes(f"{digest}{place}".encode())


class Contents:
    """Looks up or reads a batch of files, named as in their search. `save` keeps what was read."""

    def __init__(self, database: Database, search: str, sources: list[str]) -> None:
        self._database, self._search, self._changed = database, search, set[str]()
        sql = "SELECT image_id, stamp, digest, layout FROM files"
        sql += f" WHERE search = ? AND image_id {AMONG}"
        rows = database.rows(sql, search, json.dumps(sources))
        self._held: dict[str, tuple[str, int, str | None]] = {
            row[0]: tuple(row[1:]) for row in rows
        }

    def of(self, source: str, path: Path | str, viewing: Viewing) -> Content:
        """Give a file's content, or raise OSError if it cannot be read."""
        status = os.stat(path)  # noqa: PTH116
        stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        if (held := self._held.get(source)) is None or held[0] != stamp:
            self._held[source] = held = stamp, digest_of_file(path), None
            self._changed.add(source)
        *cutting, pages = from_json(held[2]) if held[2] else (None,)
        layout = [PageLayout(*page) for page in pages or ()] if cutting == [*viewing[:2]] else None
        return Content(held[1], status.st_size, layout)

    def note_layout(self, source: str, viewing: Viewing, layout: Layout) -> None:
        self._held[source] = *self._held[source][:2], to_json([*viewing[:2], layout]).decode()
        self._changed.add(source)

    def save(self, vanished: list[str]) -> None:
        if self._changed or vanished:
            rows = [(self._search, source, *self._held[source]) for source in self._changed]
            with self._database.write() as connection:
                connection.executemany("REPLACE INTO files VALUES (?, ?, ?, ?, ?)", rows)
                sql = f"DELETE FROM files WHERE search = ? AND image_id {AMONG}"
                connection.execute(sql, (self._search, json.dumps(vanished)))
