"""Keeps how a search's files are cut and shown, so that every station and day has the same."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...models import UNMARKED
from .._errors import PictureError, ServiceError
from .._pictures.failures import reading
from .._pictures.parts import Part, Viewing
from .._pictures.sources import header_of
from .._settings import SearchSettings
from .._store.facts import Kind, new_fact
from .._store.store import Store
from .folders import Folders


def viewing_of(store: Store, name: str) -> Viewing:
    with store.searches.use(name) as state:
        kept: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in state.viewing.items()}
    return Viewing(**kept)


def viewing_in(terms: SearchSettings, kept: Viewing = Viewing()) -> Viewing:  # noqa: B008
    """Give what the settings ask for, and for the rest what was kept."""
    return kept._replace(**terms.model_dump(include={*Viewing._fields}, exclude_none=True))


def choose_viewing(store: Store, name: str, terms: SearchSettings, folders: Folders) -> Viewing:
    """Take the settings into the search, unless that would cut a marked image differently."""
    kept = viewing_of(store, name)
    if (viewing := viewing_in(terms, kept)) == kept:
        return kept
    if (viewing.tile, viewing.overlap_pixels) != (kept.tile, kept.overlap_pixels):
        with store.searches.use(name) as state:
            marked = np.flatnonzero(state.marks.labels(len(state.index.ids)) != UNMARKED)
            ids = [state.index.ids[index] for index in marked.tolist()]
        if lost := next((key for key in ids if _would_be_cut(key, folders, viewing)), None):
            raise ServiceError(
                f"'{lost}' has a mark, which other tiles would lose: leave out --tile to go on, or "
                "begin another search, with another name as --search"
            )
    store.facts.add([new_fact(Kind.VIEWING, viewing._asdict(), search=name)])
    return viewing


def _would_be_cut(image_id: str, folders: Folders, viewing: Viewing) -> bool:
    if not (part := Part.of(image_id)).box and (path := folders.file_of(image_id)):
        with suppress(PictureError), reading():
            return viewing.cuts(*header_of(path).pages[part.page].size)
    return part.box is not None
