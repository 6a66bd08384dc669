"""The `demo` command."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import ServiceError
from .._settings import Settings, load_settings
from .shared import Tile
from .starting import check_folder


def demo(
    seconds: Annotated[
        float | None, typer.Option(min=3, max=7200, help="How long to present.", show_default="60")
    ] = None,
    images: Annotated[Path | None, typer.Option(help="Rehearse on your own images.")] = None,
    planted: Annotated[Path | None, typer.Option(help="With --images: some known targets.")] = None,
    tile: Tile = None,
) -> None:
    """Watch a simulated analyst search, in drawn tiles or in your own images."""
    if (images is None) != (planted is None):
        raise ServiceError(
            "a simulated analyst must know some targets: give both --images and --planted"
        )
    for folder in filter(None, (images, planted)):
        check_folder(folder, Settings().data_dir)
    own = load_settings(search__tile=tile).search.tile if tile else None
    typer.echo("Starting; the first run takes some seconds to compile.")
    from .._demo.run import run_demo

    run_demo(seconds, images, planted, own)
