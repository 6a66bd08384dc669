"""The entry point of `rsvp-triage`, which registers the commands and prints their errors."""

import io
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any

import typer

from .._errors import USER_ERRORS
from . import (
    analysis_commands,
    daemon_commands,
    demo,
    doctor,
    embed,
    evaluate,
    live_commands,
    offline_commands,
    search_commands,
)
from .logs import printable, start_logging

_PLAIN: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
}
_EXAMPLES: dict[Callable[..., None], str] = {  # each command's arguments
    daemon_commands.search: "photos/ --planted known/",
    demo.demo: "--images photos/ --planted known/",
    doctor.doctor: "--actiview 127.0.0.1:8888",
    embed.embed: "photos/ --out vectors.npz",
    daemon_commands.serve: "--model lab.npz --subject ana",
    offline_commands.train: "sub-01_ses-01_eeg.bdf --out lab.npz",
    offline_commands.score: "sub-02_eeg.bdf --model lab.npz --out scores.csv",
    live_commands.replay: "sub-02_eeg.bdf --speed 2",
    evaluate.evaluate: "sub-01_ses-01_eeg.bdf sub-01_ses-02_eeg.bdf",
    analysis_commands.model: "lab.npz --report model.html",
    analysis_commands.trials: "--out trials.csv",
    offline_commands.merge: "one.npz other.npz --out both.npz",
    live_commands.keys: "daemon",
}
_SEARCHES_EXAMPLES: dict[Callable[..., None], str] = {
    search_commands.rename: 'photos "May survey"',
    search_commands.delete: "photos",
    search_commands.export: "photos finds/",
}


def _help(command: Callable[..., None], example: str) -> dict[str, Any]:
    """Left to itself, the list of commands would cut each one's line short."""
    summary = (command.__doc__ or "").partition("\n")[0]
    return {"short_help": summary, "epilog": f"\b\nExample:\n  rsvp-triage {example}"}


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"rsvp-triage {version('rsvp-triage')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Finds rare things in images, by their pixels, your marks and, if you have it, EEG."""


app = typer.Typer(
    callback=_root, no_args_is_help=True, epilog="To begin: rsvp-triage search FOLDER", **_PLAIN
)
for _command, _arguments in _EXAMPLES.items():
    app.command(**_help(_command, f"{_command.__name__} {_arguments}"))(_command)
_searches = typer.Typer(callback=search_commands.searches, invoke_without_command=True, **_PLAIN)
app.add_typer(_searches, name="searches", **_help(search_commands.searches, "searches --json"))
for _command, _arguments in _SEARCHES_EXAMPLES.items():
    _searches.command(**_help(_command, f"searches {_command.__name__} {_arguments}"))(_command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a code page may lack a name's letters
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    start_logging()
    try:
        app()
    except USER_ERRORS as error:
        sys.exit(f"error: {printable(str(error))}")
