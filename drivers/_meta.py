"""The user's own facts about a showing, which go from its marker to its result."""

from typing import Any

from pydantic_core import from_json, to_json

MAX_META_BYTES = 4096
_MAX_DEPTH = 16

Meta = dict[str, Any]


def checked_meta(value: object) -> Meta | None:
    """It as it will be stored, with NaN as null; None if it is empty. Or else a `ValueError`."""
    if value is None or value == {}:
        return None
    if not isinstance(value, dict) or _is_deeper(value, _MAX_DEPTH):
        raise ValueError(f"give a JSON object that is at most {_MAX_DEPTH} levels deep")
    text = to_json(value, inf_nan_mode="null")
    if len(text) > MAX_META_BYTES:
        raise ValueError(f"it takes {len(text)} bytes as JSON: keep it to {MAX_META_BYTES}")
    return from_json(text)


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    parts = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(part, levels - 1) for part in parts)
