"""Keeps the examples that were given on the page, which every station then has as files."""

import hashlib
import io
import tempfile
from pathlib import Path

import numpy as np

from ...models import Progress, Role, put_in_place
from .._errors import ConflictError, NotFoundError, PictureError, StorageError
from .._images.contents import digest_of_bytes
from .._images.folders import EXAMPLE_PREFIX, examples_folder
from .._pictures.failures import reading
from .._pictures.parts import Picture, Viewing
from .._pictures.reader import SHOWN_PIXELS, read_picture
from .._pictures.sources import check_size, header_of
from .._store.facts import Kind, new_fact
from .._store.store import Store
from .views import View

MAX_EXAMPLES, MAX_EXAMPLE_BYTES = 100, 50_000_000


class Examples:
    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name
        self._folder = examples_folder(store.database.folder, name)
        self._written = frozenset[str]()

    def ids(self) -> frozenset[str]:
        """Give those that stand, and write any of their files that is missing."""
        with self._store.searches.use(self._name) as state:
            ids = frozenset(state.examples)
        for image_id in ids - self._written:
            for _, fact in self._store.facts.where("id = ?", self._fact_id(image_id)):
                self._write(image_id.removeprefix(EXAMPLE_PREFIX), fact.data or b"")
        for image_id in self._written - ids:
            (self._folder / image_id.removeprefix(EXAMPLE_PREFIX)).unlink(missing_ok=True)
        self._written = ids
        return ids

    def add_file(self, content: bytes, viewing: Viewing) -> str:
        try:
            with tempfile.TemporaryDirectory(dir=self._store.database.folder) as folder:
                (path := Path(folder) / "example").write_bytes(content)
                with reading():
                    check_size(header := header_of(path), header.pages[0], is_cut=False)
                return self.add(Picture(path, viewing=viewing._replace(stretch=_alone(viewing))))
        except PictureError as error:
            cause = str(error).partition(":")[0]
            raise ConflictError(f"that file is no example, as {cause}: give another") from error
        except OSError as error:
            raise self._failure(error) from error

    def add(self, picture: Picture) -> str:
        """Keep a copy of it as it is shown, and give its id."""
        if len(self.ids()) >= MAX_EXAMPLES:
            raise ConflictError(f"there are {MAX_EXAMPLES} examples: give more with --planted")
        read_picture(picture, SHOWN_PIXELS).save(png := io.BytesIO(), "PNG")
        image_id = f"{EXAMPLE_PREFIX}{hashlib.sha256(png.getvalue()).hexdigest()[:12]}.png"
        self._put(image_id, png.getvalue(), digest_of_bytes(png.getvalue()))
        return image_id

    def remove(self, image_id: str) -> None:
        with self._store.searches.use(self._name) as state:
            if image_id not in state.examples:
                raise NotFoundError(
                    f"'{image_id}' was not given on the page: take its file out of --planted"
                )
            digest = state.index.digests[state.index.current[image_id]]
        self._put(image_id, None, digest)

    def _put(self, image_id: str, png: bytes | None, digest: int) -> None:
        row = image_id, digest, len(png or b""), Role.EXAMPLE if png else Role.REPLACED
        where = {"id": self._fact_id(image_id), "search": self._name}
        self._store.facts.add([new_fact(Kind.EXAMPLE, row, data=png, **where)])

    def _fact_id(self, image_id: str) -> str:
        return f"{image_id} {self._name}"

    def _write(self, name: str, png: bytes) -> None:
        try:
            if not (path := self._folder / Path(name).name).exists():
                self._folder.mkdir(parents=True, exist_ok=True)
                (partial := path.with_suffix(".partial")).write_bytes(png)
                put_in_place(partial, path)
        except OSError as error:
            raise self._failure(error) from error

    def _failure(self, error: OSError) -> StorageError:
        folder = self._store.database.folder
        return StorageError(
            f"cannot keep an example in {folder} ({error.strerror}): free some space"
        )


def examples_in(view: View) -> list[int]:
    """List the known targets that the analyst may see: no probe, which must stay new to them."""
    ranking = view.ranking
    is_known = (ranking.unmarked_progress == Progress.KNOWN) & (ranking.given == 1)
    return np.flatnonzero(is_known & ~ranking.is_probe & (view.marks != 0)).tolist()


def _alone(viewing: Viewing) -> str | tuple[float, float]:
    return "file" if isinstance(viewing.stretch, str) else viewing.stretch
