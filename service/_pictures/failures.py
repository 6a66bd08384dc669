"""Turns a failure to read an image into an error that names its real cause."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from .._errors import PictureError, ServiceError, ShortageError

VANISHED = "it is not in the folder: put it back, and start the daemon again"
_SHORTAGES = {errno.ENOMEM: "memory", errno.EMFILE: "open files", errno.ENFILE: "open files"}


@contextmanager
def reading() -> Iterator[None]:
    """Raise PictureError if the file is at fault, and ShortageError if the computer is."""
    try:
        yield
    except ServiceError:
        raise
    except Exception as error:  # decoders raise all sorts
        raise explained(error) from error


def explained(error: Exception) -> ServiceError:
    if lack := shortage_in(error):
        return ShortageError(f"there is too little {lack} to read it: close other programs")
    if isinstance(error, FileNotFoundError):
        return PictureError(VANISHED)
    if isinstance(error, OSError) and error.strerror:
        return PictureError(f"{error.strerror}: mend that, and start the daemon again")
    detail = str(error).partition("\n")[0][:100]
    return PictureError(f"it is damaged ({detail}): replace it, and start the daemon again")


def shortage_in(error: BaseException | None) -> str | None:
    """Say what the computer was short of, if that caused the error."""
    while error is not None:
        words = f"{type(error).__name__} {error}".lower()
        if any(each in words for each in ("memoryerror", "out of memory", "cannot allocate")):
            return "memory"
        if isinstance(error, OSError) and error.errno in _SHORTAGES:
            return _SHORTAGES[error.errno]
        error = error.__cause__
    return None


def needs_extra(what: str, extra: str) -> str:
    return f"{what} needs the {extra} extra: in the project's folder, run pip install '.[{extra}]'"
