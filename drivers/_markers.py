"""Parses and formats a single marker: an image id, JSON, a code or an event's name."""

import json
import re
from contextlib import suppress
from typing import Any

from ._events import Vocabulary, code_of
from ._meta import checked_meta
from ._types import Kind, Marker

MAX_ID_CHARS = 1024
MAX_MARKER_BYTES = 65536
_LABELS = {"target": Kind.TARGET, "nontarget": Kind.NONTARGET}

Value = bytes | str | float


def parse_marker(value: Value, time_s: float, vocabulary: Vocabulary) -> Marker | str | None:
    """Gives the marker, or its text if that has no configured meaning, or None if it is ignored.

    A damaged one still marks an image.
    """
    if isinstance(value, bytes | str) and len(value) > MAX_MARKER_BYTES:
        return Marker(time_s, damaged=True)
    text, damaged = text_of(value, vocabulary)
    if vocabulary.ignores(text):
        return None
    if text.startswith("{"):
        found = _from_json(text, time_s, damaged)
        is_ignored = isinstance(found, Marker) and vocabulary.ignores(found.image_id or text)
        return None if is_ignored else found
    if isinstance(value, bytes | str) and text and vocabulary.markers_are == "ids":
        return image_marker(time_s, Kind.IMAGE, text, damaged=damaged)
    return parse_event(text, time_s, vocabulary)


def parse_event(name: str, time_s: float, vocabulary: Vocabulary) -> Marker | str | None:
    """As `parse_marker`, for a code or an event's name."""
    if vocabulary.ignores(name):
        return None
    kind, code = vocabulary.meaning(name), code_of(name)
    if vocabulary.numbers_are == "ids" and (code is not None or name.isdecimal()):
        kind = vocabulary.configured_meaning(name) or Kind.IMAGE  # the default codes are ids too
        if kind is not Kind.BUTTON:
            return image_marker(time_s, kind, name if name.isdecimal() else str(code))
    if kind is None:
        return None if code == 0 else name  # a port being cleared
    return Marker(time_s, kind)


def text_of(value: Value, vocabulary: Vocabulary) -> tuple[str, bool]:
    """A marker's value as text, and whether some of its bytes had to be escaped."""
    if not isinstance(value, bytes | str):
        return str(int(value) if float(value).is_integer() else value), False
    data = value.encode(errors="surrogatepass") if isinstance(value, str) else value
    text = data.decode(errors="backslashreplace")
    if (damaged := data.decode(errors="ignore").encode() != data) and vocabulary.encoding:
        with suppress(UnicodeError, LookupError):
            text, damaged = data.decode(vocabulary.encoding), False
    return text.removeprefix("\ufeff").strip(" \t\r\n\0"), damaged


def image_marker(time_s: float, kind: Kind, image_id: str, *, damaged: bool = False) -> Marker:
    """An image's marker, with its id made safe to store. An empty or overlong id is dropped."""
    clean = image_id.encode(errors="backslashreplace").decode().replace("\0", "\\x00")
    if not 0 < len(clean) <= MAX_ID_CHARS:
        return Marker(time_s, kind, damaged=True)
    return Marker(time_s, kind, clean, damaged or clean != image_id)


def format_marker(marker: Marker) -> str:
    """The inverse of `parse_marker`."""
    if marker.kind is Kind.BUTTON:
        return json.dumps({"event": "button"})
    label = {} if marker.kind is Kind.IMAGE else {"label": marker.kind.value}
    meta = {"meta": marker.meta} if marker.meta else {}
    return json.dumps({"image_id": marker.image_id} | label | meta)


def with_meta(marker: Marker, meta: object) -> Marker:
    """One that cannot be kept is left out, and the marker counts as damaged."""
    try:
        return marker._replace(meta=checked_meta(meta))
    except ValueError:
        return marker._replace(damaged=True)


def _from_json(text: str, time_s: float, damaged: bool) -> Marker | str:
    if (fields := _load(text)) is None:
        if '"' in text:
            return Marker(time_s, damaged=True)
        return image_marker(time_s, Kind.IMAGE, text, damaged=damaged)  # a GUID in braces, say
    if fields.get("event") == "button":
        return Marker(time_s, Kind.BUTTON)
    if "image_id" not in fields:
        return text
    image_id, label = fields["image_id"], fields.get("label")
    kind = _LABELS.get(re.sub(r"[-_ ]", "", str(label).casefold()), Kind.IMAGE)
    damaged |= kind is Kind.IMAGE and label is not None
    if type(image_id) not in (str, int):
        marker = Marker(time_s, kind, damaged=damaged or image_id is not None)
    else:
        marker = image_marker(time_s, kind, str(image_id), damaged=damaged)
    return with_meta(marker, fields["meta"]) if "meta" in fields else marker


def _load(text: str) -> dict[str, Any] | None:
    """Parses JSON, allowing for Windows paths whose backslashes were not escaped."""
    for attempt in (text, text.replace("\\", "\\\\")):
        with suppress(ValueError, RecursionError):
            return json.loads(attempt)
    return None
