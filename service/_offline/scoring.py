"""Scores recordings as the daemon would, but learns at fixed points, so results repeat."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import fields, replace
from pathlib import Path
from typing import NamedTuple, TextIO

from ...models import Model
from .._csv import write_csv
from .._records import CLASS_NAMES, Cut, Press, Result
from .._scoring.resuming import note_launch
from .._scoring.station import Station
from .._search.search_service import SearchService
from .._settings import SearchSettings, Settings
from .._store.store import Store
from .recordings import Progress, Run, by_session, cut_recording

_CHECKPOINT_EVERY = 500


class Scored(NamedTuple):
    file: str
    result: Result  # with times from the file's start
    label: bool | None


def write_scores(file: TextIO, rows: Iterable[Scored]) -> None:
    """Write them as CSV. New fields come last, so that no column moves between releases."""
    names = [field.name for field in fields(Result)]
    split = names.index("flags") + 1

    def cells(row: Scored) -> list[object]:
        values = [getattr(row.result, name) for name in names]
        return [row.file, *values[:split], CLASS_NAMES.get(row.label), *values[split:]]

    write_csv(file, ["file", *names[:split], "label", *names[split:]], map(cells, rows))


def score_runs(
    runs: Sequence[Run],
    model: Model | None,
    settings: Settings,
    label_delay_s: float = 0.0,
    progress: Progress = lambda share: None,
) -> Iterator[Scored]:
    """Yields a row per image. Each finished session joins the population before the next."""
    settings = settings.model_copy(update={"search": SearchSettings()})
    with tempfile.TemporaryDirectory() as folder, closing(Store(Path(folder))) as store:
        if model is not None:
            store.versions.begin(model, "given", "the given model")
        yield from _score_at(Station(store, settings, label_delay_s), runs, settings, progress)


def search_runs(
    runs: Sequence[Run], settings: Settings, label_delay_s: float, progress: Progress
) -> Iterator[Scored]:
    """As `score_runs`, in the data folder, where they add to its search and its population."""
    for run in runs:  # a file that cannot be read must not leave the others half added
        run.open()
    with closing(Store(settings.data_dir)) as store:
        station = Station(store, settings, label_delay_s)
        with closing(SearchService(station, settings)) as searches:
            searches.open()
            station.prepare(resumes=False)
            note_launch(
                store, None
            )  # if this is killed, `serve` must not go on as the file's person
            searches.finish()
            yield from _score_at(station, runs, settings, progress)
            station.close_session("current")
            searches.finish()


def _score_at(
    station: Station, runs: Sequence[Run], settings: Settings, progress: Progress
) -> Iterator[Scored]:
    clock_s = 0.0
    for group in by_session(runs):
        model = station.model_for(group[0].open().header)
        terms = settings.session.model_copy(update={"subject": group[0].person, "early_s": 0})
        station.open_session(terms, clock_s)
        for run in group:
            recording = run.open()
            items = cut_recording(recording, model.recipe, model.spatial, settings, progress)
            rows = list(_score_run(station, run.name, run.select(items), clock_s))
            # Only unscored images can be out of order: a gap is known before an epoch ends.
            ordered = sorted(rows, key=lambda row: row.result.onset)
            for row, numbered in zip(ordered, rows, strict=True):
                yield row._replace(result=replace(row.result, seq=numbered.result.seq))
            clock_s += recording.duration_s


def _score_run(
    station: Station, name: str, items: Iterator[Cut | Press], clock_s: float
) -> Iterator[Scored]:
    """Scores one file, which begins at `clock_s` on a clock that runs on across files."""
    for item in items:
        if isinstance(item, Press):
            station.epoch_scorer.press(Press(item.time_s + clock_s))
            continue
        if item.epoch is not None and station.epoch_scorer.learning_is_due():
            station.learn(now_s=item.end_s + clock_s)
        result = station.epoch_scorer.record(item._replace(onset_s=item.onset_s + clock_s))
        if result.seq % _CHECKPOINT_EVERY == 0:
            station.store.database.checkpoint()
        yield Scored(name, replace(result, onset=item.onset_s), item.label)
