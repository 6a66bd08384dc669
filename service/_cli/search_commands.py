"""The `searches` commands: list, rename, delete and export."""

import json
import shutil
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic_core import to_json

from .._errors import ServiceError
from .._settings import Settings, load_settings
from .logs import printable
from .shared import Config, DataDir

if TYPE_CHECKING:
    from .._search.search_service import SearchService

Name = Annotated[str, typer.Argument(metavar="NAME", help="The search.")]


def searches(
    context: typer.Context,
    data_dir: DataDir = None,
    config: Config = None,
    as_json: Annotated[bool, typer.Option("--json", help="As GET /v1/searches gives.")] = False,
) -> None:
    """List, rename, delete and export searches, also while one is running."""
    context.obj = config, data_dir
    if context.invoked_subcommand:
        return
    settings = _settings(context, config, data_dir)
    found = _listing(settings)
    if as_json:
        typer.echo(json.dumps(found))
        return
    if not found["items"]:
        typer.echo(
            f"There is no search in {settings.data_dir}. Begin one: rsvp-triage search FOLDER"
        )
    for each in found["items"]:
        typer.echo(
            printable(f"{each['name']}: {_summary(each)}, in {each['folder'] or 'no folder'}")
        )


def rename(
    context: typer.Context,
    name: Name,
    new_name: Annotated[str, typer.Argument(metavar="NEW_NAME")],
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Give a search another name."""
    settings = _settings(context, config, data_dir)
    title = load_settings(search__name=new_name).search.name
    _entry(settings, name)
    _change(settings, {"action": "rename", "name": name, "to": title})
    typer.echo(f"'{name}' is now '{title}'.")


def delete(
    context: typer.Context,
    name: Name,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Delete a search with its marks. Its images are not touched."""
    settings = _settings(context, config, data_dir)
    question = f"Delete '{name}' ({_summary(_entry(settings, name))}) for good? Its images stay."
    try:
        is_agreed = yes or typer.confirm(question)
    except typer.Abort:
        print(file=sys.stderr)  # noqa: T201
        is_agreed = False
    if not is_agreed:
        raise ServiceError("nothing was deleted: answer y, or give --yes")
    _change(settings, {"action": "delete", "name": name})
    typer.echo(f"Deleted '{name}'.")


def export(
    context: typer.Context,
    name: Name,
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", help="A new or empty one.", show_default="NAME-finds"),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The same, as a flag.")] = None,
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Write a search's finds into a folder: a table, GeoJSON, copies and the report."""
    from .._console.search_report import search_report
    from .._search.advisor import Goal
    from .._search.exports import Exports
    from .._search.progress import info_of

    out = out or folder or Path(f"{name}-finds")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ServiceError(f"{out} is in use: name a new or empty folder")
    with _reading(_settings(context, config, data_dir)) as service:
        key = service.store.titles.key_of(name)
        folders = service.pictures.folders_of(key)
        for own in filter(None, (*folders.searched().values(), folders.planted)):
            if out.resolve().is_relative_to(own):
                raise ServiceError(f"{out} lies among the search's images: name a folder elsewhere")
        service.pixels.rank_now(key)
        exports = Exports(service.view(key), folders)
        try:
            for relative, content in exports.files():
                (out / relative).parent.mkdir(parents=True, exist_ok=True)
                with (out / relative).open("wb") as file:
                    shutil.copyfileobj(content, file)
            report = search_report(service, info_of(service, key, Goal()))
            (out / "report.html").write_text(report, "utf-8")
        except OSError as error:
            raise ServiceError(
                f"cannot write in {out} ({error.strerror}): mend that, empty it, and export again"
            ) from error
    typer.echo(f"Wrote {len(exports.finds):,} finds to {out}.")


def _settings(context: typer.Context, config: Path | None, data_dir: Path | None) -> Settings:
    """Take the flags from before or after the subcommand, and serve no search."""
    settings = load_settings(config or context.obj[0], data_dir=data_dir or context.obj[1])
    kept = type(settings.search)(database=settings.search.database)
    return settings.model_copy(update={"search": kept})


def _summary(search: dict[str, Any]) -> str:
    n_images = search["n_images"] - search["n_known"]
    return f"{search['n_finds']:,} found, {search['n_reviewed']:,} of {n_images:,} reviewed"


def _entry(settings: Settings, name: str) -> dict[str, Any]:
    found = {each["name"]: each for each in _listing(settings)["items"]}
    if name not in found:
        names = ", ".join(f"'{each}'" for each in found) or "none"
        raise ServiceError(f"there is no search '{name}' in {settings.data_dir}, which has {names}")
    return found[name]


def _listing(settings: Settings) -> dict[str, Any]:
    from .._search.requests import ask_daemon, carry_out
    from .._store.database import FILE_NAME, is_in_use

    if not (settings.data_dir / FILE_NAME).exists():
        return {"items": []}
    if is_in_use(settings.data_dir):
        return ask_daemon(settings.data_dir, {"action": "list"})[0]
    with _reading(settings) as service:
        return json.loads(to_json(carry_out(service, {"action": "list"})))


def _change(settings: Settings, request: dict[str, Any]) -> None:
    from .._scoring.station import Station
    from .._search.requests import ask_daemon, carry_out
    from .._search.search_service import SearchService
    from .._store.database import is_in_use
    from .._store.store import Store

    if is_in_use(settings.data_dir):
        ask_daemon(settings.data_dir, request)
        return
    with (
        closing(Store(settings.data_dir)) as store,
        closing(SearchService(Station(store, settings), settings)) as service,
    ):
        service.open()
        carry_out(service, request)


@contextmanager
def _reading(settings: Settings) -> Iterator["SearchService"]:
    """Give the searches as they stand, without locking or changing the data folder."""
    from .._scoring.station import Station
    from .._search.search_service import SearchService
    from .._store.snapshot import Epochs, snapshot

    alone = Settings(data_dir=settings.data_dir)
    with (
        snapshot(settings.data_dir, Epochs.NONE) as store,
        closing(SearchService(Station(store, alone), alone)) as service,
    ):
        service.has_eeg = lambda: False
        yield service
