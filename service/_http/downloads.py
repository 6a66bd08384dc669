"""Files that are made when they are asked for."""

import io
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import fields
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import IO

from fastapi.responses import StreamingResponse

from .._csv import write_csv
from .._records import Image


def download(
    write: Callable[[IO[bytes]], None], folder: Path, name: str, media_type: str
) -> StreamingResponse:
    """Send what `write` makes, by way of a nameless file that cannot be left behind."""

    def blocks() -> Iterator[bytes]:
        with tempfile.TemporaryFile(dir=folder) as file:
            write(file)
            file.seek(0)
            while block := file.read(1 << 20):
                yield block

    return StreamingResponse(blocks(), headers=attachment(name), media_type=media_type)


def table_of(images: Iterator[Image], name: str) -> StreamingResponse:
    """Send images as CSV, a part at a time."""
    columns = [field.name for field in fields(Image)]

    def parts() -> Iterator[str]:
        rows, header = map(attrgetter(*columns), images), columns
        while (some := list(islice(rows, 2000))) or header:
            write_csv(text := io.StringIO(), header, some)
            yield text.getvalue()
            header = []

    return StreamingResponse(parts(), headers=attachment(name), media_type="text/csv")


def attachment(name: str) -> dict[str, str]:
    return {"content-disposition": f'attachment; filename="{name}"'}
