"""Remembers each search's folders at this station, and refuses one that holds other images."""

import json
import os
from contextlib import suppress
from itertools import count, islice
from pathlib import Path

import numpy as np

from ...models import Role
from .._errors import ServiceError
from .._pictures.failures import VANISHED
from .._pictures.parts import Part
from .._settings import SearchSettings
from .._store.facts import Kind, new_fact
from .._store.image_index import File
from .._store.store import Store
from .contents import digest_of_file
from .folders import Folders, examples_folder
from .listing import image_names
from .viewing import choose_viewing, viewing_of

_SAMPLE = 24  # of the search's images, that are looked for
_TELLING = 3  # with fewer, a folder that is where it was may just have been edited


def recalled_folders(store: Store, name: str) -> Folders:
    """Give the folders that a search was last served with at this station."""
    kept = (store.database.recall(f"{kind} of {name}") for kind in ("images", "planted"))
    images, planted = (path and Path(os.fsdecode(path)) for path in kept)
    added = json.loads(store.database.recall(f"folders added to {name}") or "{}")
    added = {key: Path(path) for key, path in added.items()}
    return Folders(
        images,
        planted,
        None,
        added,
        viewing_of(store, name),
        examples_folder(store.database.folder, name),
    )


def choose_folders(
    store: Store, name: str, terms: SearchSettings, thumbnails: Path | None
) -> Folders:
    """Give a search's folders, with those that are named now. Nothing changes if it raises."""
    given = Folders(terms.images, terms.planted, thumbnails).resolved()
    kept = recalled_folders(store, name)
    searched = kept.searched()
    if folder := given.images or kept.images:
        with store.searches.use(name) as state:
            places = dict.fromkeys(["", *state.prefixes]) | searched
        prefixes = [prefix for prefix, place in places.items() if place == folder] or places
        own = (p for p in prefixes if _holds(folder, _sample(store, name, p), p, places[p]))
        if (prefix := next(own, None) if folder.is_dir() else "") is None:
            if not (terms.add_folder and kept.images and folder not in searched.values()):
                raise _refusal(store.titles.of(name) or name, folder, kept)
            names = (f"{folder.name}{f' {n}' * (n > 1)}:" for n in count(1))
            prefix = next(each for each in names if each not in places)
            store.facts.add([new_fact(Kind.FOLDER, prefix, search=name)])
        searched[prefix] = folder
    images, planted = searched.pop("", None), given.planted or kept.planted
    folders = kept._replace(images=images, planted=planted, thumbnails=given.thumbnails)
    folders = folders._replace(added=searched).resolved()
    folders = folders._replace(viewing=choose_viewing(store, name, terms, folders))
    remember_folders(store, name, folders)
    return folders


def remember_folders(store: Store, name: str, folders: Folders) -> None:
    for kind, path in (("images", folders.images), ("planted", folders.planted)):
        if path:
            store.database.note(f"{kind} of {name}", os.fsencode(path))
    added = {prefix: str(path) for prefix, path in folders.added.items()}
    store.database.note(f"folders added to {name}", json.dumps(added))


def is_folder_of(store: Store, name: str, folder: Path) -> bool:
    """Tell whether a folder has a search's images. One that lists none yet is where it was."""
    kept = recalled_folders(store, name).searched()
    prefix = next((prefix for prefix, place in kept.items() if place == folder), "")
    sample = _sample(store, name, prefix)
    is_known = folder == kept.get(prefix) or any(file.digest for file in sample)
    return is_known and _holds(folder, sample, prefix, kept.get(prefix))


def _refusal(name: str, folder: Path, kept: Folders) -> ServiceError:
    own = f"its own folder, which was {kept.images}" if kept.images else "its own folder"
    remedy = "or add this one to it with --add-folder"
    if not kept.images or folder in kept.searched().values():
        own, remedy = "the folder that it began with", "which can then take --add-folder"
    return ServiceError(
        f"{folder} does not hold the images of search '{name}': give another name with --search, "
        f"or serve this search with {own}, {remedy}"
    )


def _sample(store: Store, name: str, prefix: str) -> list[File]:
    """Draw some of the images that were last seen in the folder of that prefix."""
    with store.searches.use(name) as state:
        index, others = state.index, tuple(state.prefixes - {prefix})
        images = index.arrays()
        order = images.random_order[images.role[images.random_order] == Role.SEARCHED]
        files = (index.file(each) for each in order.tolist())
        own = (
            f for f in files if f.image_id.startswith(prefix) and not f.image_id.startswith(others)
        )
        sample = islice((file for file in own if file.problem != VANISHED), _SAMPLE)
        return [*{f._replace(image_id=Part.of(f.image_id).source, problem=None) for f in sample}]


def _holds(folder: Path, sample: list[File], prefix: str, was: Path | None) -> bool:
    """Tell whether it has half of them, under any names. One is enough where they were before."""
    needed = int(len(sample) >= _TELLING) if folder == was else len(sample) / 2
    missing = []
    for number, file in enumerate(sample):
        if number - len(missing) >= needed:
            return True
        if _digest(folder / file.image_id.removeprefix(prefix), file.digest) != file.digest:
            missing.append(file)
    sizes, digests = {f.size for f in missing}, np.array([f.digest for f in missing], np.int64)
    names = image_names(folder, [])
    while len(sample) - len(digests) < needed:
        if (name := next(names, None)) is None:
            return False
        with suppress(OSError):
            if (folder / name).stat().st_size in sizes:
                digests = digests[digests != _digest(folder / name, 1)]
    return True


def _digest(path: Path, expected: int) -> int | None:
    """Give a file's digest, or 0 if none is expected, as older releases kept none."""
    with suppress(OSError, ValueError):
        if path.is_file():
            return expected and digest_of_file(path)
    return None
