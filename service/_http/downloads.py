"""Files that are made when they are asked for."""

import io
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import fields
from operator import attrgetter
from pathlib import Path
from typing import IO

from fastapi.responses import Response, StreamingResponse

from .._csv import write_csv
from .._records import Image


def download(
    write: Callable[[IO[bytes]], None], folder: Path, name: str, media_type: str
) -> StreamingResponse:
    """Made in the data folder, in a file that has no name and so cannot be left behind."""

    def blocks() -> Iterator[bytes]:
        with tempfile.TemporaryFile(dir=folder) as file:
            write(file)
            file.seek(0)
            while block := file.read(1 << 20):
                yield block

    return StreamingResponse(blocks(), headers=_attachment(name), media_type=media_type)


def table_of(images: list[Image], name: str) -> Response:
    text, columns = io.StringIO(), [field.name for field in fields(Image)]
    write_csv(text, columns, map(attrgetter(*columns), images))
    return Response(text.getvalue(), headers=_attachment(name), media_type="text/csv")


def _attachment(name: str) -> dict[str, str]:
    return {"content-disposition": f'attachment; filename="{name}"'}
