"""The `replay` and `keys` commands."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .._addresses import split_address
from .._errors import ServiceError
from .._settings import load_settings
from .._terminal import progress_bar, stop_on_signals
from .shared import (
    Config,
)


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    speed: Annotated[float, typer.Option(min=0.01, max=1000, help="Times real time.")] = 1.0,
    biosemi: Annotated[
        bool, typer.Option("--biosemi", help="Send it as BioSemi's LSL app would.")
    ] = False,
    actiview: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Send it as ActiView would, listening there."),
    ] = None,
    name: Annotated[
        str, typer.Option(help="Of the EEG stream. The marker stream adds '-markers'.")
    ] = "replay",
    config: Config = None,
) -> None:
    """Play a recording as LSL streams, starting once something subscribes."""
    from ...drivers import BIOSEMI_CHUNK_S, ActiViewPlayer, Player, as_biosemi
    from .._offline.recordings import runs_of

    settings = load_settings(config, actiview__address=actiview)
    if actiview and speed != 1:
        raise ServiceError("only its pace tells the rate of ActiView's stream: leave --speed out")
    if not name:
        raise ServiceError("an LSL stream needs a name: give --name one")
    recording = runs_of([file], settings)[0].open()
    source = f"--actiview {actiview}" if actiview else f"--eeg-stream {name}"
    if actiview:
        player = ActiViewPlayer(recording, settings.channels, name, split_address(actiview))
    elif biosemi:
        player = Player(as_biosemi(recording, settings.channels), name, BIOSEMI_CHUNK_S)
    else:
        player = Player(recording, name)
    stop_on_signals(player.stop)
    markers = f" --marker-stream {player.marker_name}" if player.marker_name else ""
    typer.echo(f"Waiting for: rsvp-triage serve {source}{markers}", err=True)
    player.wait_for_listener()
    with progress_bar("Playing", recording.duration_s) as advance:
        player.play(speed, advance)


def keys(
    name: Annotated[str, typer.Argument(help="Whose keys they are, such as 'daemon'.")],
    folder: Annotated[Path, typer.Option(help="Where to write them.")] = Path(),
) -> None:
    """Make a CURVE key pair for ZeroMQ: NAME.key to hand out, NAME.key_secret to keep."""
    import zmq.auth

    secret = folder / f"{name}.key_secret"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        secret.touch(mode=0o600, exist_ok=False)
        public, _ = zmq.auth.create_certificates(folder, name)
    except OSError as error:
        raise ServiceError(
            f"cannot create {secret} ({error.strerror}): choose another name or folder"
        ) from error
    typer.echo(f"Wrote {public} and {secret}")
    if sys.platform == "win32":
        typer.echo(
            f"Windows gives {secret} its folder's permissions: keep that folder to yourself."
        )
