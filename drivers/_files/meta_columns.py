"""An events table's other columns, as each image's `meta`."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from .._meta import Meta
from .table import Row

_ABSENT = {"", "n/a", "na", "nan", "#n/a"}  # unlike "none", which may well be a condition
_INTEGER = r"-?(0|[1-9][0-9]{0,14})"  # so 007 stays text, as does what a double would round


def meta_of(rows: Sequence[Row], columns: Mapping[str, str]) -> list[Meta]:
    """`columns` has each one's heading by its plain name. A column of numbers gives numbers."""
    found: list[Meta] = [{} for _ in rows]
    point = "," if any(re.search(",[0-9]*$", row.cells["onset"]) for row in rows) else r"\."
    for column, heading in columns.items():
        texts = [row.texts.get(column, "") for row in rows]
        given = [pair for pair in zip(found, texts, strict=True) if pair[1].lower() not in _ABSENT]
        convert = _converter({text for _, text in given}, point)
        for meta, text in given:
            meta |= (column == "meta" and _json_object(text)) or {heading: convert(text)}
    return found


def _converter(texts: set[str], point: str) -> Callable[[str], object]:
    if all(re.fullmatch(_INTEGER, text) for text in texts):
        return int
    if all(re.fullmatch(rf"{_INTEGER}({point}[0-9]+([eE][+-]?[0-9]+)?)?", text) for text in texts):
        return lambda text: float(text.replace(",", "."))
    return str


def _json_object(text: str) -> Meta | None:
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(text), dict):
            return value
    return None
