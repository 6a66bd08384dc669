"""The `demo` command."""

from typing import Annotated

import typer


def demo(
    seconds: Annotated[
        float | None, typer.Option(min=3, max=7200, help="How long to present.", show_default="60")
    ] = None,
) -> None:
    """A simulated analyst searches a folder, over real LSL, with the real daemon."""
    typer.echo("Starting; the first run takes some seconds to compile.")
    from .._demo.run import run_demo

    run_demo(seconds)
