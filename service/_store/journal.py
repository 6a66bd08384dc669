"""A file that takes what scoring writes at once, until the database has it.

An entry is one write to the system's cache, so it survives kill -9 and waits for no lock of the
database and no fsync. Entries are numbered, and the database notes the last that it has taken.
"""

import struct
import threading
import zlib
from collections import deque
from pathlib import Path

FILE_NAME = "rsvp-triage.journal"
_MAGIC = b"RSJ1"  # with the format's version
_HEAD = struct.Struct("<4sQII")  # magic, number, the entry's size, its CRC-32


class Journal:
    def __init__(self, folder: Path, last_taken: int) -> None:
        self.path = folder / FILE_NAME
        self.path.touch()
        self.pending: deque[tuple[int, bytes]] = deque()  # drop each once the database has it
        self._last, self._end = last_taken, 0
        self._recover(self.path.read_bytes())
        self._file = self.path.open("r+b", buffering=0)
        self._lock = threading.Lock()

    def append(self, entry: bytes) -> None:
        """Add an entry. If it raises OSError, nothing has changed."""
        with self._lock:
            number, start = self._last + 1, self._end if self.pending else 0
            data = _HEAD.pack(_MAGIC, number, len(entry), zlib.crc32(entry)) + entry
            self._file.seek(start)
            written = self._file.write(data)
            while written < len(data):  # the next try gives the reason
                written += self._file.write(data[written:])
            self._last, self._end = number, start + written
            self.pending.append((number, entry))

    def wipe(self) -> None:
        """Keep only what is pending. Entries that were taken linger until they are overwritten."""
        with self._lock:
            end = self._end if self.pending else 0
            start = end - sum(_HEAD.size + len(entry) for _, entry in self.pending)
            self._file.truncate(end)
            self._file.seek(0)
            self._file.write(bytes(start))

    def close(self) -> None:
        self._file.close()
        if not self.pending:
            self.path.unlink()

    def _recover(self, data: bytes) -> None:
        """The entries that follow on from the last one taken, up to one that is torn."""
        start = 0
        while 0 <= (start := data.find(_MAGIC, start)) <= len(data) - _HEAD.size:
            _, number, size, checksum = _HEAD.unpack_from(data, start)
            entry = data[start + _HEAD.size : start + _HEAD.size + size]
            if number == self._last + 1 and zlib.crc32(entry) == checksum:
                self._last, self._end = number, start + _HEAD.size + size
                self.pending.append((number, entry))
            start += 1
