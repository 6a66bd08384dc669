"""The commands that read what is stored, for analysis: `model` and `trials`."""

from pathlib import Path
from typing import Annotated

import typer

from .._csv import write_csv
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


def trials(
    out: Annotated[Path, typer.Option(help="A .csv file, or an -epo.fif file for MNE.")],
    data_dir: DataDir = None,
    session: Annotated[
        list[str] | None, typer.Option(help="Only this session; repeatable.", show_default="all")
    ] = None,
    config: Config = None,
) -> None:
    """Write every showing in a data folder, with its result, person and latest label."""
    from .._analysis.trials import chosen_sessions, trial_columns, trial_rows
    from .._store.snapshot import Epochs, snapshot

    has_epochs = out.name.endswith(("-epo.fif", "_epo.fif"))
    if not (has_epochs or out.suffix.lower() == ".csv"):
        raise ServiceError(f"cannot tell the format of {out}: end it with .csv or -epo.fif")
    check_output(out, [])
    folder = load_settings(config, data_dir=data_dir).data_dir
    with snapshot(folder, Epochs.ALL if has_epochs else Epochs.NONE) as store:
        sessions = chosen_sessions(store, session or [])
        if not (n_trials := sum(map(store.results.count, sessions))):
            raise ServiceError(
                f"there are no trials to write from {folder}: show some images first"
            )
        if has_epochs:
            from .._analysis.to_mne import write_epochs

            n_epochs = write_epochs(store, sessions, out)
            typer.echo(f"Wrote {out}: {n_epochs} of {n_trials} trials have an epoch", err=True)
            return
        columns = trial_columns(store, sessions)
        rows = (row for each in sessions for row in trial_rows(store, each))
        with writing(out) as file:
            write_csv(file, columns, (map(row.get, columns) for row in rows))
        typer.echo(f"Wrote {out}: {n_trials} trials", err=True)
