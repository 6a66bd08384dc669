"""Delimited text with a header, as editors and spreadsheets save it."""

import csv
import io
import math
import re
from pathlib import Path
from typing import NamedTuple

from .._errors import SourceError
from .._text import read_text

_SEPARATORS = "\t;,| "
_MISSING = {"", "n/a", "na", "nan", "null", "none", "#n/a", "-"}
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([,.' \u00a0\u202f])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by plain column name; missing values are left out
    texts: dict[str, str]  # likewise, with those


def read_table(path: Path, key: str, encoding: str | None) -> tuple[dict[str, str], list[Row]]:
    """The first line that has a column `key`, as headings by plain name, and the rows below it."""
    remedy = 'save it as UTF-8, or set [events] encoding, for example to "cp1252"'
    lines = read_text(path, encoding, remedy).split("\n")
    start, separator = _find_header(path, lines, key)
    reader = csv.reader(
        io.StringIO("\n".join(lines[start:])),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    rows = []
    try:
        headings = [cell.strip() for cell in next(reader)]
        columns = list(map(_plain, headings))
        for cells in reader:
            line = start + reader.line_num
            if not "".join(cells).strip() or _is_comment(cells, len(columns)):
                continue
            if [_plain(cell) for cell in cells] == columns:  # files joined end to end
                continue
            if any(cell.strip() for cell in cells[len(columns) :]):
                raise SourceError(
                    f"{path}, line {line} has more cells than the header: "
                    f"quote values that hold {separator!r}, or save with tabs"
                )
            texts = dict(zip(columns, map(str.strip, cells), strict=False))
            present = {name: text for name, text in texts.items() if text.lower() not in _MISSING}
            rows.append(Row(line, present, texts))
    except csv.Error as error:
        raise SourceError(
            f"{path}, line {start + reader.line_num}: {error}: check its quotation marks"
        ) from error
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        raise SourceError(f"{path} has two columns called '{twice[0]}': remove or rename one")
    return dict(zip(columns, headings, strict=True)), rows


def number(path: Path, row: Row, column: str) -> float:
    """Parses a cell as a number, allowing a decimal comma and marks that group digits."""
    text = row.cells.get(column, "").replace("\u2212", "-")
    if (grouped := _GROUPED.fullmatch(text)) and (
        grouped[1] not in ".," or len(re.findall("[.,]", text)) > 1
    ):
        text = text.replace(grouped[1], "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise SourceError(
            f"{path}, line {row.line}: the {column} '{row.cells.get(column, '')}' is not a "
            "number: correct or remove the row"
        )
    return value


def _find_header(path: Path, lines: list[str], key: str) -> tuple[int, str]:
    for separators in (_SEPARATORS[:-1], " "):  # a title may well hold the word between spaces
        for index, line in enumerate(lines[:50]):
            for separator in sorted(separators, key=line.count, reverse=True):
                if key in map(_plain, line.split(separator)):
                    return index, separator
    raise SourceError(
        f"{path} has no column '{key}' in its first lines: add a header that names it"
    )


def _is_comment(cells: list[str], n_columns: int) -> bool:
    """Whether a row is a comment. Data can start with '#' too: an id, or #VALUE!."""
    if not cells[0].startswith("#"):
        return False
    is_row = len(cells) == n_columns and (n_columns == 1 or any(map(str.strip, cells[1:])))
    return cells[0].split()[0] == "#" or not is_row


def _plain(name: str) -> str:
    """Normalises a column's name, so that 'Trial Type' and 'trial_type' are the same."""
    return re.sub(r"[\W_]", "", name.casefold())
