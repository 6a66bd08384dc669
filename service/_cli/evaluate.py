"""The `evaluate` command."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Column, Table

from ...models import DETECTORS
from .._evaluation.protocols import MEANINGS, Protocol
from .._settings import load_settings
from .logs import printable
from .shared import Config, Files, LabelDelay, Mode, check_output, writing
from .workers import Jobs, Scheduler, workers


def evaluate(
    files: Files,
    detector: Annotated[
        list[str] | None,
        typer.Option(
            help=f"Repeat it for each of: {', '.join(DETECTORS)}; or 'all'; or your own "
            "scikit-learn classifier, as FILE.py:NAME or MODULE:NAME. "
            "The others are tested against the first.",
            show_default="mem, slda",
        ),
    ] = None,
    protocol: Annotated[
        list[Protocol] | None,
        typer.Option(help="May be repeated.", show_default="all that the files allow"),
    ] = None,
    report: Annotated[Path | None, typer.Option(help="An HTML report to write.")] = None,
    json: Annotated[Path | None, typer.Option(help="A JSON file to write.")] = None,
    predictions: Annotated[
        Path | None, typer.Option(help="A CSV file to write, with each test image's score.")
    ] = None,
    adapt: Mode = None,
    label_delay: LabelDelay = 1.0,
    config: Config = None,
    jobs: Jobs = 0,
    scheduler: Scheduler = None,
) -> None:
    """Compare detectors, training only on earlier data or on other people."""
    from .._evaluation import evaluate as evaluation
    from .._evaluation.figures import COLUMNS, LEGEND
    from .._evaluation.predictions import write_predictions
    from .._offline.recordings import runs_of, without_empty_sessions

    settings = load_settings(config, session__adapt=adapt)
    outputs = [path for path in (report, json, predictions) if path]
    for index, output in enumerate(outputs):
        check_output(output, files + outputs[:index])
    names = [n for name in detector or ("mem", "slda") for n in _expand(name)]
    with workers(jobs, scheduler):
        findings = evaluation.evaluate(
            without_empty_sessions(runs_of(files, settings)),
            list(dict.fromkeys(names)),
            protocol or list(Protocol),
            settings,
            label_delay,
        )
    console = Console(markup=False, highlight=False)
    console.width = max(console.width, 80)  # a figure must never be cut short
    for name, rows in findings.evaluation.by_protocol().items():
        figures = (Column(column, justify="right") for column in COLUMNS[1:])
        table = Table(Column(COLUMNS[0], overflow="fold"), *figures, box=None, padding=(0, 1, 0, 0))
        for row in rows:
            table.add_row(*row.cells())
        console.print(f"{name}: {MEANINGS[name]}", table, "")
    console.print(LEGEND)
    for note in findings.evaluation.notes:
        typer.echo(printable(note), err=True)
    if json:
        with writing(json) as file:
            file.write(findings.evaluation.model_dump_json(indent=1))
    if predictions:
        with writing(predictions) as file:
            write_predictions(file, findings.trials)
    if report:
        from .._evaluation.report import report as render

        with writing(report) as file:
            file.write(render(findings))
        typer.echo(f"Wrote {report}", err=True)


def _expand(name: str) -> tuple[str, ...]:
    return DETECTORS if name == "all" else (name,)
