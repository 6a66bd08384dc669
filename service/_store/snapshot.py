"""Reads a data folder through a temporary copy, so that it is neither locked nor changed.

The copy is opened as any folder is: an older format is migrated, and the journal is moved in.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from enum import Enum
from pathlib import Path

from .._errors import StorageError
from . import database, journal
from .store import Store

_ATTEMPTS = 3


class Epochs(Enum):
    """Which epochs to copy, as a condition. They are nearly all of a folder's size."""

    NONE = "0"
    UNSETTLED = "seq >= (SELECT min(first_seq) FROM source.sessions WHERE outcome IS NULL)"
    ALL = "1"


@contextmanager
def snapshot(folder: Path, epochs: Epochs) -> Iterator[Store]:
    """Gives the folder as it is now, whether or not a daemon is using it."""
    with tempfile.TemporaryDirectory(prefix="rsvp-triage-") as name:
        copy = Path(name)
        try:
            _copy_folder(folder, copy, epochs)
        except (OSError, sqlite3.Error) as error:
            raise StorageError(
                f"cannot read {folder} ({error}): check that it is whole and readable, and that "
                f"{copy.parent} has room for a copy"
            ) from error
        try:
            store = Store(copy)
        except StorageError as error:
            raise StorageError(str(error).replace(name, str(folder))) from error
        with closing(store):
            yield store


def _copy_folder(folder: Path, copy: Path, epochs: Epochs) -> None:
    if not (folder / database.FILE_NAME).is_file():
        state = f"has no {database.FILE_NAME}" if folder.is_dir() else "is not a folder"
        raise StorageError(f"{folder} {state}: give the --data-dir that `serve` was run with")
    # In this order, an entry that leaves the journal meanwhile is in the database, and each version
    # in the database has its file.
    with suppress(FileNotFoundError):
        shutil.copyfile(folder / journal.FILE_NAME, copy / journal.FILE_NAME)
    _copy_database(folder / database.FILE_NAME, copy / database.FILE_NAME, epochs)
    (copy / "populations").mkdir()
    for path in folder.glob("populations/*.npz"):
        shutil.copyfile(path, copy / "populations" / path.name)


def _copy_database(source: Path, copy: Path, epochs: Epochs) -> None:
    """Even to read, SQLite would create or change the log and its index, unless told not to."""
    log, index = (source.with_name(f"{source.name}-{ending}") for ending in ("wal", "shm"))
    for _ in range(_ATTEMPTS):
        before = _stamp(source), _stamp(log)
        if index.exists():
            with suppress(sqlite3.OperationalError):  # a daemon may be starting or stopping
                _copy_tables(source, "mode=ro&readonly_shm=1", copy, epochs)
                return
        copy.unlink(missing_ok=True)
        if log.exists():
            shutil.copyfile(source, copy)
            shutil.copyfile(log, copy.with_name(log.name))
        else:
            _copy_tables(source, "immutable=1", copy, epochs)
        if (_stamp(source), _stamp(log)) == before:  # as those two ways take no lock
            return
        for path in copy.parent.glob(f"{copy.name}*"):
            path.unlink()
    raise StorageError(f"{source} kept changing while it was read: try again")


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(FileNotFoundError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None


def _copy_tables(source: Path, options: str, copy: Path, epochs: Epochs) -> None:
    """In one transaction, and whatever the format's tables are."""
    with closing(sqlite3.connect(copy.as_uri(), uri=True, isolation_level=None)) as connection:
        run = connection.execute
        connection.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        run("ATTACH ? AS source", (f"{source.resolve().as_uri()}?{options}",))
        run("BEGIN")
        for pragma in ("application_id", "user_version"):
            run(f"PRAGMA main.{pragma} = {run(f'PRAGMA source.{pragma}').fetchone()[0]}")
        for kind, name, definition in run(
            "SELECT type, name, sql FROM source.sqlite_master WHERE name NOT GLOB 'sqlite_*'"
            " ORDER BY type <> 'table'"
        ).fetchall():
            run(definition)
            if kind == "table":
                condition = epochs.value if name == "epochs" else "1"
                run(f'INSERT INTO main."{name}" SELECT * FROM source."{name}" WHERE {condition}')
        if run("SELECT 1 FROM main.sqlite_master WHERE name = 'sqlite_sequence'").fetchone():
            run("DELETE FROM main.sqlite_sequence")
            run("INSERT INTO main.sqlite_sequence SELECT * FROM source.sqlite_sequence")
        run("COMMIT")
