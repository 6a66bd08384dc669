"""Files that are made when they are asked for."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from fastapi.responses import StreamingResponse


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

    disposition = {"content-disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(blocks(), headers=disposition, media_type=media_type)
