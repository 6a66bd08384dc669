"""The `train`, `score` and `merge` commands."""

from collections import deque
from pathlib import Path
from typing import Annotated

import typer

from ...models import DETECTORS
from .._errors import ServiceError
from .._settings import load_settings
from .._terminal import progress_bar
from .shared import (
    Config,
    DataDir,
    Files,
    LabelDelay,
    Mode,
    ModelFile,
    SearchName,
    SessionName,
    Subject,
    check_output,
    writing,
)
from .workers import Jobs, Scheduler, workers

ModelOut = Annotated[Path, typer.Option(help="The model file to write (.npz).")]


def train(
    out: ModelOut,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Recordings, in time order.", show_default=False),
    ] = None,
    detector: Annotated[str, typer.Option(help=f"One of: {', '.join(DETECTORS)}.")] = "mem",
    data_dir: Annotated[
        Path | None, typer.Option(help="Use this folder's marks; with no FILE, its epochs too.")
    ] = None,
    presume_nontargets: Annotated[
        bool, typer.Option("--presume-nontargets", help="Count unlabelled images as non-targets.")
    ] = False,
    config: Config = None,
    subject: Subject = None,
    session: SessionName = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Fit a model. Person and session come from names such as sub-01_ses-02_eeg.bdf."""
    from ...models import save_model
    from .._offline import from_folder, training
    from .._offline.recordings import runs_of, without_empty_sessions
    from .._store.snapshot import Epochs, snapshot

    flags = {
        "session__subject": subject,
        "training__presume_nontargets": presume_nontargets or None,
    }
    settings = load_settings(config, **flags)
    check_output(out, files or [])
    if files:
        runs = without_empty_sessions(runs_of(files, settings, subject, session))
        if data_dir:
            with snapshot(data_dir, Epochs.NONE) as store:
                runs = from_folder.with_marks(runs, store)
        with workers(jobs, scheduler):
            model = training.train(runs, detector, settings)
        people = [group[0].person for group in training.sessions_of(runs)]
    elif not data_dir:
        raise ServiceError("there is nothing to train on: give recordings, --data-dir or both")
    elif subject or session:
        raise ServiceError("a data folder names its own people: leave out --subject and --session")
    else:
        with snapshot(data_dir, Epochs.ALL) as store, workers(jobs, scheduler):
            model, used = from_folder.train_on_stored(store, detector, settings.training)
        people = [each.person for each in used]
    save_model(model, out)
    typer.echo(
        f"Wrote {out}: {detector}, {len(model.recipe.channels)} channels, "
        f"people: {len(set(people))}, sessions: {len(people)}"
    )


def score(
    files: Files,
    out: Annotated[Path | None, typer.Option(help="The CSV file to write.")] = None,
    model: ModelFile = None,
    search: SearchName = None,
    data_dir: DataDir = None,
    adapt: Mode = None,
    label_delay: LabelDelay = 0.0,
    config: Config = None,
    subject: Subject = None,
    session: SessionName = None,
) -> None:
    """Run the live pipeline over recordings, as fast as it goes."""
    from threadpoolctl import threadpool_limits

    from ...models import load_model
    from .._offline.recordings import runs_of
    from .._offline.scoring import score_runs, search_runs, write_scores

    flags = {"session__adapt": adapt, "session__subject": subject, "data_dir": data_dir}
    settings = load_settings(config, model=model, search__name=search, **flags)
    if not (out or search):
        raise ServiceError("nothing would be kept: give --out, --search or both")
    if out:
        check_output(out, [*files, *([settings.model] if settings.model else [])])
    runs = runs_of(files, settings, subject, session)
    with progress_bar("Scoring", len(runs)) as advance, threadpool_limits(1):
        if search:  # a config's own search is for `serve`, and must not be added to unasked
            rows = search_runs(runs, settings, label_delay, advance)
        else:
            loaded = load_model(settings.model) if settings.model else None
            rows = score_runs(runs, loaded, settings, label_delay, advance)
        if out:
            with writing(out) as file:
                write_scores(file, rows)
            typer.echo(f"Wrote {out}", err=True)
        else:
            deque(rows, maxlen=0)
    if search:
        typer.echo(
            f"Added to '{search}': review it with `serve` and the same --search and --data-dir",
            err=True,
        )


def merge(
    models: Annotated[list[Path], typer.Argument(metavar="MODEL...", help="`mem` model files.")],
    out: ModelOut,
) -> None:
    """Pool several stations' populations. No EEG is needed, and shared sessions count once."""
    from ...drivers import keys_of
    from ...models import load_model, save_model

    check_output(out, [])
    first, *others = loaded = [load_model(path) for path in models]
    for path, model in zip(models, loaded, strict=True):
        if model.adaptive is None:
            raise ServiceError(f"{path} is a {model.detector.name} model: only `mem` can be merged")
        differing = [key for key, value in model.recipe if value != getattr(first.recipe, key)]
        if keys_of(model.recipe.channels) == keys_of(first.recipe.channels):  # however spelt
            differing = [key for key in differing if key != "channels"]
        if differing:
            raise ServiceError(
                f"{path} and {models[0]} differ in {', '.join(differing)}: "
                "train them with the same [channels] and [signal]"
            )
    merged = first.merged_with(others)
    save_model(merged, out)
    people = [summary.person for summary in merged.adaptive.summaries] if merged.adaptive else []
    typer.echo(f"Wrote {out}: people: {len(set(people))}, sessions: {len(people)}")
