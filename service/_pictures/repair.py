"""Makes a copy of a JPEG or PNG file without its metadata, which a strict decoder can read."""

import io
import struct
from typing import IO

_PNG_ESSENTIALS = (b"IHDR", b"PLTE", b"IDAT")
_JPEG_METADATA = {*range(0xE0, 0xEE), 0xEF, 0xFE}  # APP14 says how the colours are coded
_JPEG_SCAN, _JPEG_END = 0xDA, b"\xff\xd9"


def repaired(file: IO[bytes], name: str) -> IO[bytes] | None:
    """Give the copy, or None if the format is another."""
    if not (repair := {"JPEG": _jpeg, "PNG": _png}.get(name)):
        return None
    file.seek(0)
    return io.BytesIO(repair(file.read()))


def _jpeg(data: bytes) -> bytes:
    kept, at = [data[:2]], 2
    while 0 <= (at := data.find(b"\xff", at)) < len(data) - 4 and data[at + 1] != _JPEG_SCAN:
        kind, length = struct.unpack_from(">xBH", data, at)
        end = at + 1 if kind in (0, 0xFF) else at + 2 + length
        if kind not in (0, 0xFF, *_JPEG_METADATA):
            kept.append(data[at:end])
        at = end
    return b"".join([*kept, data[at:], _JPEG_END])


def _png(data: bytes) -> bytes:
    kept, at = [data[:8]], 8
    while at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind in _PNG_ESSENTIALS:
            kept.append(data[at : at + length + 12])
        at += length + 12
    return b"".join(kept)
