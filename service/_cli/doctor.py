"""`doctor`."""

from typing import Annotated

import typer

from .._errors import ServiceError
from .._settings import load_settings
from .._terminal import progress_bar
from .logs import printable
from .shared import Config, EegStream, MarkerStream, ModelFile


def doctor(
    config: Config = None,
    model: ModelFile = None,
    eeg_stream: EegStream = None,
    marker_stream: MarkerStream = None,
    seconds: Annotated[float, typer.Option(min=2, max=600, help="How long to listen.")] = 5.0,
) -> None:
    """Check streams, channels, triggers, clocks and signal, and say what to fix."""
    from .._live.checkup import Verdict, check_up
    from .._live.connector import source_for

    settings = load_settings(
        config, model=model, streams__eeg=eeg_stream, streams__marker=marker_stream
    )
    with progress_bar("Listening", seconds) as advance:
        findings = list(check_up(source_for(settings), settings, seconds, advance))
    colours = {Verdict.OK: "green", Verdict.WARN: "yellow", Verdict.FAIL: "red"}
    for verdict, topic, text in findings:
        typer.echo(f"{typer.style(f'{verdict:4}', colours[verdict])}  {topic:8}  {printable(text)}")
    if failed := [finding.topic for finding in findings if finding.verdict is Verdict.FAIL]:
        raise ServiceError(
            f"not fit to score: fix {', '.join(dict.fromkeys(failed))}, as listed above"
        )
