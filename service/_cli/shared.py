"""Options and helpers that several commands have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import typer

from ...models import put_in_place
from .._errors import ServiceError
from .._settings import Adapt

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, in time order.")]
Config = Annotated[Path | None, typer.Option(envvar="RSVP_TRIAGE_CONFIG", help="A TOML config.")]
ModelFile = Annotated[Path | None, typer.Option("--model", help="A model that `train` wrote.")]
Mode = Annotated[
    Adapt | None,
    typer.Option(
        "--adapt", case_sensitive=False, help="What to learn from.", show_default="labelled"
    ),
]
LabelDelay = Annotated[
    float, typer.Option(min=0, help="Seconds from an image's onset until its label is usable.")
]
Subject = Annotated[str | None, typer.Option(help="Whose EEG it is.")]
SessionName = Annotated[
    str | None, typer.Option("--session", help="Treat the files as one session.")
]
EegStream = Annotated[
    str | None, typer.Option(help="The LSL stream's name.", show_default="the only one of type EEG")
]
DataDir = Annotated[
    Path | None, typer.Option(help="Where results are kept.", show_default="rsvp-data")
]
SearchName = Annotated[str | None, typer.Option("--search", help="The search to add to.")]
ActiViewAddress = Annotated[
    str | None,
    typer.Option("--actiview", metavar="HOST:PORT", help="ActiView's TCP stream, for the EEG."),
]
MarkerStream = Annotated[str | None, typer.Option(help="The LSL stream with the images' ids.")]
Planted = Annotated[Path | None, typer.Option(help="A folder of known targets.")]
Tile = Annotated[
    int | None, typer.Option(metavar="PIXELS", help="Cut larger images into tiles of this side.")
]
Bands = Annotated[
    str | None, typer.Option(metavar="R,G,B", help="The bands to show, from 1, such as 4,3,2.")
]
Stretch = Annotated[
    str | None,
    typer.Option(
        metavar="HOW",
        help="Of deep images: auto, file, folder, or black and white, such as 0,3000.",
        show_default="auto",
    ),
]


def check_output(path: Path, inputs: list[Path]) -> None:
    """Refuses an output path that is in no folder or is also an input, before the long work."""
    if not path.parent.is_dir() or path.is_dir():
        raise ServiceError(f"cannot write {path}: name a file in a folder that exists")
    if path.resolve() in [given.resolve() for given in inputs]:
        raise ServiceError(f"{path} is also an input: choose another name for the output")


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """Opens a text file for writing, which then appears whole or not at all."""
    in_place = path.exists() and not path.is_file()  # a pipe or a terminal
    partial = path if in_place else path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            yield file
    except BaseException as error:
        if not in_place:
            partial.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise ServiceError(
                f"cannot write {path} ({error.strerror}): check the folder and free space"
            ) from error
        raise
    if not in_place:
        put_in_place(partial, path)
