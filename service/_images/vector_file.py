"""Reads and writes the .npz file of images' vectors, a block of rows at a time."""

import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ...models import Array
from .._errors import ServiceError

FORMAT_VERSION = 1
OWN_MODEL = "own "  # begins the identity of vectors that do not say which model made them
_BLOCK_BYTES = 250_000
_LAYOUT = "write it with numpy.savez(file, ids=a list of paths, vectors=an array with a row each)"


class VectorFile:
    def __init__(self, path: Path) -> None:
        """Read all but the vectors themselves. Raises if the file is not of the right form."""
        self.path = path
        with self._opened() as archive:
            if missing := {"ids.npy", "vectors.npy"} - set(archive.namelist()):
                raise ValueError(f"it has no '{min(missing).removesuffix('.npy')}'")
            version = _read(archive, "format_version")
            if version is not None and version > FORMAT_VERSION:
                raise ServiceError(f"{path} is from a later release: upgrade rsvp-triage")
            with archive.open("vectors.npy") as file:
                shape, _, dtype = _read_header(file)
            ids: Any = _read(archive, "ids")
            if ids.ndim != 1 or ids.dtype.kind not in "US":
                raise ValueError("its ids are not a list of text")
            if len(shape) != 2 or not shape[1] or dtype.kind not in "fiub":
                raise ValueError("its vectors are not a table of numbers")
            if shape[0] != len(ids):
                raise ValueError(f"it has {len(ids):,} ids and {shape[0]:,} vectors")
            self.ids = np.char.decode(ids) if ids.dtype.kind == "S" else ids
            self.digests = _read(archive, "content_digests")
            model, checks = _read(archive, "model_identity"), [i.CRC for i in archive.infolist()]
        self.n_dimensions: int = shape[1]
        self.model = f"{OWN_MODEL}{zlib.crc32(bytes(repr(checks), 'ascii')):08x}"
        self.model = self.model if model is None else str(model)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield the rows in order, with their places."""
        with self._opened() as archive, archive.open("vectors.npy") as file:
            (n_rows, width), is_by_column, dtype = _read_header(file)
            size = max(_BLOCK_BYTES // (width * dtype.itemsize), 1)
            whole = _read(archive, "vectors") if is_by_column else None
            for rows in (slice(at, min(at + size, n_rows)) for at in range(0, n_rows, size)):
                if whole is not None:
                    yield rows, whole[rows]
                else:
                    data = file.read((rows.stop - rows.start) * width * dtype.itemsize)
                    yield rows, np.frombuffer(data, dtype).reshape(rows.stop - rows.start, width)

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except OSError as error:
            raise ServiceError(
                f"cannot read {self.path} ({error.strerror}): check the path"
            ) from error
        except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            cause = "it holds Python objects" if "pickle" in str(error) else error
            raise ServiceError(f"{self.path} is no file of vectors ({cause}): {_LAYOUT}") from error


def write_vectors(
    file: IO[bytes], model: str, digests: dict[str, int], n_dimensions: int, rows: Iterable[Array]
) -> None:
    """Write a vector for each id in `digests`, as float16."""
    small = {"ids": np.array([*digests], str), "format_version": FORMAT_VERSION}
    small |= {"content_digests": np.array([*digests.values()], np.int64), "model_identity": model}
    header = {"descr": "<f2", "fortran_order": False, "shape": (len(digests), n_dimensions)}
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in small.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, value, allow_pickle=False)
        with archive.open("vectors.npy", "w", force_zip64=True) as member:
            npy.write_array_header_1_0(member, header)
            member.writelines(row.astype("<f2").tobytes() for row in rows)


def _read(archive: zipfile.ZipFile, name: str) -> Array | None:
    if f"{name}.npy" not in archive.namelist():
        return None
    with archive.open(f"{name}.npy") as file:
        return npy.read_array(file, allow_pickle=False)


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    is_first = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
