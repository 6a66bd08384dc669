"""Writes the vectors of a folder's images to a file, and computes none of them twice."""

import logging
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...models import Array, put_in_place
from .._errors import PictureError, ServiceError
from .._images.contents import digest_of_file, digest_of_part
from .._images.folders import Folders
from .._images.survey import survey
from .._images.vector_file import VectorFile, write_vectors
from .._pictures.failures import reading
from .._pictures.parts import Picture
from .image_model import ImageModel

log = logging.getLogger(__name__)


class Counts(NamedTuple):
    written: int
    computed: int
    left_out: int


def list_images(folders: Folders) -> tuple[dict[str, Picture], dict[str, str]]:
    """Give the pictures by their ids in a search, and the files that cannot be read."""
    found = survey(folders)
    for source, problem in found.skipped.items():
        log.warning("leaving out %s: %s", source, problem)
    if not found.pictures:
        raise ServiceError(f"{folders.images} holds no image: name the folder that does")
    return found.pictures, found.skipped


def embed_files(
    files: dict[str, Picture], out: Path, model: ImageModel, advance: Callable[[float], None]
) -> Counts:
    """Each vector goes to a work file as it comes, from which an interrupted run goes on."""
    work = out.with_name(f".{out.name}.{model.identity.replace(' ', '-')}.partial")
    record = np.dtype([("digest", "<i8"), ("vector", "<f2", model.n_dimensions)])
    partial, digests, n_computed = out.with_name(f".{out.name}.partial"), dict[str, int](), 0
    earlier = _earlier_file(out, model)
    try:
        with work.open("ab") as file:
            file.truncate(file.tell() - file.tell() % record.itemsize)
            rows = {d: n for n, d in enumerate(_records(work, record)["digest"].tolist())}

            def keep(digest: int, vector: Array) -> None:
                if digest not in rows:
                    file.write(np.array((digest, vector), record).tobytes())
                    file.flush()
                    rows[digest] = len(rows)

            for digest, vector in _vectors_in(earlier) if earlier else ():
                keep(digest, vector)
            asked: dict[int, str] = {}
            order: list[int] = []

            def missing() -> Iterator[Picture]:
                digest_of = lru_cache(1)(digest_of_file)  # a scene's tiles come together
                for image_id, picture in files.items():
                    try:
                        with reading():
                            digest = digests[image_id] = digest_of_part(
                                digest_of(picture.path), image_id
                            )
                    except PictureError as error:
                        log.warning("leaving out %s: %s", image_id, error)
                        digest = None
                    if digest is None or digest in rows or digest in asked:
                        advance(1)
                    else:
                        asked[digest] = image_id
                        order.append(digest)
                        yield picture

            for number, vector in enumerate(model.embed(missing())):
                if isinstance(vector, ServiceError):
                    log.warning("leaving out %s: %s", asked[order[number]], vector)
                else:
                    keep(order[number], vector)
                    n_computed += 1
                advance(1)
        digests = {image_id: digest for image_id, digest in digests.items() if digest in rows}
        vectors = _records(work, record)["vector"]
        with partial.open("wb") as file:
            chosen = (vectors[rows[digest]] for digest in digests.values())
            write_vectors(file, model.identity, digests, model.n_dimensions, chosen)
        vectors = chosen = None  # Windows deletes no file that is mapped
        put_in_place(partial, out)
        work.unlink()
    except OSError as error:
        raise ServiceError(
            f"cannot write {out} ({error.strerror}): mend that and run it again, to go on from here"
        ) from error
    return Counts(len(digests), n_computed, len(files) - len(digests))


def _earlier_file(out: Path, model: ImageModel) -> VectorFile | None:
    if not out.exists():
        return None
    if (earlier := VectorFile(out)).model != model.identity:
        raise ServiceError(f"{out} holds another model's vectors: delete it, or give another --out")
    return earlier


def _vectors_in(file: VectorFile) -> Iterator[tuple[int, Array]]:
    for rows, vectors in file.blocks() if file.digests is not None else ():
        yield from zip(np.asarray(file.digests)[rows].tolist(), vectors, strict=True)


def _records(path: Path, record: np.dtype) -> Array:
    return np.memmap(path, record, "r") if path.stat().st_size else np.zeros(0, record)
