"""The `search` and `serve` commands, which run the daemon."""

import inspect
import logging
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._addresses import free_port
from .._settings import Settings, load_settings
from .._terminal import stop_on_signals
from .logs import printable, start_logging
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
from .starting import check_folder, earlier_data_dir, note_data_dir

if TYPE_CHECKING:
    from .._daemon.daemon import Daemon

log = logging.getLogger(__name__)

LogJson = Annotated[bool, typer.Option("--log-json", help="Log one JSON object a line.")]
Command = Callable[..., None]


def _settings_from(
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
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="For the pages and the API.", show_default="127.0.0.1:8750"
        ),
    ] = None,
    zmq: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT",
            help="For the stream of results.",
            show_default="tcp://127.0.0.1:8751",
        ),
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
) -> Settings:
    return load_settings(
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


def _with_daemon_flags(*left_out: str) -> Callable[[Command], Command]:
    """Give a command the flags of `_settings_from`, in place of its `**flags`."""

    def add(command: Any) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        shared = inspect.signature(_settings_from).parameters.values()
        every = [*own, *(each for each in shared if each.name not in left_out)]
        command.__signature__ = inspect.Signature(every)
        command.__annotations__ = {each.name: each.annotation for each in every}
        return command

    return add


@_with_daemon_flags("images")
def search(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The images to search.")],
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open the page.")] = False,
    log_json: LogJson = False,
    **flags: Any,
) -> None:
    """Search a folder of images, or go on with its search. It needs no amplifier."""
    from .._store.database import is_in_use

    settings = _settings_from(images=folder, **flags)
    for each in filter(None, (folder, settings.search.planted)):
        check_folder(each, settings.data_dir)
    is_default = "data_dir" not in settings.model_fields_set
    if is_default and (earlier := earlier_data_dir(folder)):
        flags["data_dir"] = earlier
    if "address" not in settings.http.model_fields_set:
        flags["http"] = f"127.0.0.1:{free_port(8750)}"
    if "endpoint" not in settings.zmq.model_fields_set:
        flags["zmq"] = f"tcp://127.0.0.1:{free_port(8751)}"
    given, settings = settings, _settings_from(images=folder, **flags)

    def introduce(title: str | None, url: str, ending: str) -> None:
        if is_default:
            note_data_dir(folder, settings.data_dir)
        typer.echo(printable(f"Searching {folder} as '{title}'. Open {url}/"))
        typer.echo(printable(f"Your work is saved in {settings.data_dir.resolve()}. {ending}"))
        if not no_browser:  # a browser in the terminal would not return
            threading.Thread(
                target=webbrowser.open, args=[f"{url}/"], daemon=not is_handed_over
            ).start()

    if is_handed_over := is_in_use(settings.data_dir):
        introduce(*_hand_over(settings, given), "The search that was running has switched to it.")
        return
    start_logging(logging.INFO if log_json else logging.WARNING, as_json=log_json)
    ending = "Ctrl-C stops, and the same command goes on from there."
    _run(
        settings,
        lambda daemon: introduce(daemon.search_title, daemon.url, ending),
        names_search=True,
    )


@_with_daemon_flags()
def serve(log_json: LogJson = False, **flags: Any) -> None:
    """Run the daemon: score live EEG, and publish over ZeroMQ and HTTP."""

    def introduce(daemon: "Daemon") -> None:
        if daemon.search_title:
            log.info("present at %s/present, and review at %s/", daemon.url, daemon.url)

    settings = _settings_from(**flags)
    start_logging(logging.INFO, as_json=log_json)
    _run(settings, introduce)


def _run(
    settings: Settings, introduce: Callable[["Daemon"], None], *, names_search: bool = False
) -> None:
    from .._daemon.daemon import Daemon

    daemon = Daemon(settings, names_search=names_search)
    stop_on_signals(daemon.stopping)
    with daemon:
        introduce(daemon)
        while not daemon.stopping.wait(1.0):  # Windows delivers Ctrl-C only between waits
            pass


def _hand_over(settings: Settings, given: Settings) -> tuple[str, str]:
    """Have the daemon that is running serve the search. Gives its name and the page's address."""
    from .._search.requests import ask_daemon

    if given.model_fields_set - {"search", "data_dir"}:
        log.warning("a search is running already, and keeps its amplifier, person and addresses")
    terms = settings.search.model_dump(exclude_unset=True, exclude={"database"})
    terms = {k: v.resolve() if isinstance(v, Path) else v for k, v in terms.items()}
    return ask_daemon(settings.data_dir, {"action": "begin", "terms": terms})
