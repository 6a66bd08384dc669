"""Lists, begins, renames and deletes searches, for the page and the command line alike."""

import re
import shutil
from itertools import count
from pathlib import Path

from .._images.own_folders import is_folder_of, recalled_folders
from .._settings import SearchSettings
from .._store.facts import Kind, new_fact
from .._store.store import Store
from .advisor import Goal
from .progress import SearchInfo, info_of
from .search_service import SearchService

_LONGEST_NAME = 58  # which leaves room for a number


def list_searches(searches: SearchService) -> list[SearchInfo]:
    return [info_of(searches, key, Goal()) for key in searches.store.titles.by_key()]


def name_for(store: Store, folder: Path) -> str:
    """Give the name of the search of that folder, even if it has moved, or else a new name."""
    titles, folder = store.titles.by_key(), folder.resolve()
    kept = {key: [*recalled_folders(store, key).searched().values()] for key in titles}
    latest = store.database.recall("last served")
    own = [key for key, folders in kept.items() if folder in folders]
    own = sorted(own, key=lambda key: key != latest) or [
        key for key, folders in kept.items() if not any(map(Path.is_dir, folders[:1]))
    ]
    if key := next((key for key in own if is_folder_of(store, key, folder)), None):
        return titles[key]
    stem = re.sub(r"^\W+|[^\w .-]", "", folder.name)[:_LONGEST_NAME].strip() or "images"
    names = (f"{stem} {number}" if number > 1 else stem for number in count(1))
    return next(name for name in names if name not in titles.values())


def begin(searches: SearchService, terms: SearchSettings) -> None:
    """Switch to the search of `terms.images`, which is made if it is new."""
    assert terms.images is not None
    name = terms.name or name_for(searches.store, terms.images)
    searches.switch(searches.store.titles.key_for(name), terms.model_copy(update={"name": name}))


def rename(searches: SearchService, key: str, title: str) -> None:
    searches.store.titles.rename(key, title)
    if served := searches.served:
        served.title = searches.store.titles.of(served.name)
    searches.exchange()


def delete(searches: SearchService, key: str) -> None:
    """Erase its marks, scores and vectors at every station. Its images are not touched."""
    store = searches.store
    if key == searches.name:
        searches.switch(None)
    store.facts.add([new_fact(Kind.SEARCH_DELETION, key)])
    searches.forget_deleted()
    shutil.rmtree(store.database.folder / "pictures", ignore_errors=True)
    searches.exchange(wholly=True)
