"""Reads text files in any Unicode encoding and with any line ends."""

import codecs
from pathlib import Path

from ._errors import SourceError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path, fallback: str | None = None, remedy: str = "save it as UTF-8") -> str:
    """The file's text with plain line ends. A code page is used only if given as `fallback`."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SourceError(f"cannot read {path} ({error.strerror}): check the path") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding is None and data.decode(errors="ignore").encode() == data:
        encoding = "utf-8"  # text in a code page is almost never valid UTF-8 by chance
    try:
        text = data.decode(encoding or fallback or "utf-8")
    except LookupError as error:
        raise SourceError(f"there is no encoding '{fallback}': try \"cp1252\"") from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SourceError(
            f"{path}, line {line}: byte 0x{data[error.start]:02x} is not valid "
            f"{error.encoding}: {remedy}"
        ) from error
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
