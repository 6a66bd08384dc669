"""Gives digests of a search's files, reading each only when it has changed."""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

from .._store.database import AMONG, Database


class Content(NamedTuple):
    digest: int  # 63 bits of its SHA-256
    size: int
    is_new: bool  # it has just been read


def digest_of_file(path: Path) -> int:
    with path.open("rb") as file:
        return int.from_bytes(hashlib.file_digest(file, "sha256").digest()[:8]) >> 1


class Digests:
    """Looks up or computes the digests of a batch of files. `save` keeps what was read."""

    def __init__(self, database: Database, search: str, ids: list[str]) -> None:
        self._database, self._search = database, search
        sql = f"SELECT image_id, stamp, digest FROM files WHERE search = ? AND image_id {AMONG}"
        self._held = {row[0]: tuple(row[1:]) for row in database.rows(sql, search, json.dumps(ids))}
        self._read: list[tuple[str, str, str, int]] = []

    def of(self, image_id: str, path: Path) -> Content:
        """Give a file's digest, or raise OSError if it cannot be read."""
        status = path.stat()
        stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        held, digest = self._held.get(image_id, ("", 0))
        if held != stamp:
            self._read.append((self._search, image_id, stamp, digest := digest_of_file(path)))
        return Content(digest, status.st_size, held != stamp)

    def save(self, vanished: list[str]) -> None:
        if self._read or vanished:
            with self._database.write() as connection:
                connection.executemany("REPLACE INTO files VALUES (?, ?, ?, ?)", self._read)
                sql = f"DELETE FROM files WHERE search = ? AND image_id {AMONG}"
                connection.execute(sql, (self._search, json.dumps(vanished)))
