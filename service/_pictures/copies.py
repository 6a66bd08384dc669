"""Makes scaled copies that any browser can show, on two threads, and keeps the latest."""

import hashlib
import io
import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from cachetools import LRUCache

from .failures import reading
from .parts import Picture
from .reader import read_picture
from .sources import stamp_of

_WORKERS = 2  # which bounds the memory, however many requests wait
_SUBFOLDERS, _SUBFOLDER_BYTES = 256, 4_000_000  # 1 GB in all
_TILE_BYTES = 100_000_000


class Copies:
    """Those of whole images are kept on disk, and those of tiles in memory."""

    def __init__(self, data_dir: Path) -> None:
        self._folder, self._lock = data_dir / "pictures", threading.Lock()
        self._tiles = LRUCache[str, bytes](_TILE_BYTES, len)
        self._workers = ThreadPoolExecutor(_WORKERS, "pictures")

    def scaled(self, picture: Picture, size: int) -> Future[bytes]:
        """Ask for a JPEG of at most so many pixels a side. It is never enlarged."""
        done = Future[bytes]()
        with suppress(OSError, KeyError):
            done.set_result(self._kept(picture, _key_of(picture, size)))
        return done if done.done() else self._workers.submit(self._make, picture, size)

    def each_scaled(self, pictures: Iterable[Picture], size: int) -> Iterator[Future[bytes]]:
        """Ask for only a few ahead of the one in use, so that other requests get their turn."""
        waiting = deque[Future[bytes]]()
        for picture in pictures:
            waiting.append(self.scaled(picture, size))
            if len(waiting) > _WORKERS:
                yield waiting.popleft()
        yield from waiting

    def close(self) -> None:
        self._workers.shutdown(wait=False, cancel_futures=True)

    def _make(self, picture: Picture, size: int) -> bytes:
        with reading():
            key = _key_of(picture, size)
            with suppress(OSError, KeyError):  # it was asked for twice
                return self._kept(picture, key)
            read_picture(picture, size).save(
                file := io.BytesIO(), "JPEG", quality=92, subsampling=0
            )
        with self._lock, suppress(OSError, ValueError):  # without room, it is made again next time
            if picture.box:
                self._tiles[key] = file.getvalue()
            else:
                _store(self._path_of(key), file.getvalue())
        return file.getvalue()

    def _kept(self, picture: Picture, key: str) -> bytes:
        if not picture.box:
            return self._path_of(key).read_bytes()
        with self._lock:
            return self._tiles[key]

    def _path_of(self, key: str) -> Path:
        return self._folder / f"{int(key[:2], 16) % _SUBFOLDERS:02x}" / f"{key}.jpg"


def _key_of(picture: Picture, size: int) -> str:
    return hashlib.sha256(ascii((picture, stamp_of(picture.path), size)).encode()).hexdigest()[:32]


def _store(copy: Path, data: bytes) -> None:
    """Write a copy, removing the oldest in its subfolder to make room."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    with os.scandir(copy.parent) as entries:
        held = sorted((e.stat().st_mtime, e.stat().st_size, e.path) for e in entries)
    excess = sum(size for _, size, _ in held) + len(data) - _SUBFOLDER_BYTES
    for _, size, path in held:
        if excess > 0:
            Path(path).unlink()
            excess -= size
    partial = copy.with_suffix(".partial")
    partial.write_bytes(data)
    partial.replace(copy)
