"""CSV that is safe to open in a spreadsheet."""

import csv
import json
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """A row is quoted if it holds what another spreadsheet takes for a separator."""
    plain, quoting = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    for row in chain([columns] if columns else [], (list(map(_cell, row)) for row in rows)):
        is_split = any(isinstance(cell, str) and (";" in cell or "\t" in cell) for cell in row)
        (quoting if is_split else plain).writerow(row)


def _cell(value: object) -> object:
    """An apostrophe keeps text from being run as a formula; dropping one restores the text."""
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
