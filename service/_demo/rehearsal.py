"""Sets the demo up on the user's own images, by hiding half of the known targets among them."""

from contextlib import closing
from pathlib import Path

from .._errors import ServiceError
from .._images.folders import Folders
from .._images.own_folders import remember_folders
from .._images.survey import survey
from .._pictures.reader import SHOWN_PIXELS, read_picture
from .._store.facts import Kind, new_fact
from .._store.store import Store
from .summary import PLANTED, TARGET

_HIDDEN = "hidden:"


def hide_targets(root: Path, search: str, images: Path, planted: Path) -> dict[str, str]:
    """Make the search in `root`, with copies of the known targets. Gives their classes by id."""
    given = Folders(images, planted).resolved()
    known = [*survey(Folders(planted=given.planted)).pictures.values()]
    if len(known) < 2:
        raise ServiceError(f"{planted} has fewer than two images that can be read: add some")
    truth = {}
    for number, picture in enumerate(known):
        is_hidden, name = number % 2, f"known-{number:04d}.png"
        (folder := root / ("hidden" if is_hidden else "known")).mkdir(exist_ok=True)
        read_picture(picture, SHOWN_PIXELS).save(folder / name)
        truth[_HIDDEN * is_hidden + name] = TARGET if is_hidden else PLANTED
    with closing(Store(root / "data")) as store:
        store.facts.add([new_fact(Kind.FOLDER, _HIDDEN, search=search)])
        folders = Folders(given.images, root / "known", added={_HIDDEN: root / "hidden"})
        remember_folders(store, search, folders)
    return truth
