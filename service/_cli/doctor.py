"""The `doctor` command."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import ServiceError
from .._settings import load_settings
from .._terminal import progress_bar
from .logs import printable
from .shared import (
    ActiViewAddress,
    Bands,
    Config,
    EegStream,
    MarkerStream,
    ModelFile,
    Stretch,
    Tile,
    check_output,
    writing,
)


def doctor(
    config: Config = None,
    model: ModelFile = None,
    eeg_stream: EegStream = None,
    actiview: ActiViewAddress = None,
    marker_stream: MarkerStream = None,
    seconds: Annotated[float, typer.Option(min=2, max=600, help="How long to listen.")] = 5.0,
    report: Annotated[
        Path | None, typer.Option(help="A file to send back. It holds no personal data.")
    ] = None,
    images: Annotated[
        Path | None, typer.Option(help="Check this folder of images, and not the streams.")
    ] = None,
    sheet: Annotated[
        Path,
        typer.Option(metavar="F.png", help="For a sample of the images, as they will be seen."),
    ] = Path("contact-sheet.png"),
    tile: Tile = None,
    bands: Bands = None,
    stretch: Stretch = None,
) -> None:
    """Check the streams and the signal, or a folder of images, and say what to fix."""
    from .._live.connector import source_for
    from .._live.diagnosis import Verdict, diagnose
    from .._live.image_diagnosis import diagnose_images
    from .._live.lab_report import lab_report

    settings = load_settings(
        config,
        model=model,
        streams__eeg=eeg_stream,
        streams__marker=marker_stream,
        actiview__address=actiview,
        search__tile=tile,
        search__bands=bands,
        search__stretch=stretch,
    )
    if report:
        check_output(report, [])
    facts: dict[str, object] = {}
    if images:
        if report:
            raise ServiceError("a report holds no names, so none is made of images: leave it out")
        check_output(sheet, [])
        findings = list(diagnose_images(images, settings.search, sheet))
    else:
        with progress_bar("Listening", seconds) as advance:
            findings = list(diagnose(source_for(settings), settings, seconds, advance, facts))
    colours = {Verdict.OK: "green", Verdict.WARN: "yellow", Verdict.FAIL: "red"}
    for verdict, topic, text in findings:
        typer.echo(f"{typer.style(f'{verdict:4}', colours[verdict])}  {topic:8}  {printable(text)}")
    if report:
        with writing(report) as file:
            file.write(lab_report(findings, facts))
        typer.echo(f"Wrote {report}", err=True)
    if failed := [finding.topic for finding in findings if finding.verdict is Verdict.FAIL]:
        raise ServiceError(
            f"not fit to score: fix {', '.join(dict.fromkeys(failed))}, as listed above"
        )
