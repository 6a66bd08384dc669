"""The `serve`, `replay` and `keys` commands."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from .._addresses import split_address
from .._errors import ServiceError
from .._settings import load_settings
from .._terminal import progress_bar, stop_on_signals
from .logs import start_logging
from .shared import (
    ActiViewAddress,
    Bands,
    Config,
    DataDir,
    EegStream,
    MarkerStream,
    Mode,
    ModelFile,
    Planted,
    SearchName,
    Stretch,
    Subject,
    Tile,
)

log = logging.getLogger(__name__)


def serve(
    config: Config = None,
    model: ModelFile = None,
    search: SearchName = None,
    images: Annotated[Path | None, typer.Option(help="The folder to be searched.")] = None,
    planted: Planted = None,
    tile: Tile = None,
    bands: Bands = None,
    stretch: Stretch = None,
    add_folder: Annotated[
        bool, typer.Option("--add-folder", help="Add --images to a search that has another folder.")
    ] = False,
    embeddings: Annotated[
        Path | None, typer.Option(metavar="F.npz", help="The images' vectors, as `embed` writes.")
    ] = None,
    data_dir: DataDir = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", show_default="127.0.0.1:8750")
    ] = None,
    zmq: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", show_default="tcp://127.0.0.1:8751")
    ] = None,
    eeg_stream: EegStream = None,
    actiview: ActiViewAddress = None,
    record: Annotated[Path | None, typer.Option(help="A folder for the raw EEG, as BIDS.")] = None,
    marker_stream: MarkerStream = None,
    subject: Subject = None,
    adapt: Mode = None,
    thumbnails: Annotated[
        Path | None, typer.Option(help="A folder of pictures, named by image id, for the console.")
    ] = None,
    log_json: Annotated[bool, typer.Option("--log-json", help="One JSON object a line.")] = False,
) -> None:
    """Score images from live EEG, and publish over ZeroMQ and HTTP."""
    settings = load_settings(
        config,
        model=model,
        data_dir=data_dir,
        thumbnails=thumbnails,
        record=record,
        actiview__address=actiview,
        search__name=search,
        search__images=images,
        search__planted=planted,
        search__tile=tile,
        search__bands=bands,
        search__stretch=stretch,
        search__embeddings=embeddings,
        search__add_folder=add_folder or None,
        http__address=http,
        zmq__endpoint=zmq,
        streams__eeg=eeg_stream,
        streams__marker=marker_stream,
        session__subject=subject,
        session__adapt=adapt,
    )
    start_logging(logging.INFO, as_json=log_json)
    from .._daemon.daemon import Daemon

    daemon = Daemon(settings)
    stop_on_signals(daemon.stopping)
    with daemon:
        if settings.search.name:
            log.info("present at %s/present, and review at %s/", daemon.url, daemon.url)
        while not daemon.stopping.wait(1.0):  # Windows delivers Ctrl-C only between waits
            pass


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
