"""Files that are made when they are asked for."""

import io
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import IO

from fastapi.responses import StreamingResponse

from .._csv import write_csv
from .._errors import StorageError
from .._records import IMAGE_COLUMNS, Image


def download(
    write: Callable[[IO[bytes]], None], folder: Path, name: str, media_type: str
) -> StreamingResponse:
    """Send what `write` makes, by way of a nameless file. It is whole before the answer begins."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(tempfile.TemporaryFile(dir=folder))
            write(file)
            headers = attachment(name) | {"content-length": str(file.seek(0, io.SEEK_END))}
            file.seek(0)
            opened = stack.pop_all()
    except OSError as error:
        raise StorageError(
            f"cannot write {name} in {folder} ({error.strerror}): free some space, and ask again"
        ) from error

    def blocks() -> Iterator[bytes]:
        with opened:
            while block := file.read(1 << 20):
                yield block

    return StreamingResponse(blocks(), headers=headers, media_type=media_type)


def table_of(images: Iterator[Image], name: str) -> StreamingResponse:
    """Send images as CSV, a part at a time."""

    def parts() -> Iterator[str]:
        rows, header = map(attrgetter(*IMAGE_COLUMNS), images), IMAGE_COLUMNS
        while (some := list(islice(rows, 2000))) or header:
            write_csv(text := io.StringIO(), header, some)
            yield text.getvalue()
            header = []

    return StreamingResponse(parts(), headers=attachment(name), media_type="text/csv")


def attachment(name: str) -> dict[str, str]:
    return {"content-disposition": f'attachment; filename="{name}"'}
