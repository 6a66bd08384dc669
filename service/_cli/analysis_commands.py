"""The commands that read what is stored, for analysis: `model` and `trials`."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import ServiceError
from .._settings import load_settings
from .logs import printable
from .shared import Config, DataDir, check_output, writing


def model(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A `mem` model file.", show_default=False),
    ] = None,
    data_dir: DataDir = None,
    is_json: Annotated[bool, typer.Option("--json", help="Print every waveform, as JSON.")] = False,
    report: Annotated[Path | None, typer.Option(help="An HTML file of plots to write.")] = None,
    evoked: Annotated[Path | None, typer.Option(help="An -ave.fif file to write, for MNE.")] = None,
    config: Config = None,
) -> None:
    """Show what a model file or a data folder has learned."""
    from threadpoolctl import threadpool_limits

    from ...models import ModelError, load_model
    from .._analysis.effects import as_json, effects_report, model_in
    from .._analysis.effects_text import as_text

    if file and data_dir:
        raise ServiceError("a model file and --data-dir are both given: choose one")
    settings = load_settings(config, data_dir=data_dir)
    source = file or settings.data_dir
    if evoked and not evoked.name.endswith(("-ave.fif", "_ave.fif")):
        raise ServiceError(f"MNE expects another name than {evoked}: end it with -ave.fif")
    for path in filter(None, (report, evoked)):
        check_output(path, [source])
    with threadpool_limits(1):
        loaded = load_model(file) if file and not file.is_dir() else model_in(source, settings)
    try:
        effects = effects_report(loaded)
    except ModelError as error:
        raise ServiceError(f"{source} has no effects: {error}") from error
    if report:
        from .._analysis.effects_page import as_page

        with writing(report) as page:
            page.write(as_page(effects))
        typer.echo(f"Wrote {report}", err=True)
    if evoked:
        from .._analysis.to_mne import write_evokeds

        write_evokeds(effects, evoked)
        typer.echo(f"Wrote {evoked}", err=True)
    if is_json:
        typer.echo("".join(as_json(effects)))
    else:
        typer.echo("\n".join(map(printable, as_text(effects))))
