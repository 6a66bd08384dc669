"""`demo`."""

from typing import Annotated

import typer


def demo(
    seconds: Annotated[float, typer.Option(min=3, max=7200, help="How long to present.")] = 60.0,
) -> None:
    """A simulated analyst and BioSemi, over real LSL, into the real daemon."""
    typer.echo("Starting; the first run takes some seconds to compile.")
    from .._demo.run import run_demo

    run_demo(seconds)
