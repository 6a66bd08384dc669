"""What `search` does before the daemon runs: checks its folders, and finds earlier work."""

import difflib
import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from .._errors import ServiceError
from .._images.listing import walk


def check_folder(folder: Path, data_dir: Path) -> None:
    """Refuse one that is mistyped or has no image, before anything is made."""
    if folder.is_file():
        raise ServiceError(f"{folder} is a file: name the folder that holds it")
    if not folder.is_dir():
        near = []
        with suppress(OSError):
            names = [each.name for each in folder.parent.iterdir() if each.is_dir()]
            near = difflib.get_close_matches(folder.name, names, 1)
        remedy = f"did you mean {folder.parent / near[0]}?" if near else "check its name"
        raise ServiceError(f"there is no folder {folder}: {remedy}")
    reason = None
    for name, problem, is_left_out in walk(folder.resolve(), [data_dir.resolve()]):
        if not problem:
            return
        reason = reason or (None if is_left_out else f" ('{name}': {problem})")
    raise ServiceError(
        f"{folder} holds no image that can be read{reason or ': name one that does'}"
    )


def earlier_data_dir(folder: Path) -> Path | None:
    """Give where the work on that folder was kept, wherever the command was typed then."""
    with suppress(OSError):
        if (data_dir := Path(os.fsdecode(_pointer(folder).read_bytes()))).is_dir():
            return data_dir
    return None


def note_data_dir(folder: Path, data_dir: Path) -> None:
    with suppress(OSError):  # it is only a convenience
        _pointer(folder).parent.mkdir(parents=True, exist_ok=True)
        _pointer(folder).write_bytes(os.fsencode(data_dir.resolve()))


def _pointer(folder: Path) -> Path:
    digest = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:32]
    return user_state_path("rsvp-triage", appauthor=False) / "data-dirs-1" / digest
