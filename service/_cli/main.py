"""The entry point of `rsvp-triage`, which registers the commands and prints their errors."""

import io
import sys

import typer

from .._errors import USER_ERRORS
from . import analysis_commands, demo, doctor, embed, evaluate, live_commands, offline_commands
from .logs import printable, start_logging

app = typer.Typer(
    help="Scores rapidly presented images from live EEG.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    live_commands.serve,
    embed.embed,
    offline_commands.train,
    offline_commands.score,
    live_commands.replay,
    evaluate.evaluate,
    analysis_commands.model,
    analysis_commands.trials,
    doctor.doctor,
    offline_commands.merge,
    live_commands.keys,
):
    app.command()(command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a code page may lack a name's letters
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    start_logging()
    try:
        app()
    except USER_ERRORS as error:
        sys.exit(f"error: {printable(str(error))}")
