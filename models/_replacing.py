"""Moves a finished temporary file over its destination."""

import time
from pathlib import Path

from ._errors import ModelError


def put_in_place(partial: Path, path: Path) -> None:
    """Renames `partial` to `path`. If that is open in a Windows program, it is kept beside it."""
    try:
        partial.replace(path)
    except OSError as error:
        kept = path.with_stem(f"{path.stem}-{time.strftime('%Y%m%d-%H%M%S')}")
        try:
            partial.rename(kept)
        except OSError:
            kept = partial
        raise ModelError(
            f"cannot replace {path} ({error.strerror}), so the result is in {kept}: close the "
            "program that has it open, and rename that"
        ) from error
